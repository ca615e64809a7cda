"""A circuit's own shapes in time, kept in its network as `net["opendss_shapes"]`, as profiles."""

import base64
import json
import zlib
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.arrays import Phasors
from reconfig.errors import InputError, listing
from reconfig.formats.opendss import engine, stored
from reconfig.formats.opendss.stored import Description, Element
from reconfig.grid.model.profiles import OwnProfiles

SHAPES, FORMAT_VERSION = "opendss_shapes", 1
KEYS = {"daily": "daily", "yearly": "yearly", "dutycycle": "duty"}  # by mode: the property
_MOST_CELLS = 100_000_000  # steps x loads, at 16 bytes each
FIXED_REACTIVE_MODELS = ("6", "7")


class Shapes(NamedTuple):
    mode: str
    step_h: float  # step k is at k + 1 times this
    stride: int  # the points of the finest shape to one step
    rows: list[tuple[str, str]]  # of `values`: a shape's full name, and a property
    actual: list[str]  # the shapes that hold kW and kvar, not multipliers
    loads: dict[str, tuple[str, float, float]]  # its shape, and the kW and kvar that go with 1
    attached: dict[str, dict[str, str]]  # by generator or source, and property: a shape
    values: np.ndarray  # rows x steps

    @property
    def hours(self) -> np.ndarray:
        return self.step_h * np.arange(1, self.values.shape[1] + 1)

    def commands(self, step: int, description: Description) -> Iterator[str]:
        """Take a circuit made by `following` to one step."""
        yield f"Set Time=({int(self.hours[step])}, {3600 * (self.hours[step] % 1)})"
        for (name, key), value in zip(self.rows, self.values[:, step].tolist(), strict=True):
            if name in description.elements:
                yield f'Edit "{name}" {key}=[{value}]'


def store(net: pandapowerNet, shapes: Shapes) -> None:
    values = base64.b64encode(zlib.compress(shapes.values.astype("<f4").tobytes(), 1)).decode()
    content = {"format_version": FORMAT_VERSION, **shapes._asdict(), "values": values}
    net[SHAPES] = stored.as_text(content)


def shapes_of(net: pandapowerNet) -> Shapes | None:
    return _parsed(text) if isinstance(text := net.get(SHAPES), str) else None


@lru_cache(maxsize=1)
def _parsed(text: str) -> Shapes:
    remedy = "Load the OpenDSS script again."
    try:
        content = json.loads(text)
        if (version := content.pop("format_version")) != FORMAT_VERSION:
            raise InputError(f"The circuit's shapes have format version {version}. {remedy}")
        packed, rows = base64.b64decode(content["values"]), content["rows"]
        values = np.frombuffer(zlib.decompressobj().decompress(packed, 2**28), "<f4")
        shapes = Shapes(**content)._replace(
            step_h=float(content["step_h"]),
            rows=[(str(name), str(key)) for name, key in rows],
            loads={n: (own, float(p), float(q)) for n, (own, p, q) in content["loads"].items()},
            attached={name: dict(own) for name, own in content["attached"].items()},
            values=values.reshape(len(rows), -1).astype(float),
        )
        known = {name for name, key in shapes.rows if key == "mult"}
        plain = all(key in ("mult", "qmult", "temp") for _, key in shapes.rows)
        if plain and shapes.mode in KEYS and known >= {own[0] for own in shapes.loads.values()}:
            return shapes
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, zlib.error):
        pass
    raise InputError(f"The circuit's shapes, net[{SHAPES!r}], are damaged. {remedy}")


def following(description: Description, shapes: Shapes) -> Description:
    """Return the circuit with its generation and sources on shapes of one point each."""
    elements, names = dict(description.elements), set[str]()
    for name in shapes.attached.keys() & elements.keys():
        elements[name] = elements[name].having(**shapes.attached[name])
        names.update(shapes.attached[name].values())
    curves: dict[str, Element] = {}
    for name, key in shapes.rows:
        if (own := name.split(".", 1))[-1] in names:
            curve = curves.get(name) or Element(own[0], own[-1], (("npts", "1"), ("interval", "1")))
            curve = curve.having(useactual="yes") if name in shapes.actual else curve
            curves[name] = curve.having(**{key: 1})
    options = description.options | {"mode": shapes.mode, "stepsize": f"{shapes.step_h}h"}
    stored.check_plain(
        timed := description._replace(elements=curves | elements | curves, options=options)
    )
    return timed


def own_profiles(net: pandapowerNet, shapes: Shapes) -> OwnProfiles:
    """Edits to the tables carry over: a load whose power was doubled is so at every step."""
    description, steps = stored.description_of(net), len(shapes.hours)
    if steps * len(shapes.loads) > _MOST_CELLS:
        raise InputError(
            f"{len(shapes.loads):,} loads over {steps:,} steps are too many to plan over. Have the "
            "script set mode=daily, or give its shapes fewer points."
        )
    index, tables = pd.to_timedelta(shapes.hours, "h").round("ms"), {}
    for table, powers in (("load", _load_kva), ("sgen", _generation_kva)):
        ids = {name: id_ for id_, name in enumerate(description.rows.get(table, ()))}
        followers = shapes.loads if table == "load" else shapes.attached
        if not (names := [name for name in followers if ids.get(name) in net[table].index]):
            continue
        kva, own = powers(description, shapes, names), [ids[name] for name in names]
        for column, values in (("p_mw", kva.real), ("q_mvar", kva.imag)):
            read = np.resize(description.as_read[table][column], len(ids))[own]
            now = net[table].loc[own, column].to_numpy(float)
            edited = np.divide(now, read, out=np.ones(len(own)), where=np.abs(read) > 1e-12)
            tables[table, column] = pd.DataFrame(values.T * (edited / 1e3), index, own)
    if not tables:  # only a source has a shape
        tables["load", "p_mw"] = pd.DataFrame(dict(net.load["p_mw"]), index)
    return OwnProfiles(tables, tuple(_notes(shapes)))


def _notes(shapes: Shapes) -> Iterator[str]:
    yield (
        f"The profiles are the circuit's {KEYS[shapes.mode]} shapes: {len(shapes.hours):,} steps "
        f"of {60 * shapes.step_h:g} minutes."
    )
    if shapes.stride > 1:
        yield f"The shapes are too long to keep whole, so one point in {shapes.stride} counts."
    if stores := [name for name in shapes.attached if name.startswith("storage.")]:
        yield (
            f"In every state {listing(stores)} follows its own shape as far as its charge lasts, "
            "and no controller dispatches it."
        )


def _load_kva(description: Description, shapes: Shapes, names: list[str]) -> Phasors:
    row = {own: at for at, own in enumerate(shapes.rows)}
    kva = np.empty((len(names), len(shapes.hours)), complex)
    for at, name in enumerate(names):
        shape, kw, kvar = shapes.loads[name]
        active = shapes.values[row[shape, "mult"]]
        reactive = kvar * shapes.values[row.get((shape, "qmult"), row[shape, "mult"])]
        if shape in shapes.actual and (shape, "qmult") in row:
            given = kw * shapes.values[row[shape, "qmult"]]
            reactive = np.where(given != 0, given, kvar * active)
        is_fixed = description.elements[name].get("model") in FIXED_REACTIVE_MODELS
        kva[at] = kw * active + 1j * (kvar if is_fixed else reactive)
    return kva


def _generation_kva(description: Description, shapes: Shapes, names: list[str]) -> Phasors:
    """Have OpenDSS run each unit through the steps, alone on a source of its rated voltage."""
    timed, buses = following(description, shapes), list[tuple[str, float]]()
    elements = {name: own for name, own in timed.elements.items() if own.kind in stored.CURVES}
    for name in names:
        unit, bus = timed.elements[name], f"b{len(buses)}"
        kv = float(unit.get("kv", "12.47")) * (3**0.5 if unit.get("phases") == "1" else 1)
        source = Element("vsource", bus, ()).having(bus1=bus, basekv=kv, mvasc3=1e6, mvasc1=1e6)
        unit = unit.having(bus1=bus, conn="wye")._replace(opened=())
        elements[source.full_name] = source
        elements[name] = unit.having(model=1) if unit.get("model") == "3" else unit
        buses.append((bus, kv))
    rows, bases = zip(*buses, strict=True)
    bench = timed._replace(
        elements=elements, rows={"bus": list(rows)}, as_read={"bus": {"vn_kv": bases}}
    )
    kva = np.empty((len(names), len(shapes.hours)), complex)
    with engine.borrowed() as dss:
        stored.build(dss, bench)
        for step in range(len(shapes.hours)):
            dss.Text.Commands(list(shapes.commands(step, bench)))
            engine.solve(dss)
            for at, name in enumerate(names):
                dss.Circuit.SetActiveElement(name)
                kva[at, step] = -complex(*dss.CktElement.TotalPowers()[:2])
            dss.Solution.FinishTimeStep()  # storage takes its charge along
    return np.nan_to_num(kva)
