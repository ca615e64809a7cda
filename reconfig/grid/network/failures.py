"""How often lines and transformers fail, how long repairs and switching take, and who is served."""

from dataclasses import dataclass, fields
from numbers import Real

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Floats
from reconfig.errors import InputError, counted
from reconfig.grid.network.tables import bus_positions, filled, flags, named, numbers
from reconfig.notes import remark

FAILING_TABLES = ("line", "trafo", "trafo3w")
_RATES = dict.fromkeys(FAILING_TABLES, "failure_rate_per_year") | {
    "line": "failure_rate_per_km_year"
}
MOST_STAGES = 4


@dataclass(frozen=True)
class Assumptions:
    """Values for what the network does not say. The usual ones are those of the Roy Billinton
    Test System, but for transformers, which fail only where a rate is given."""

    failure_rate_per_km_year: float = 0.065
    repair_h: float = 5.0
    trafo_failure_rate_per_year: float = 0.0
    trafo_repair_h: float = 10.0
    switching_h: float = 1.0
    customers: float = 1.0

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if isinstance(value, bool) or not (
                isinstance(value, Real) and 0 <= float(value) < np.inf
            ):
                raise InputError(f"{option.name} must be a number of 0 or more, not {value!r}.")


@dataclass(frozen=True)
class FailureData:
    """Arrays by row."""

    rate_per_year: dict[str, Floats]
    repair_h: dict[str, Floats]
    switching_h: dict[str, Floats]  # of switches, and of lines that need none; each is a stage's
    stages_h: Floats
    load_customers: Floats
    bus_customers: Floats
    notes: list[str]


def has_failure_data(net: pandapowerNet) -> bool:
    return any((numbers(table, _RATES[name]) > 0).any() for name, table in filled(net, *_RATES))


def read_failure_data(
    net: pandapowerNet,
    transmission: Flags,
    switched_lines: Flags,
    assumed: Assumptions,
    repeated_trafos: Flags,
) -> FailureData:
    """The `repeated_trafos` are further windings of a transformer, which fails in its first row."""
    notes: list[str] = []

    def column(name: str, heading: str, usual: float, used: Flags) -> Floats:
        table = net[name]
        values = numbers(table, heading)
        given = table[heading].notna().to_numpy() if heading in table else used & False
        if (wrong := given & ~((values >= 0) & (values < np.inf))).any():
            raise InputError(
                f"{heading} of {named(name, table, wrong)} is not a number of 0 or more. "
                "Correct it, or leave it blank."
            )
        if (missing := used & ~given).any():
            text = f"{name}.{heading} is taken as {usual:g} in {counted(missing.sum(), 'row')}."
            notes.append(remark("assumed", text))
        return np.where(given, values, usual * used)

    rates, repairs = {}, {}
    for name in FAILING_TABLES:
        table, is_line = net[name], name == "line"
        usual_rate = (
            assumed.failure_rate_per_km_year if is_line else assumed.trafo_failure_rate_per_year
        )
        exposed = flags(table) | is_line
        if is_line:  # a feeder's rate is no guess for a transmission line
            exposed &= ~transmission[bus_positions(net, table, "from_bus")]
        counts = ~repeated_trafos if name == "trafo" else True
        rates[name] = column(name, _RATES[name], usual_rate, exposed & counts) * counts
        if is_line:
            rates[name] = rates[name] * numbers(table, "length_km")
        usual_h = assumed.repair_h if is_line else assumed.trafo_repair_h
        repairs[name] = column(name, "repair_h", usual_h, rates[name] > 0)

    used = {"switch": np.ones(len(net.switch), bool), "line": switched_lines}
    times = {
        name: column(name, "switching_h", assumed.switching_h, rows) for name, rows in used.items()
    }
    every = np.concatenate([times[name][rows] for name, rows in used.items()])
    stages = np.unique(every) if len(every) else np.array([assumed.switching_h], float)
    if len(stages) > MOST_STAGES:
        shares = np.arange(1, MOST_STAGES + 1) / MOST_STAGES
        stages = np.unique(np.quantile(every, shares, method="higher"))
        text = f"Switching times are rounded up to {', '.join(f'{h:g}' for h in stages)} h."
        notes.append(remark("assumed", text))
    times = {
        name: stages[np.searchsorted(stages, hours).clip(max=len(stages) - 1)]
        for name, hours in times.items()
    }

    by_bus, by_load = np.zeros(len(net.bus)), np.zeros(len(net.load))
    for name, table in filled(net, "load", "asymmetric_load"):
        customers = column(name, "customers", assumed.customers, flags(table)) * flags(table)
        np.add.at(by_bus, bus_positions(net, table), customers)
        by_load = customers if name == "load" else by_load
    return FailureData(rates, repairs, times, stages, by_load, by_bus, notes)


def load_priorities(table: pd.DataFrame, name: str) -> Floats:
    """A blank is below every priority that is given."""
    priority = numbers(table, "priority")
    if (
        "priority" in table
        and (wrong := table["priority"].notna().to_numpy() & ~np.isfinite(priority)).any()
    ):
        raise InputError(
            f"The priority of {named(name, table, wrong)} is not a number. Give higher numbers to "
            "the loads that matter more, or leave it blank."
        )
    return np.where(np.isnan(priority), -np.inf, priority)
