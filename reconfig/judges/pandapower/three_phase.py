"""pandapower's three-phase power flow as the judge."""

import copy
from collections.abc import Collection, Iterator

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Floats, Phasors
from reconfig.errors import InputError
from reconfig.grid.model import sequences
from reconfig.grid.model.convert import METHOD_OPTIONS, WORTH_COMPILING
from reconfig.grid.model.phase_model import PhaseNetwork
from reconfig.grid.model.profiles import Profiles, set_step
from reconfig.grid.model.sequences import POWER_SIGNS
from reconfig.grid.model.task import Model
from reconfig.grid.network.floors import add_reactance
from reconfig.grid.network.tables import bus_positions, filled, flags, mentioned, named, numbers
from reconfig.grid.network.topology import SIDES, read_topology
from reconfig.grid.switchgear.operable import Change, with_changes
from reconfig.judges.credibility import vetted
from reconfig.judges.pandapower import earthing
from reconfig.judges.pandapower.runpp import DIVERGENCE, REFUSAL, disposable, off_nominal, quiet
from reconfig.judges.readings import THREE_WIRE, phase_table, read_verdict, without_results
from reconfig.judges.verdict import MOST_STEPS, Verdict
from reconfig.notes import remark, warning
from reconfig.radial.flow.solution import COLLAPSED_PU

_ZERO_SEQUENCE = {
    "line": ("r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"),
    "trafo": ("vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial"),
    "ext_grid": ("s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max"),
}
# runpp_3ph refuses these, or passes over them.
_UNSUPPORTED = (
    *("gen", "storage", "motor", "ward", "xward", "impedance", "dcline", "svc", "ssc", "tcsc"),
    *("vsc", "trafo3w"),
)
_ITERATIONS = 100


def asymmetric_elements(net: pandapowerNet) -> str:
    tables = filled(net, "asymmetric_load", "asymmetric_sgen")
    return " and ".join(named(n, table, flags(table)) for n, table in tables if flags(table).any())


def obstacle(net: pandapowerNet) -> str:
    """Say what keeps `runpp_3ph` from solving the network, if anything does."""
    return "; ".join(_obstacles(net))


def _obstacles(net: pandapowerNet) -> Iterator[str]:
    for name, table in filled(net, *_ZERO_SEQUENCE):
        needs = flags(table) | (name == "line")  # a plan may switch a line in
        if name == "trafo":
            group = earthing.vector_groups(net)
            if (odd := ~np.isin(group, earthing.GROUPS)).any():
                yield f"{named(name, table, odd)} has no vector_group such as Dyn, YNyn or Yzn"
            elif (unfit := earthing.read_earthing(net).unfit).any():
                yield (
                    f"the earthing of {named(name, table, unfit)} bears on the unbalance, and "
                    "runpp_3ph knows only that of Dyn, YNyn and Yzn"
                )
            needs = np.isin(group, earthing.KNOWN) | odd
        blank = {c: needs & np.isnan(numbers(table, c)) for c in _ZERO_SEQUENCE[name]}
        if columns := [column for column, rows in blank.items() if rows.any()]:
            rows = np.any(list(blank.values()), axis=0)
            yield f"{named(name, table, rows)} has no {', '.join(columns)}"
    for name, table in filled(net, *_UNSUPPORTED):
        if (present := flags(table) | (name == "trafo3w")).any():
            yield f"runpp_3ph has no model of {named(name, table, present)}"
    if (lossy := (numbers(net.switch, "z_ohm") > 0) & (net.switch["et"] == "b").to_numpy()).any():
        yield f"runpp_3ph has no results for the impedance of {named('switch', net.switch, lossy)}"


class ThreePhaseJudge:
    """Judges the states of `net`, which it never changes."""

    most_steps = MOST_STEPS

    def __init__(self, net: pandapowerNet, transmission: Flags, profiles: Profiles | None) -> None:
        self._net, self._transmission, self._profiles = net, transmission, profiles or {}
        self._earthing = earthing.read_earthing(net)
        self._notes = tuple(_notes(net, np.isfinite(self._earthing.between_pu)))

    def verdict(self, changes: Collection[Change], step: int | None = None) -> Verdict:
        net = with_changes(self._net, changes)
        if step is not None:
            set_step(net, self._profiles, step)
        verdict = _read(run_three_phase(net, self._earthing), self._transmission)
        notes = self._notes if verdict.converged else ()
        return vetted(verdict._replace(notes=notes), net, self._profiles, step)

    def solved(self, changes: Collection[Change]) -> pandapowerNet:
        return run_three_phase(with_changes(self._net, changes), self._earthing)

    def phase_network(self, net: pandapowerNet, model: Model) -> PhaseNetwork:
        view = _as_earthed(net, self._earthing)
        return sequences.phase_network(view, model, self._earthing.between_pu)


def _as_earthed(net: pandapowerNet, own: earthing.Earthing) -> pandapowerNet:
    view = copy.copy(net)
    view.trafo = own.net.trafo.assign(in_service=net.trafo["in_service"])
    return view


def _notes(net: pandapowerNet, three_wire: Flags) -> Iterator[str]:
    if three_wire.any():
        yield remark("phases", THREE_WIRE.format(mentioned("bus", net.bus, three_wire)))
    given = net.trafo.reindex(columns=["vector_group"])["vector_group"].astype(str)
    clock_degree = 30 * given.str.extract(r"(\d+)")[0].to_numpy(float)
    if (
        odd := np.abs((clock_degree - numbers(net.trafo, "shift_degree") + 180) % 360 - 180) > 1
    ).any():
        yield warning(
            "data",
            f"The clock number of {named('trafo', net.trafo, odd)} does not match its "
            "shift_degree, which is what counts. Correct one of them.",
        )
    for name, table in filled(net, *POWER_SIGNS):
        if (untyped := flags(table) & ~_has_connection(table)).any():
            yield warning(
                "data",
                f"The type of {named(name, table, untyped)} is neither wye nor delta, so it is "
                "taken as wye. runpp_3ph alone would leave it out. Set the type.",
            )
    shares = [numbers(net.load, f"const_{k}_{part}_percent") for k in "zi" for part in "pq"]
    if (dependent := np.nan_to_num(shares).any(axis=0) & flags(net.load)).any():
        yield remark(
            "phases", f"Phase by phase, {named('load', net.load, dependent)} draws constant power."
        )


def _has_connection(table: pd.DataFrame) -> Flags:
    return table.reindex(columns=["type"])["type"].isin(("wye", "delta")).to_numpy()


def run_three_phase(net: pandapowerNet, earthed: earthing.Earthing) -> pandapowerNet:
    """Return a view of `net` with results by phase, and their totals in the usual tables."""
    view = without_results(net)
    for floored in (False, True):
        trial = disposable(_as_earthed(net, earthed))
        if floored and not add_reactance(trial):
            break
        trial.user_pf_options = {
            k: v for k, v in net.user_pf_options.items() if k not in METHOD_OPTIONS
        }
        for name, table in filled(trial, *POWER_SIGNS):
            trial[name]["type"] = np.where(_has_connection(table), table.get("type"), "wye")
        try:
            with quiet():
                pp.runpp_3ph(
                    trial,
                    max_iteration=_ITERATIONS,
                    trafo_loading=net.user_pf_options.get("trafo_loading", "current"),
                    numba=len(net.bus) > WORTH_COMPILING,
                )
        except DIVERGENCE:
            continue
        except REFUSAL as error:
            raise InputError(
                f"pandapower cannot run a three-phase power flow on this network: {error}. Correct "
                'its data, or use model="balanced" (--model balanced).'
            ) from error
        topology = read_topology(net)
        lit, voltage = topology.reached(topology.closed), _voltages(trial)
        lowest_pu = COLLAPSED_PU * off_nominal(net)[lit, None]
        if (np.abs(voltage[lit]) > lowest_pu).all():  # it reports NaN as converged
            view.update({k: v for k, v in trial.items() if k.startswith("res_") and "3ph" in k})
            view.converged = True
            return _with_totals(view, np.where(lit[:, None], voltage, np.nan), earthed.between_pu)
    return view


def _voltages(net: pandapowerNet) -> Phasors:
    table = net.res_bus_3ph.reindex(net.bus.index)
    vm, degree = (
        table[[column.format(phase) for phase in "abc"]].to_numpy(float)
        for column in ("vm_{}_pu", "va_{}_degree")
    )
    return vm * np.exp(1j * np.radians(degree))


def _with_totals(net: pandapowerNet, voltage: Phasors, between_pu: Floats) -> pandapowerNet:
    by_bus, net.res_bus = phase_table(net, voltage, between_pu)
    net.res_bus_3ph = net.res_bus_3ph.join(by_bus.filter(regex="^vm_.._pu"))
    for name, table in filled(net, "line", "trafo"):
        by_phase = net[f"res_{name}_3ph"].reindex(table.index).astype(float)
        totals = by_phase[["loading_percent"]].copy()
        for side in SIDES[name]:
            for column in (f"p_{{}}{side}_mw", f"q_{{}}{side}_mvar"):
                totals[column.format("")] = sum(by_phase[column.format(f"{x}_")] for x in "abc")
            totals[f"i_{side}_ka"] = by_phase[[f"i_{x}_{side}_ka" for x in "abc"]].max(axis=1)
        totals["pl_mw"] = sum(totals[f"p_{side}_mw"] for side in SIDES[name])
        net[f"res_{name}"] = totals
    return net


def _read(net: pandapowerNet, transmission: Flags) -> Verdict:
    verdict = read_verdict(net, transmission)
    if not verdict.converged:
        return verdict
    infeed_mw = verdict.infeed_mw.copy()
    supplied = net.res_ext_grid_3ph.reindex(net.ext_grid.index)[["p_a_mw", "p_b_mw", "p_c_mw"]]
    np.add.at(infeed_mw, bus_positions(net, net.ext_grid), supplied.sum(axis=1).to_numpy(float))
    return verdict._replace(infeed_mw=infeed_mw, drawn_mva=None)
