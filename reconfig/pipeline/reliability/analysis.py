"""Who loses supply by each failure, and for how long: the usual analytical method."""

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Floats
from reconfig.errors import InputError
from reconfig.grid.model.profiles import Profiles, consumption_mw
from reconfig.grid.network.failures import Assumptions, FailureData, read_failure_data
from reconfig.grid.network.tables import bus_positions
from reconfig.grid.network.topology import read_topology
from reconfig.grid.switchgear.isolation import Fault, Isolation, Isolator
from reconfig.grid.switchgear.operable import Change, with_changes
from reconfig.judges.choice import simulator_of
from reconfig.options import SolveOptions
from reconfig.pipeline.prepare.faulted import with_companions, with_fault
from reconfig.pipeline.prepare.prepared import Prepared, prepare
from reconfig.pipeline.search.judging import decide
from reconfig.pipeline.search.objectives import Operations
from reconfig.pipeline.search.searching import Searcher, nearest_radial
from reconfig.pipeline.search.tuning import search_with_controls
from reconfig.radial import forest
from reconfig.radial.stopping import stopping

_SHEDDING_EFFORT = 4.0  # less than for a single fault, as every failure may need it
_MOST_REMEMBERED = 50_000_000  # flags of buses, summed over the zones


class Consequences(NamedTuple):
    """Of some failures, in a year."""

    interruptions: Floats  # by bus
    outage_h: Floats
    # By failure: the customers interrupted, their hours without supply, and the MWh not supplied.
    by_failure: Floats


class Indices(NamedTuple):
    saifi: float
    saidi_h: float
    caidi_h: float
    ens_mwh: float


class Analysis:
    """The failures of one network, in the state in which it is."""

    def __init__(
        self,
        net: pandapowerNet,
        options: SolveOptions,
        profiles: Profiles | None,
        assumed: Assumptions,
    ) -> None:
        self.case = case = prepare(net, replace(options, objective="operations"), profiles)
        self._switched = switched_lines(case)
        self.data = failure_data(case, case.net, assumed)
        self.load_mw = consumption_mw(case.net, case.found.profiles)
        self._protected = simulator_of(case.net).protected_lines()
        self._protection = self._isolator(clearing_switches(case), self._protected)
        self._protection.busbars |= case.found.gear.busbars
        self._assumed = assumed
        self._stages: dict[bytes, tuple[Prepared, Isolator]] = {}  # by what is too slow
        self._known: dict[tuple[bytes, frozenset[Change], frozenset[int]], Flags] = {}
        self.effort = 0.0  # of the restorations so far

    def retimed(self, net: pandapowerNet) -> "Analysis":
        """Return the analysis of a copy of the network that differs in `switching_h` alone.
        Restorations with the same switches are not made again."""
        other = copy.copy(self)
        other.data = failure_data(self.case, net, self._assumed)
        other._stages = dict(self._stages)
        return other

    @property
    def failures(self) -> list[Fault]:
        return [
            (table, row)
            for table, rates in self.data.rate_per_year.items()
            for row in np.flatnonzero(
                rates * self.case.net[table]["in_service"].to_numpy(bool)
            ).tolist()
        ]

    def consequences(self, failures: Iterable[Fault]) -> Consequences:
        data, by_failure = self.data, []
        interruptions, outage_h = np.zeros(len(self.load_mw)), np.zeros(len(self.load_mw))
        for table, row in failures:
            rate = data.rate_per_year[table][row]
            interrupted, hours = self._outage((table, row))
            interruptions += rate * interrupted
            outage_h += rate * hours
            customers, own_h = data.bus_customers[interrupted], hours[interrupted]
            sums = customers.sum(), customers @ own_h, self.load_mw[interrupted] @ own_h
            by_failure.append(rate * np.array(sums))
        return Consequences(interruptions, outage_h, np.reshape(by_failure, (-1, 3)))

    def indices(self, by_failure: Floats) -> Indices:
        interrupted, customer_h, ens_mwh = by_failure.sum(axis=0).tolist()
        customers = float(self.data.bus_customers @ self.case.had_supply) or np.nan
        return Indices(
            interrupted / customers,
            customer_h / customers,
            customer_h / (interrupted or np.nan),
            ens_mwh,
        )

    def overall(self) -> Indices:
        return self.indices(self.consequences(self.failures).by_failure)

    def _outage(self, fault: Fault) -> tuple[Flags, Floats]:
        """Return by bus who is interrupted, and for how many hours."""
        case, repair_h = self.case, self.data.repair_h[fault[0]][fault[1]]
        faults, topology = with_companions(case, [fault]), case.found.topology
        trip = self._protection.isolate(faults)
        interrupted = waiting = self._dark(trip)
        hours = interrupted * repair_h
        edges = topology.switch_edge[switches := np.array(sorted(trip.switches), np.int64)]
        tripped = switches[~(interrupted[topology.tail[edges]] & interrupted[topology.head[edges]])]
        for stage_h in self.data.stages_h[self.data.stages_h < repair_h].tolist():
            if not waiting.any():
                break
            try:
                isolated = self._stage(stage_h)[1].isolate(faults, set(tripped.tolist()))
            except InputError:
                continue  # the switches that are this quick do not fence it off from the source
            back = waiting & ~self._dark(isolated, stage_h)
            hours[back], waiting = stage_h, waiting & ~back
        return interrupted, hours

    def _dark(self, isolated: Isolation, stage_h: float | None = None) -> Flags:
        """Return who is dark at once, or after the restoration of a stage."""
        key = (
            b"" if stage_h is None else self._too_slow(stage_h).tobytes(),
            frozenset(isolated.changes),
            # A fault on a line and one beyond it open the same line, but hold different ties.
            frozenset(() if stage_h is None else isolated.lines),
        )
        if key not in self._known:
            if len(self._known) * len(self.load_mw) > _MOST_REMEMBERED:
                del self._known[next(iter(self._known))]
            if stage_h is not None:
                self._known[key], effort = _left_dark(self._stage(stage_h)[0], isolated)
                self.effort += effort
            else:
                topology = read_topology(with_changes(self.case.net, isolated.changes))
                self._known[key] = self.case.had_supply & ~topology.reached(topology.closed)
        return self._known[key]

    def _stage(self, stage_h: float) -> tuple[Prepared, Isolator]:
        """Return the network as it is to those who can use only what switches in `stage_h`."""
        too_slow = self._too_slow(stage_h)
        if (key := too_slow.tobytes()) not in self._stages:
            case, options = self.case, self.case.options
            slow, slow_lines = np.split(too_slow, [len(case.net.switch)])
            if slow.any() or slow_lines.any():
                locked = options.with_locks(
                    case.net.switch.index[slow], case.net.line.index[slow_lines]
                )
                case = prepare(case.net, locked, case.found.profiles)
            self._stages[key] = (
                case,
                self._isolator(
                    ~case.found.gear.locked, (self._switched & ~slow_lines) | self._protected
                ),
            )
        return self._stages[key]

    def _too_slow(self, stage_h: float) -> Flags:
        """Flag the switches, and then the lines."""
        times = self.data.switching_h
        return np.append(times["switch"] > stage_h, self._switched & (times["line"] > stage_h))

    def _isolator(self, usable: Flags, lines: Flags) -> Isolator:
        case = self.case
        return Isolator(
            case.net,
            case.found.topology,
            case.model.transmission,
            usable,
            case.found.gear.breaks_load,
            lines,
        )


def failure_data(case: Prepared, net: pandapowerNet, assumed: Assumptions) -> FailureData:
    repeated = simulator_of(net).elements("trafo").duplicated()
    return read_failure_data(net, case.model.transmission, switched_lines(case), assumed, repeated)


def switched_lines(case: Prepared) -> Flags:
    """Flag the lines that are switches themselves."""
    return np.full(len(case.net.line), case.found.switchable == "lines")


def clearing_switches(case: Prepared) -> Flags:
    """Flag the breakers and fuses. A feeder that has none is taken to have one at its busbar."""
    net, gear, topology = case.net, case.found.gear, case.found.topology
    busbars = gear.busbars | case.model.transmission | topology.is_source
    busbars[topology.head[topology.closed & np.isin(topology.table, ("trafo", "trafo3w"))]] = True
    edge = topology.switch_edge
    joins = (topology.table[edge] == "switch") & busbars[topology.head[edge]]
    return gear.clears_faults | busbars[bus_positions(net, net.switch)] | joins


def _left_dark(found: Prepared, isolated: Isolation) -> tuple[Flags, float]:
    """Restore all that the limits allow, and return the effort too.

    The judge has a say only if it differs from the model.
    """
    case = with_fault(found, isolated)
    task = case.task
    at_most = forest.within_reach(task)
    if np.array_equal(at_most, forest.supplied(task, task.found)):
        return case.dark_buses(task.found), 0.0
    with stopping(case.options.time_limit_s, interruptible=False) as stop:
        searcher = Searcher(
            case, [nearest_radial(case)], Operations(case, stop), stop, _SHEDDING_EFFORT
        )
        case, finalists = search_with_controls(case, searcher)
        state = finalists[0] if found.is_trusted else decide(case, searcher, finalists).state
    return case.dark_buses(state), stop.effort


def analysis_of(net: pandapowerNet, options: SolveOptions, profiles: Profiles | None) -> Analysis:
    """Analyse `net` under the limits and locks in the options of a plan, with its own data."""
    plain = replace(options, method="auto", max_switching=None, time_limit_s=None).without_faults()
    plain = replace(plain, controls="fixed") if plain.controls == "optimise" else plain
    return Analysis(net, plain, profiles, Assumptions())
