"""Lines, restated from their matrices, so that codes and geometries need not be kept."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, lru_cache

import numpy as np

from reconfig.arrays import Floats, Phasors
from reconfig.errors import InputError, listing
from reconfig.formats.opendss.capture.saved import Captured
from reconfig.formats.opendss.engine import complaint, engine_error, numbers
from reconfig.formats.opendss.script.process import ChildEngine, Rows
from reconfig.formats.opendss.stored import Element

_KM_PER_UNIT = (1.0, 1.609344, 0.3048, 1.0, 1e-3, 3.048e-4, 2.54e-5, 1e-5, 1e-6)
_USUAL_AMPS, _USUAL_EMERGENCY_AMPS = 400.0, 600.0

Opened = dict[str, tuple[tuple[int, int], ...]]  # by name; terminal 0 stands for a disabled line


def open_lines(dss: ChildEngine) -> Opened:
    enabled = dict(dss.each("Lines", "name", "opened"))
    names = map(str.lower, dss.Lines.AllNames()) if dss.Lines.Count() else ()
    return {name: places for name in names if (places := enabled.get(name, ((0, 0),)))}


def close_lines(dss: ChildEngine, opened: Opened, frequency_hz: float) -> Rows:
    """Close every line, so that each has a matrix, and ask for them."""
    forms = 'Edit "line.{}" enabled=yes', 'Close "line.{}" 1', 'Close "line.{}" 2'
    # Only a change of frequency has every matrix computed anew, the loads' for the present hour.
    renewal = [f"Set Frequency={frequency_hz + 1}", f"Set Frequency={frequency_hz}"]
    dss.ask("run", [form.format(name) for name in opened for form in forms] + renewal)
    built = dss.ask("call", "Solution.BuildYMatrix", 2, True)
    settings = ("Lines.Length", "Lines.Units", "Lines.IsSwitch", "ratings")
    rows = dss.each("Lines", "name", "buses", "CktElement.Yprim", *settings)

    def checked() -> Rows:
        try:
            built()
        except engine_error() as error:
            matrices = dss.each("Lines", "name", "Lines.Rmatrix", "Lines.Xmatrix")
            empty = [name for name, r, x in matrices if not np.frombuffer(r + x).any()]
            remedy = (
                f"Give line {listing(empty)} some impedance." if empty else "Try it in OpenDSS."
            )
            raise InputError(
                f"OpenDSS cannot build the circuit with its ties closed ({complaint(error)}). "
                + remedy
            ) from error
        yield from rows

    return checked()


def lines(answers: Rows, opened: Opened, frequency_hz: float) -> Iterator[Captured]:
    rows, alike = list(answers), defaultdict(list)
    for row in rows:
        alike[row[1][0].partition(".")[2]].append(row[2])
    restated = {}
    for nodes, matrices in alike.items():
        distinct = list(dict.fromkeys(matrices))
        forms = _restated(*_electrical(distinct, frequency_hz), nodes)
        restated[nodes] = dict(zip(distinct, forms, strict=True))
    for name, buses, matrix, length, unit, is_switch, ratings in rows:
        places, nodes, kept = opened.get(name, ()), buses[0].partition(".")[2], None
        form = restated[nodes][matrix]
        if places and (cut := {conductor for _, conductor in places if conductor}):
            # A line with some conductors open is a line of the others.
            kept = [k for k in range(nodes.count(".") + 1) if k + 1 not in cut]
            places = tuple(place for place in places if not place[1]) if kept else ((1, 0),)
        if kept:
            buses = [".".join(np.array(bus.split("."))[[0, *np.add(kept, 1)]]) for bus in buses]
            (ohm, nf), cut_out = _electrical([matrix], frequency_hz), np.ix_([0], kept, kept)
            nodes = buses[0].partition(".")[2]
            form = next(_restated(ohm[cut_out], nf[cut_out], nodes))
        amps, rating = _rating(*ratings)
        facts = {
            "buses": buses,
            "phases": len(_phase_conductors(nodes)),
            "impedance": form[0],
            "capacitance_nf": form[1],
            "length": length,
            "km_per_unit": _KM_PER_UNIT[unit],
            "normamps": amps,
            "switch": is_switch,
            "partly_open": bool(kept),
        }
        count = ("phases", str(nodes.count(".") + 1))
        properties = (count, ("bus1", buses[0]), ("bus2", buses[1]), *form[2], rating)
        yield Captured(Element("line", name, properties, places), facts)


@lru_cache(maxsize=1024)
def _rating(amps: float, emergency_amps: float, seasons: str) -> tuple[float, tuple[str, str]]:
    """Return the stated normal rating, else the lowest other one, else 0; and its property.

    A stated 400 A has been made a trace larger than the default.
    """
    if emergency_amps or seasons:
        stated = {*numbers(seasons)} - {_USUAL_AMPS} | {emergency_amps} - {_USUAL_EMERGENCY_AMPS}
        amps = min((other for other in stated if other > 0), default=0.0)
    amps = max(round(amps, 6), 0.0)
    return amps, ("normamps", str(amps))


def _electrical(admittances: list[bytes], frequency_hz: float) -> tuple[Phasors, Floats]:
    """Return the impedances and the capacitances in nF of lines of one size."""
    count = round((len(admittances[0]) / 64) ** 0.5)
    matrix = np.frombuffer(b"".join(admittances), complex).reshape(-1, 2 * count, 2 * count)
    series = -matrix[:, count:, :count].swapaxes(1, 2)
    charging = 2 * (matrix[:, :count, :count].swapaxes(1, 2) - series).imag
    charging[np.abs(charging) < 1e-13 * np.abs(series[:, :1, :1])] = 0  # rounding
    return np.linalg.inv(series), charging * (1e9 / (2 * np.pi * frequency_hz))


def _restated(impedance: Phasors, capacitance_nf: Floats, nodes: str) -> Iterator[tuple]:
    """Yield each line's balanced impedance and capacitance, and its properties."""
    size = impedance.shape[1]
    pattern = "|".join(" ".join(["%.12g"] * count) for count in range(1, size + 1))
    row, column = np.tril_indices(size)
    parts = {"rmatrix": impedance.real, "xmatrix": impedance.imag, "cmatrix": capacitance_nf}
    properties = (
        [
            (key, pattern % triangle)
            for triangle in zip(*part[:, row, column].T.tolist(), strict=True)
        ]
        for key, part in parts.items()
    )
    shunt_nf = balanced(capacitance_nf, nodes) * len(_phase_conductors(nodes)) ** 2 / 9
    by_line = zip(*properties, strict=True)
    return zip(balanced(impedance, nodes).tolist(), shunt_nf.tolist(), by_line, strict=True)


def balanced(matrices: np.ndarray, nodes: str) -> np.ndarray:
    """Return the impedance of the three-phase line that loses the same, for each matrix."""
    kept = _phase_conductors(nodes)
    phases = matrices[..., kept, :][..., kept]
    total = 1.5 * np.trace(phases, axis1=-2, axis2=-1) - 0.5 * phases.sum(axis=(-2, -1))
    return 3 * total / len(kept) ** 2


@cache
def _phase_conductors(nodes: str) -> list[int]:
    return [k for k, node in enumerate(nodes.split(".")) if node in ("1", "2", "3")] or [0]
