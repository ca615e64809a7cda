"""What a plan does to taps and capacitors: the changes, when each is made, and what they bring."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reconfig import schema
from reconfig.arrays import Floats
from reconfig.grid.controls.devices import found_setting
from reconfig.grid.network.limits import Figures, names, total_violation
from reconfig.judges.choice import mention
from reconfig.notes import Note, remark, warning
from reconfig.pipeline.describe.switching import Row, figures_row, switching_rows
from reconfig.pipeline.planning import Found
from reconfig.pipeline.prepare.prepared import Prepared
from reconfig.pipeline.search.tuning import held_at
from reconfig.radial.circuit import State

_OFF_LOAD = "off-load tap: its transformer needs an outage"
_NOTABLE_KW = 0.01


def controls_table(case: Prepared, setting: Floats) -> pd.DataFrame:
    moved = [(c, at) for c, at in zip(case.controls, setting, strict=True) if at != c.found]
    rows = [
        {
            "control": number,
            "element": control.table,
            "id": case.net[control.table].index[control.row],
            "name": names(case.net, control.table, np.array([control.row]))[0],
            "before": control.found,
            "after": position,
            "on_load": control.on_load,
        }
        for number, (control, position) in enumerate(moved, 1)
    ]
    return schema.table("controls", rows)


def all_steps(found: Found, notes: list[str]) -> list[Row]:
    """Return the switching steps, with the controls set before them if that is no worse than the
    network was, and else after them."""
    tuned, case, final = found.case, found.as_set, found.plan.state
    if tuned is case:
        return switching_rows(case, case.assessor.at_own_load(final), notes)
    start = case.task.found
    before, after = (_violation(own, start) for own in (case, tuned))
    if after > before and not case.isolation:
        rows = switching_rows(case, case.assessor.at_own_load(final), notes)
        groups = [[], rows, list(_setting_rows(case, tuned.setting, final))]
    else:
        rows = switching_rows(tuned, tuned.assessor.at_own_load(final), notes)
        isolation = (
            switching_rows(case, case.assessor.at_own_load(start), []) if case.isolation else []
        )
        groups = [
            isolation,
            list(_setting_rows(case, tuned.setting, start)),
            [row for row in rows if row["pair"]],
        ]
    steps = groups[0]
    for group in groups[1:]:
        done = steps[-1]["pair"] if steps else 0
        steps += [row | {"pair": done + row["pair"]} for row in group]
    return steps


def _violation(case: Prepared, state: State) -> float:
    loss_kw, figures = _solved(case, state)
    return total_violation(case.flaws.curable, figures) if np.isfinite(loss_kw) else np.inf


def _solved(case: Prepared, state: State) -> tuple[float, Figures]:
    if case.is_trusted:
        return case.model.solve(state)
    verdict = case.assessor.verdict(state)
    return verdict.loss_kw, verdict.figures


def _setting_rows(case: Prepared, wanted: Floats, state: State) -> Iterator[Row]:
    """Move gang after gang, in `state`. Those that harm least go first: a tap that lowers the
    voltage before a capacitor that raises it, say."""
    setting, gangs = case.setting, dict[object, list[int]]()
    for place in np.flatnonzero(wanted != setting).tolist():
        gangs.setdefault(case.controls[place].gang, []).append(place)
    checked, dark = case.options.check_switching is not False, case.dark_buses(state).any()

    def moved(members: list[int]) -> Floats:
        return np.where(np.isin(np.arange(len(wanted)), members), wanted, setting)

    ordered = list(gangs.values())
    if checked and len(ordered) > 1:
        ordered.sort(key=lambda members: _violation(held_at(case, moved(members)), state))
    for pair, members in enumerate(ordered, 1):
        setting = moved(members)
        for place in members:
            control = case.controls[place]
            row = {"pair": pair, "action": "set", "element": control.table, "place": control.row}
            row |= {"position": wanted[place], "device": "" if control.on_load else _OFF_LOAD}
            if checked and place == members[-1]:
                loss_kw, figures = _solved(held_at(case, setting), state)
                row |= figures_row(case, loss_kw, figures)
                row["saving_kw"] = np.nan if dark else case.found.verdict.loss_kw - loss_kw
            yield row


def control_notes(found: Found, setting: Floats, switches_only_kw: float) -> Iterator[Note]:
    case = found.case
    after = case.assessor.verdict(found.plan.state)
    if case is not found.as_set:
        yield remark(
            "controls",
            f"The switches save {case.found.verdict.loss_kw - switches_only_kw:,.2f} kW with the "
            "controls as found, and the controls another "
            f"{switches_only_kw - after.loss_kw:,.2f} kW.",
        )
    elif case.options.controls == "optimise" and all(own.gang is None for own in case.controls):
        yield warning(
            "controls",
            "The network has no tap changer or switched shunt that may move. Give their ranges, "
            "or unlock them.",
        )
    change_kw = 1e3 * (after.load_mw - case.found.verdict.load_mw)
    moved = not np.array_equal(setting, found_setting(case.controls))
    if moved and abs(change_kw) > _NOTABLE_KW and not case.isolation:
        yield remark(
            "controls",
            f"Loads that depend on voltage draw {abs(change_kw):,.2f} kW "
            f"{'more' if change_kw > 0 else 'less'} with the plan. That is no part of the losses.",
        )
    if case.options.controls != "run":
        return
    settings = [
        setting,
        *(v.setting for v in found.plan.verdicts.values() if v.setting is not None),
    ]
    at_an_end = [
        control
        for control, positions in zip(case.controls, np.transpose(settings), strict=True)
        if control.table != "shunt"
        and case.choice.acts(control)
        and (positions.min() <= control.lowest or positions.max() >= control.highest)
    ]
    for table in dict.fromkeys(control.table for control in at_an_end):
        ids = case.net[table].index[[own.row for own in at_an_end if own.table == table]]
        yield warning(
            "controls",
            f"With the plan, the tap of {mention(case.net, table, ids)} is at the end of its "
            "range, and can regulate no further. Check its set point.",
            **{table: ids},
        )
