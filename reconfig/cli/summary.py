"""A result in a screenful."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.cli.terminal import console, number, plain, print_table
from reconfig.errors import counted
from reconfig.grid.network.limits import RATED_TABLES, names
from reconfig.grid.network.topology import transmission_buses
from reconfig.judges.choice import listed
from reconfig.judges.readings import phase_results
from reconfig.report.findings import supply_is_back
from reconfig.report.violations import HEADINGS, violation_rows
from reconfig.result import Result, proof_sentence

_MOST_ROWS = 20
_ENDED = {"time_limit": "the time limit", "interrupted": "Ctrl-C"}


def print_summary(result: Result) -> None:
    screen, net = console(), result.net

    def say(text: str = "", style: str = "") -> None:
        screen.print(plain(text, style), soft_wrap=True)

    say(f"{net.name}: {_headline(result)}", "bold")
    transmission = transmission_buses(net, result.settings["transmission_kv"])
    count = len(result.substations)
    say(
        f"Split into {transmission.sum():,} transmission and {(~transmission).sum():,} "
        f"distribution buses, with {counted(count, 'substation')}."
    )
    if result.status in _ENDED:
        say(
            f"The search was ended by {_ENDED[result.status]}; this is its best plan so far.",
            "yellow",
        )
    say()
    rows = [*result.losses.itertuples(), ("total", result.loss_before_kw, result.loss_after_kw)]
    print_table(
        ["Losses, kW", ">Before", ">After"],
        [(side, number(before), number(after)) for side, before, after in rows],
    )
    say()
    _print_switching(result.switching)
    if restored := supply_is_back(result):
        say(restored, "bold")
    say()
    if len(result.controls):
        print_table(
            ["Control", "Name", ">Before", ">After"],
            [
                (f"{row.element} {row.id}", row.name, f"{row.before:g}", f"{row.after:g}")
                for row in result.controls.head(_MOST_ROWS).itertuples()
            ],
        )
        say()
    for line in _extremes(net, result.settings.get("model") == "unbalanced"):
        say(line)
    if result.feasible:
        say("All limits are met.", "green")
    else:
        say(f"Limits not met: {len(result.violations):,}", "bold red")
    if broken := list(violation_rows(result)):
        print_table(HEADINGS, broken)
    if proven := proof_sentence(result):
        say(proven)
    if len(result.unsupplied):
        load_mw = result.unsupplied["load_mw"].sum()
        buses = listed(net, "bus", result.unsupplied.index)
        say(f"Without supply: {load_mw:,.3f} MW at bus {buses}.", "bold red" if load_mw else "")
    for note in result.notes:
        say(f"Note: {note}", "yellow")


def _headline(result: Result) -> str:
    before, after, unit = result.loss_before_kw, result.loss_after_kw, "kW"
    if energy := result.energy:
        before, after, unit = (
            energy.loss_before_mwh,
            energy.loss_after_mwh,
            f"MWh in {energy.hours:,g} h",
        )
    text = f"losses {number(before)} -> {number(after)} {unit}"
    if before > 0 and np.isfinite(after) and result.unsupplied.empty:
        text += f" ({100 * (after / before - 1):+.1f} %)"
    if energy and energy.saved_money is not None:
        text += f", worth {number(energy.saved_money)}"
    return text


def _print_switching(steps: pd.DataFrame) -> None:
    if steps.empty:
        console().print("No switch needs to move.")
        return
    print_table(
        [">Step", "Action", "Element", "Name", ">Saved, kW", "Warning"],
        [
            (
                step.Index,
                f"set to {step.position:g}" if step.action == "set" else step.action,
                f"{step.element} {step.id}",
                step.name,
                number(step.saving_kw, missing=""),
                step.warning,
            )
            for step in steps.head(_MOST_ROWS).itertuples()
        ],
    )
    if len(steps) > _MOST_ROWS:
        console().print(f"... and {len(steps) - _MOST_ROWS:,} more in switching.csv")


def _extremes(net: pandapowerNet, unbalanced: bool) -> list[str]:
    def label(table: str, row: int) -> str:
        name = names(net, table, np.array([row]))[0]
        return f"{table} {net[table].index[row]}" + (f" ({name})" if name else "")

    if not net.converged:
        return []
    by_phase = phase_results(net) if unbalanced else None
    vm_pu = net.res_bus["vm_pu"].to_numpy(float)[None] if by_phase is None else by_phase[:3]

    def voltage(place: np.intp) -> str:
        node, row = divmod(int(place), len(net.bus))
        phase = "" if by_phase is None else f", phase {node + 1},"
        return f"{vm_pu[node, row]:.4f} pu at {label('bus', row)}{phase}"

    low, high = voltage(np.nanargmin(vm_pu)), voltage(np.nanargmax(vm_pu))
    lines = [f"Voltage from {low} to {high.removesuffix(',')}."]
    if by_phase is not None and np.isfinite(by_phase[3]).any():
        row = int(np.nanargmax(by_phase[3]))
        lines.append(f"Worst voltage unbalance {by_phase[3, row]:.2f} % at {label('bus', row)}.")
    peaks = []
    for table in RATED_TABLES:
        if len(net[table]):
            loading = np.nan_to_num(
                net[f"res_{table}"]["loading_percent"].to_numpy(float), posinf=0
            )
            peaks.append((loading.max(), label(table, int(loading.argmax()))))
    if peaks and max(peaks)[0] >= 0.05:  # less, and the ratings are placeholders
        lines.append("Highest loading {:.1f} % at {}.".format(*max(peaks)))
    return lines
