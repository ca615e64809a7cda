"""Lines, restated from their matrices, so that codes and geometries need not be kept."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from reconfig.arrays import Floats, Phasors
from reconfig.errors import InputError, listing
from reconfig.formats.opendss.capture.active import (
    Captured,
    bus_nodes,
    open_conductors,
    reliability,
)
from reconfig.formats.opendss.engine import (
    Engine,
    complaint,
    engine_error,
)
from reconfig.formats.opendss.ratings import stated_amps
from reconfig.formats.opendss.stored import Element

_KM_PER_UNIT = (1.0, 1.609344, 0.3048, 1.0, 1e-3, 3.048e-4, 2.54e-5, 1e-5, 1e-6)


def close_lines(dss: Engine, saved: dict[str, Element]) -> dict[str, tuple[tuple[int, int], ...]]:
    """Close every line, so that each has a matrix. Return where those that were open were so.

    Terminal 0 stands for a disabled line.
    """
    opened = {line.Name().lower(): open_conductors(dss) for line in dss.Lines}
    for element in saved.values():
        if element.kind == "line" and element.name not in opened:
            opened[element.name] = ((0, 0),)
    for name, places in opened.items():
        if places:
            line = f'"line.{name}"'
            dss.Text.Commands([f"Edit {line} enabled=yes", f"Close {line} 1", f"Close {line} 2"])
    # Only a change of frequency has every matrix computed anew, the loads' for the present hour.
    frequency_hz = dss.Solution.Frequency()
    dss.Solution.Frequency(frequency_hz + 1)
    dss.Text.Command(f"Set Frequency={frequency_hz}")  # a command also clears a failed solve
    try:
        dss.Solution.BuildYMatrix(2, True)
    except engine_error() as error:
        empty = [line.Name() for line in dss.Lines if not np.any([line.RMatrix(), line.XMatrix()])]
        remedy = f"Give line {listing(empty)} some impedance." if empty else "Try it in OpenDSS."
        raise InputError(
            f"OpenDSS cannot build the circuit with its ties closed ({complaint(error)}). {remedy}"
        ) from error
    return opened


def lines(
    dss: Engine, saved: dict[str, Element], opened: dict[str, tuple[tuple[int, int], ...]]
) -> Iterator[Captured]:
    read = [
        (line.Name().lower(), bus_nodes(dss), tuple(dss.CktElement.YPrim()), _line_facts(dss))
        for line in dss.Lines
    ]
    electrical = _electrical({values for _, _, values, _ in read}, dss.Solution.Frequency())
    for name, buses, values, facts in read:
        places, kept, restated = opened[name], None, electrical[values]
        if cut := {conductor for _, conductor in places if conductor}:
            # A line with some conductors open is a line of the others.
            kept = [k for k in range(len(restated[0])) if k + 1 not in cut]
            places = tuple(place for place in places if not place[1]) if kept else ((1, 0),)
        if kept:
            buses = [".".join(np.array(bus.split("."))[[0, *np.add(kept, 1)]]) for bus in buses]
            restated = next(_restated(*(np.array([m])[:, kept][:, :, kept] for m in restated[:2])))
        facts["impedance"], facts["capacitance_nf"], matrices = restated
        ends = ("bus1", buses[0]), ("bus2", buses[1])
        rating = ("normamps", str(facts["normamps"]))
        properties = (("phases", str(len(restated[0]))), *ends, *matrices, rating)
        if (given := saved[f"line.{name}"]).properties:
            dss.Circuit.SetActiveElement(given.full_name)
            facts |= reliability(dss, given)
        facts["buses"], facts["partly_open"] = buses, bool(kept)
        yield Captured(Element("line", name, properties, places), facts)


def _line_facts(dss: Engine) -> dict[str, Any]:
    line = dss.Lines
    return {
        "length": line.Length(),
        "km_per_unit": _KM_PER_UNIT[line.Units()],
        "normamps": stated_amps(dss),
        "switch": line.IsSwitch(),
    }


def _electrical(admittances: set[tuple[float, ...]], frequency_hz: float) -> dict[tuple, tuple]:
    """Restate lines' admittance matrices, all of one size at once."""
    restated: dict[tuple, tuple] = {}
    for size in set(map(len, admittances)):
        alike, count = (
            [values for values in admittances if len(values) == size],
            round((size / 8) ** 0.5),
        )
        matrix = np.array(alike).view(complex).reshape(-1, 2 * count, 2 * count).swapaxes(1, 2)
        series = -matrix[:, :count, count:]
        charging = 2 * (matrix[:, :count, :count] - series).imag
        charging[np.abs(charging) < 1e-13 * np.abs(series[:, :1, :1])] = 0  # rounding
        capacitance_nf = charging * (1e9 / (2 * np.pi * frequency_hz))
        restated |= zip(alike, _restated(np.linalg.inv(series), capacitance_nf), strict=True)
    return restated


def _restated(impedance: Phasors, capacitance_nf: Floats) -> Iterator[tuple]:
    """Yield each line's two matrices as lists, and its properties."""
    size = impedance.shape[1]
    pattern = "|".join(" ".join(["%.12g"] * count) for count in range(1, size + 1))
    row, column = np.tril_indices(size)
    parts = {"rmatrix": impedance.real, "xmatrix": impedance.imag, "cmatrix": capacitance_nf}
    properties = (
        [(key, pattern % tuple(triangle)) for triangle in part[:, row, column].tolist()]
        for key, part in parts.items()
    )
    by_line = zip(*properties, strict=True)
    return zip(impedance.tolist(), capacitance_nf.tolist(), by_line, strict=True)
