"""Data that a balanced power flow without controllers passes over in silence."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reconfig.arrays import Flags
from reconfig.grid.network.tables import Net, bus_positions, filled, flags, mentioned, numbers
from reconfig.notes import warning

_POWERS = (
    *("p_mw", "q_mvar", "pn_mech_mw", "ps_mw", "pz_mw"),
    *(f"p_{phase}_mw" for phase in "abc"),
)


def ignored_data(net: Net, controls: str | None, by_name: bool) -> list[str]:
    notes = _no_load_notes(net)
    for name, table in filled(net, "trafo", "trafo3w"):
        for tap in ("tap", "tap2"):
            notes += _tap_notes(name, table, tap)
    for name, table in filled(net, "controller"):
        if flags(table).any() and controls != "run":
            remedy = (
                "To keep the planned positions, take them out of service."
                if controls == "optimise"
                else 'controls="run" (--controls run) lets them act.'
            )
            text = f"Controllers are not run: {mentioned(name, table, flags(table))}. {remedy}"
            notes.append(warning("controls", text))
    kv = numbers(net.bus, "vn_kv")
    for name, line in filled(net, "line"):
        start, end = (kv[bus_positions(net, line, side)] for side in ("from_bus", "to_bus"))
        if (mixed := flags(line) & (abs(start - end) > 0.1 * start)).any():
            text = (
                f"The ends of {mentioned(name, line, mixed, by_name)} differ in nominal voltage. "
                "pandapower treats both as that of the from-bus; check vn_kv, or use a transformer."
            )
            notes.append(warning("data", text, line=line.index[mixed]))
    return notes


def _no_load_notes(net: Net) -> list[str]:
    consumers = list(filled(net, "load", "asymmetric_load", "motor", "ward", "xward", "storage"))
    idle = []
    for name, table in consumers:
        for column in table.columns.intersection(_POWERS):
            drawn = numbers(table, column) * numbers(table, "scaling", 1.0) * flags(table)
            if np.nan_to_num(drawn).any():
                return []
        columns = table.columns.intersection(["max_p_mw", "sn_mva", "p_mw"])
        idle += [f"{name}.{c}" for c in columns if np.nan_to_num(numbers(table, c)).any()]
    hint = f" There are values in {', '.join(idle)}." if idle else ""
    text = (
        "The network has no load: every load is zero, scaled to zero or out of service, so a plan "
        f"for this state says nothing about a loaded one.{hint} Set load.p_mw, or give profiles."
    )
    return [warning("data", text)]


def _tap_notes(name: str, table: pd.DataFrame, tap: str) -> Iterator[str]:
    position = numbers(table, f"{tap}_pos")
    neutral = numbers(table, f"{tap}_neutral")
    moved = flags(table) & np.isfinite(position) & (position != np.nan_to_num(neutral))
    if not moved.any():
        return
    tabular = flags(table, "tap_dependency_table")
    known_type = _among(table, f"{tap}_changer_type", "Ratio", "Symmetrical", "Ideal")
    steps = [np.nan_to_num(numbers(table, f"{tap}_step_{unit}")) for unit in ("percent", "degree")]
    has_step = (steps[0] != 0) | (_among(table, f"{tap}_changer_type", "Ideal") & (steps[1] != 0))
    needs = {
        f"{tap}_changer_type (such as 'Ratio')": tabular | known_type,
        f"{tap}_side ('hv' or 'lv')": _among(table, f"{tap}_side", "hv", "mv", "lv"),
        f"{tap}_neutral": tabular | np.isfinite(neutral),
        f"{tap}_step_percent": tabular | has_step,
    }
    for column, present in needs.items():
        if (ignored := moved & ~present).any():
            yield warning(
                "data",
                f"pandapower ignores {tap}_pos of {mentioned(name, table, ignored)}, so the "
                f"results are for the neutral tap. Set {column} to make it count.",
                **{name: table.index[ignored]},
            )
        moved &= present
    lowest, highest = np.sort([numbers(table, f"{tap}_min"), numbers(table, f"{tap}_max")], axis=0)
    beyond = moved & np.isfinite(highest) & ((position < lowest) | (position > highest))
    if beyond.any():
        yield warning(
            "data",
            f"{tap}_pos of {mentioned(name, table, beyond)} is outside {tap}_min to {tap}_max. "
            "pandapower applies it all the same. Correct the position or the range.",
            **{name: table.index[beyond]},
        )


def _among(table: pd.DataFrame, column: str, *words: str) -> Flags:
    if column not in table:
        return np.zeros(len(table), dtype=bool)
    return table[column].isin(words).to_numpy()
