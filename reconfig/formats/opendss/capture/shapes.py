"""The shapes that a circuit's loads, generation and sources follow, sampled at common steps."""

from collections.abc import Callable
from math import ceil
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats
from reconfig.formats.opendss import stored
from reconfig.formats.opendss.capture.saved import Captured
from reconfig.formats.opendss.engine import numbers
from reconfig.formats.opendss.script.process import ChildEngine
from reconfig.formats.opendss.shapes import FIXED_REACTIVE_MODELS, KEYS, Shapes
from reconfig.formats.opendss.stored import Element

_MOST_VALUES = 2_000_000  # that a network carries; of longer shapes it keeps every few steps
_FIXED, _EXEMPT = 1, 2  # a load's status


class _Curve(NamedTuple):
    interval_h: float  # or 0, if its points have `hours`
    hours: Floats
    points: dict[str, Floats]  # by property
    is_actual: bool

    def at(self, key: str, hours: Floats) -> Floats:
        """As in OpenDSS: the nearest point, or else a straight line; and then all over again."""
        values = self.points[key]
        if self.interval_h:
            return values[(np.rint(hours / self.interval_h).astype(int) - 1) % len(values)]
        last = self.hours[-1]
        return np.interp(np.where(hours > last, hours % last, hours), self.hours, values)


def ask_shapes(dss: ChildEngine) -> Callable[..., Shapes | None]:
    """Return what takes the saved elements, the captured ones and the circuit's options."""
    slots = ("Loads.daily", "Loads.Yearly", "Loads.duty")
    answers = dss.each("Loads", "name", *slots, "Loads.kW", "Loads.kvar", "Loads.Status")
    multiplier, now = dss.Solution.LoadMult(), np.array([dss.Solution.dblHour()])

    def shapes(
        saved: dict[str, Element], captured: list[Captured], options: dict[str, str]
    ) -> Shapes | None:
        loads = {row[0]: row[1:] for row in answers}
        kinds = (*stored.GENERATION, *stored.SOURCES)
        others = [saved[e.full_name] for e, _ in captured if e.kind in kinds]
        named = {tuple(map(str.lower, row[:3])) for row in loads.values() if row[-1] != _FIXED}
        named |= {tuple(e.get(key).lower() for key in KEYS.values()) for e in others}
        if not (mode := _mode(named, options)):
            return None
        slot, keys = list(KEYS).index(mode), ("daily", KEYS[mode], "tdaily", f"t{KEYS[mode]}")
        attached = {e.full_name: {k: e.get(k).lower() for k in keys if e.get(k)} for e in others}
        wanted = {f"loadshape.{own[slot] or own[0]}" for own in named}
        for own in attached.values():
            wanted |= {f"{'t' if k[0] == 't' else 'load'}shape.{name}" for k, name in own.items()}
        if not (curves := _curves(dss, wanted)):
            return None

        followers, script_mode = {}, options["mode"].lower()
        for element, facts in (item for item in captured if item.element.kind == "load"):
            *own, kw, kvar, status = loads[element.name]
            name = f"loadshape.{(own[slot] or own[0]).lower()}"
            if status == _FIXED or not (curve := curves.get(name)):
                continue
            if curve.is_actual:
                base = complex(1, kvar / kw if kw else 0)
            else:
                # What the load has beyond its multipliers is its growth over the years.
                expected_kw = kw * (1 if status == _EXEMPT else multiplier)
                expected_kw *= {mode: curve.at("mult", now)[0], "snap": 1}.get(script_mode, 0)
                growth = facts["kva"].real / expected_kw if expected_kw else 1.0
                is_exempt = status == _EXEMPT and mode != "yearly"
                base = complex(kw, kvar) * growth * (1 if is_exempt else multiplier)
            kvar = kvar if str(facts["model"]) in FIXED_REACTIVE_MODELS else base.imag
            followers[element.full_name] = (
                name,
                base.real / facts["scaling"],
                kvar / facts["scaling"],
            )
        return _sampled(mode, curves, followers, {n: own for n, own in attached.items() if own})

    return shapes


def _mode(named: set[tuple[str, ...]], options: dict[str, str]) -> str:
    """Follow the script if it says, and else take the longest shapes that there are."""
    daily, yearly, duty = (any(own[k] for own in named) for k in range(3))
    has = {"daily": daily, "yearly": yearly or daily, "dutycycle": duty or daily}
    said = options["mode"].lower()
    if said == "time":
        said = options["loadshapeclass"].lower().replace("duty", "dutycycle")
    if has.get(said):
        return said
    if any(own[1] not in ("", own[0]) for own in named):
        return "yearly"
    return "daily" if daily else "dutycycle" * duty


def _curves(dss: ChildEngine, wanted: set[str]) -> dict[str, _Curve]:
    curves = {}
    asked = ("Name", "HrInterval", "TimeArray", "Pmult", "Qmult", "UseActual", "Npts")
    for name, interval_h, *arrays, is_actual, count in dss.each(
        "LoadShapes", *(f"LoadShapes.{key}" for key in asked)
    ):
        hours, mult, qmult = map(np.frombuffer, arrays)
        if (name := f"loadshape.{name.lower()}") in wanted and count and len(mult) == count:
            given = len(qmult) == count and (count > 1 or qmult.any())
            points = {"mult": mult, "qmult": qmult} if given else {"mult": mult}
            curves[name] = _Curve(interval_h, hours, points, bool(is_actual))
    names = sorted(name for name in wanted if name.startswith("tshape."))
    for name, row in zip(names, dss.each(names, "?interval", "?hour", "?temp"), strict=True):
        (interval_h,), hours, temp = (np.array(numbers(text)) for text in row)
        curves[name] = _Curve(interval_h, hours, {"temp": temp}, False)
    return {n: own for n, own in curves.items() if own.interval_h > 0 or own.hours[-1:].any()}


def _sampled(
    mode: str,
    curves: dict[str, _Curve],
    loads: dict[str, tuple[str, float, float]],
    attached: dict[str, dict[str, str]],
) -> Shapes:
    """Step as finely as the finest shape, for as long as the longest."""
    gaps, spans = [], []
    for own in curves.values():
        count = len(next(iter(own.points.values())))
        spans.append(own.interval_h * count or own.hours[-1])
        gaps.append(own.interval_h or min(1.0, float(np.median(np.diff(own.hours, prepend=0)))))
    step_h = min(gap for gap in gaps if gap > 0) if any(gaps) else 1.0
    rows = [(name, key) for name, own in curves.items() for key in own.points]
    count = max(round(max(spans) / step_h), 1)
    stride = ceil(count * len(rows) / _MOST_VALUES)
    while stride > 1 and np.gcd(stride, 30) > 1:  # so that every time of day has its turn
        stride += 1
    hours = step_h * stride * np.arange(1, max(count // stride, 1) + 1)
    values = np.array([curves[name].at(key, hours) for name, key in rows], np.float32)
    actual = [name for name, own in curves.items() if own.is_actual]
    return Shapes(mode, step_h * stride, stride, rows, actual, loads, attached, values)
