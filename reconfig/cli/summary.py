"""A result in a screenful: the answer, the warnings, the steps, and remarks while there is room."""

import math

import numpy as np
import pandas as pd

from reconfig.cli.terminal import Screenful, number
from reconfig.errors import counted, some
from reconfig.grid.network.limits import RATED_TABLES
from reconfig.judges.readings import phase_results
from reconfig.report import findings, violations
from reconfig.report.names import Names
from reconfig.report.summary import alerts, proof_leads
from reconfig.result import Result, defects, proof_sentence

_MOST_STEPS = 20


def print_summary(result: Result, *said: str) -> None:
    """The notes that are `said` already are not repeated."""
    screen, names = Screenful(), Names(result.net)
    sorted_notes = findings.warnings_and_remarks(result)
    warnings, remarks = ([note for note in own if note not in said] for own in sorted_notes)
    given = ", with your plan" * findings.is_given(result)
    screen.say(f"{result.net.name}{given}: {_headline(result)}", "bold")
    screen.say(proof_sentence(result) * proof_leads(result), "bold")
    screen.say(_to_do(result, names))
    screen.say(findings.limits_sentence(result), "green" if result.feasible else "bold red")
    for text in (*findings.lead_notes(result), proof_sentence(result) * (not proof_leads(result))):
        screen.say(text)
    screen.warn([*alerts(result), *warnings])

    _print_steps(screen, result.switching, names)
    screen.say(findings.supply_is_back(result), "bold")
    screen.say(findings.most_of_the_saving(result))
    screen.gap()
    screen.page_table(violations.by_kind(result))
    for line in (_controls(result, names), *_extremes(result, names), _sides(result)):
        screen.say(line)
    screen.say(findings.fault_sentence(result))
    screen.remark(remarks)


def _headline(result: Result) -> str:
    before, after, unit = result.loss_before_kw, result.loss_after_kw, "kW"
    if energy := result.energy:
        before, after = energy.loss_before_mwh, energy.loss_after_mwh
        unit = f"MWh in {energy.hours:,g} h"
    if findings.has_no_ties(result) and result.switching.empty:
        return f"no ties, so nothing to reconfigure; losses {number(after)} {unit}"
    text = f"losses {number(before)} -> {number(after)} {unit}"
    if wrong := defects(result):  # A dark customer is no saving.
        return f"{wrong}; {text}"
    if before > 0 and math.isfinite(after):
        text += f" ({100 * (after / before - 1):+.1f} %)"
    if energy and energy.saved_money is not None:
        text += f", worth {number(energy.saved_money)}"
    if after > before and len(result.violations) < len(result.violations_before):
        text += ", to cure violations"
    return text


def _to_do(result: Result, names: Names) -> str:
    steps = result.switching
    if steps.empty:
        return "No switch needs to move."
    verbs = steps["action"].mask(steps["pair"] == 0, "isolate with")
    parts = [
        f"{verb} {some(names.noun(table), dict.fromkeys(names.key(table, i) for i in own['id']))}"
        for (verb, table), own in steps.groupby([verbs, "element"], sort=False)
    ]
    text = f"To do, in {counted(len(steps), 'step')} as ordered below: {'; '.join(parts)}."
    if len(warned := steps.index[steps["warning"].fillna("") != ""]):
        text += f" Mind the warning at {some('step', warned)}."
    return text


def _print_steps(screen: Screenful, steps: pd.DataFrame, names: Names) -> None:
    if steps.empty:
        return
    shown = steps.head(_MOST_STEPS)
    elements = list(zip(shown["element"], shown["id"], strict=True))
    dark_kw = 1e3 * shown["unsupplied_mw"] * (1 if steps["unsupplied_mw"].any() else np.nan)
    columns = {
        ">Step": map(str, shown.index),
        "Action": (
            f"set to {step.position:g}" if step.action == "set" else step.action
            for step in shown.itertuples()
        ),
        "Element": (f"{names.noun(table)} {names.key(table, id_)}" for table, id_ in elements),
        "Name": (names.beside(*element) for element in elements),
        ">Dark, kW": (number(kw, 1, "") for kw in dark_kw),
        ">Current, A": (number(1e3 * ka, 0, "") for ka in shown["current_ka"]),
        ">Fault, kA": (number(ka, 1, "") for ka in shown["max_fault_ka"]),
        ">Saved, kW": (number(kw, missing="") for kw in shown["saving_kw"]),
        "Warning": shown["warning"].fillna(""),
    }
    screen.gap()
    screen.table({heading: list(cells) for heading, cells in columns.items()})
    if len(steps) > _MOST_STEPS:
        screen.say(f"... and {len(steps) - _MOST_STEPS:,} more, which --out writes.")


def _controls(result: Result, names: Names) -> str:
    """Those that the plan sets are among its steps."""
    if result.controls.empty or result.settings.get("controls") != "run":
        return ""
    moves = [
        f"{names.phrase(row.element, row.id)} from {row.before:g} to {row.after:g}"
        for row in result.controls.itertuples()
    ]
    return f"Moving unaided: {some('control', moves).removeprefix('control ')}."


def _sides(result: Result) -> str:
    if not result.losses.loc["transmission"].fillna(0).any():
        return ""
    sides = (f"{s} {number(old)} -> {number(new)} kW" for s, old, new in result.losses.itertuples())
    return f"Losses in {', in '.join(sides)}."


def _extremes(result: Result, names: Names) -> list[str]:
    net = result.net

    def label(table: str, row: int) -> str:
        return names.phrase(table, net[table].index[row])

    if not net.converged:
        return []
    by_phase = phase_results(net) if result.settings.get("model") == "unbalanced" else None
    vm_pu = net.res_bus["vm_pu"].to_numpy(float)[None] if by_phase is None else by_phase[:3]

    def voltage(place: np.intp) -> str:
        node, row = divmod(int(place), len(net.bus))
        phase = "" if by_phase is None else f", phase {node + 1},"
        return f"{vm_pu[node, row]:.4f} pu at {label('bus', row)}{phase}"

    low, high = voltage(np.nanargmin(vm_pu)), voltage(np.nanargmax(vm_pu))
    worst, peaks = [], []
    for table in RATED_TABLES:
        if len(net[table]):
            loading = np.nan_to_num(
                net[f"res_{table}"]["loading_percent"].to_numpy(float), posinf=0
            )
            peaks.append((loading.max(), label(table, int(loading.argmax()))))
    if peaks and max(peaks)[0] >= 0.05:  # less, and the ratings are placeholders
        worst.append("Highest loading {:.1f} % at {}.".format(*max(peaks)))
    if by_phase is not None and np.isfinite(by_phase[3]).any():
        row = int(np.nanargmax(by_phase[3]))
        worst.append(f"Worst voltage unbalance {by_phase[3, row]:.2f} % at {label('bus', row)}.")
    return [f"Voltage from {low} to {high.removesuffix(',')}.", " ".join(worst)]
