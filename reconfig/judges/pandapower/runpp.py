"""Getting the true solution out of `pandapower.runpp`, and leaving nothing behind."""

import copy
import logging
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet
from pandapower.auxiliary import ControllerNotConverged, NetCalculationNotConverged
from pandapower.control import run_control
from pandapower.results import reset_results

from reconfig.arrays import Flags, Floats, Phasors
from reconfig.cores import return_freed_memory
from reconfig.errors import InputError
from reconfig.grid.model.convert import METHOD_OPTIONS, WORTH_COMPILING, convert
from reconfig.grid.model.task import starting_voltages
from reconfig.grid.network.floors import add_reactance
from reconfig.grid.network.tables import bus_positions, filled, flags, numbers
from reconfig.grid.network.topology import SIDES, read_topology
from reconfig.grid.switchgear.operable import Operable
from reconfig.judges.pandapower.links import stranded_links, without_dark_converters
from reconfig.radial import forest
from reconfig.radial.circuit import Loads, no_limits
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.flow.solution import COLLAPSED_PU

# Newton's method on powers also converges to false solutions, which lie outside these voltages.
_CREDIBLE_PU = (0.7, 1.4)
_WRONG_RATIO = 1.25  # to that of the buses' nominal voltages
DIVERGENCE = (pp.LoadflowNotConverged, ArithmeticError, np.linalg.LinAlgError)
REFUSAL = (UserWarning, ValueError, LookupError, TypeError, AttributeError, NotImplementedError)
_RESULT_KEYS = ("converged", "OPF_converged", "_ppc", "_options", "_pd2ppc_lookups")


class Attempt(NamedTuple):
    """A way to run the power flow."""

    floored: bool = False  # with a trace of reactance in place of none, which adds no losses
    plain: bool = False  # with pandapower's usual method and start, whatever the network says
    guided: bool = False  # from our own solution
    warm: bool = False  # from the results in hand


class Outcome(NamedTuple):
    net: pandapowerNet  # a view of the input, with result tables of its own
    attempt: Attempt  # that converged
    stranded: dict[str, Flags]  # by table: the DC links with a dark terminal


def run_power_flow(net: pandapowerNet, first: Attempt | None = None) -> Outcome:
    """Solve `net`, which is not changed. A way that worked on another state may go `first`."""
    refusals, doubtful, tried = [], None, set()
    has_method = not set(METHOD_OPTIONS).isdisjoint(net.user_pf_options)
    usual_pu = off_nominal(net)
    tripped = without_dark_converters(net, stranded := stranded_links(net))
    for wanted in (
        first or Attempt(),
        Attempt(True),
        Attempt(True, True),
        Attempt(True, True, True),
    ):
        trial = disposable(tripped, () if net.user_pf_options.get("tdpf") else ("bus", "line"))
        attempt = Attempt(
            wanted.floored and add_reactance(trial),
            wanted.plain and has_method,
            wanted.guided,
            wanted.warm,
        )
        if attempt in tried:
            continue
        tried.add(attempt)
        try:
            with quiet():
                solved = _run(trial, attempt, usual_pu)
        except DIVERGENCE:
            continue
        except REFUSAL as error:
            refusals.append(error)
            continue
        if solved:
            outcome = Outcome(_with_results(net, trial), attempt, stranded)
            vm_pu = trial.res_bus["vm_pu"] / usual_pu
            if doubtful and np.isclose(
                vm_pu.min(), (doubtful.net.res_bus["vm_pu"] / usual_pu).min()
            ):
                return doubtful
            if attempt.guided or _CREDIBLE_PU[0] < vm_pu.min() <= vm_pu.max() < _CREDIBLE_PU[1]:
                return outcome
            doubtful = outcome
    if len(refusals) == len(tried):
        raise InputError(
            f"pandapower cannot run a power flow on this network: {refusals[-1]}. "
            "pandapower.diagnostic(net) may locate the fault."
        ) from refusals[-1]
    return doubtful or Outcome(_with_results(net, None), first or Attempt(), stranded)


def run_controllers(net: pandapowerNet, first: Attempt | None = None) -> tuple[Outcome, bool]:
    """As `run_power_flow`, with the controllers acting. Tell too whether they came to rest."""
    trial, at_rest = disposable(net), True
    # Without a first run, controllers at rest would leave whatever results the network came with.
    trial.controller["initial_run"] = True
    opening: Outcome | None = None
    latest = first or Attempt()
    trial.controller["object"] = copy.deepcopy(net.controller["object"].tolist())

    def run(running: pandapowerNet, **_: object) -> None:
        nonlocal opening, latest
        # After the first move the solution is near the last one.
        outcome = run_power_flow(running, latest._replace(guided=False, warm=opening is not None))
        opening, latest = opening or outcome, outcome.attempt
        running.update(outcome.net)

    try:
        with quiet():
            run_control(trial, run=run)
    except (ControllerNotConverged, NetCalculationNotConverged, *DIVERGENCE):
        at_rest = False
    except InputError:
        raise
    except REFUSAL as error:
        raise InputError(
            f"pandapower cannot run the network's controllers: {error}. Correct them or take them "
            'out of service, or use controls="fixed".'
        ) from error
    return (opening or Outcome(trial, latest, {}))._replace(net=trial), at_rest


def off_nominal(net: pandapowerNet) -> Floats:
    """Return by bus its voltage at no load behind transformers of a plainly wrong ratio, else 1."""
    kv, ends, gains = numbers(net.bus, "vn_kv"), [np.empty((2, 0), np.int64)], [np.empty(0)]
    for name, table in filled(net, "trafo", "trafo3w"):
        buses = np.array([bus_positions(net, table, f"{side}_bus") for side in SIDES[name]])
        rated_pu = [numbers(table, f"vn_{side}_kv") for side in SIDES[name]] / kv[buses]
        for low in range(1, len(buses)):
            ends.append(buses[[0, low]][:, flags(table)])
            gains.append((rated_pu[low] / rated_pu[0])[flags(table)])
    gain = np.concatenate(gains)
    wrong = np.abs(np.log(gain)) > np.log(_WRONG_RATIO)
    if not wrong.any():
        return np.ones(len(kv))
    topology, gain = read_topology(net), np.where(wrong, gain, 1.0)
    part = topology.parts(topology.closed & ~np.isin(topology.table, ("trafo", "trafo3w")))
    (high, low), level = part[np.hstack(ends)], np.full(len(kv), np.nan)
    level[part[topology.is_source]] = 1.0
    while (border := np.isnan(level[high]) != np.isnan(level[low])).any():
        down, up = border & np.isnan(level[low]), border & np.isnan(level[high])
        level[low[down]], level[high[up]] = (level[high] * gain)[down], (level[low] / gain)[up]
    return np.nan_to_num(level[part], nan=1.0)


def dc_voltages(net: pandapowerNet) -> Phasors | None:
    """Return by bus a start for a network whose power flow diverges: 1 pu at the DC angles."""
    trial = disposable(net)
    add_reactance(trial)
    trial.user_pf_options = {}
    try:
        with quiet():
            pp.rundcpp(trial)
    except (*DIVERGENCE, *REFUSAL):
        return None
    return np.exp(1j * np.radians(trial.res_bus["va_degree"].to_numpy(float)))


def _run(net: pandapowerNet, attempt: Attempt, usual_pu: Floats) -> bool:
    stored, start = net.user_pf_options, dict[str, object]()
    if attempt.plain:
        net.user_pf_options = {k: v for k, v in stored.items() if k not in METHOD_OPTIONS}
    if (usual_pu != 1).any():
        start = {"init_vm_pu": usual_pu, "init_va_degree": "dc"}
    if attempt.guided and (voltage := _own_solution(net)) is not None:
        start = {"init_vm_pu": np.abs(voltage), "init_va_degree": np.angle(voltage, deg=True)}
    if attempt.warm:
        start = {"init": "results"}
    limit = stored.get("max_iteration")
    iterations = max(30, limit if isinstance(limit, int) else 0)
    if is_large := len(net.bus) > WORTH_COMPILING:
        return_freed_memory()
    pp.runpp(net, max_iteration=iterations, numba=is_large, **start)
    return bool((net.res_bus["vm_pu"] / usual_pu).min() > COLLAPSED_PU)


def _own_solution(net: pandapowerNet) -> Phasors | None:
    converted = convert(net, Operable.nothing())
    circuit, state = converted.circuit, forest.only(converted.conducting)
    for start in (lambda _: None, dc_voltages):
        loads = Loads(converted.demand[None], np.ones(1), starting_voltages(converted, start(net)))
        flows = power_flow(circuit, no_limits(circuit.graph), loads, state)
        if np.isfinite(flows.loss[0]):
            return np.where(flows.supplied, flows.voltage[0], 1)[converted.bus_node]
    return None


def disposable(net: pandapowerNet, unwritten: Collection[str] = ()) -> pandapowerNet:
    """pandapower adds generators and converters while it runs, and fills blanks in some tables.

    The `unwritten` tables, which are the largest, share their values with `net`.
    """
    trial = copy.copy(net)
    for name, table in net.items():
        if isinstance(table, pd.DataFrame) and (len(table) or name in ("gen", "vsc")):
            trial[name] = table.copy(deep=name not in unwritten)
    return trial


def _with_results(net: pandapowerNet, solved: pandapowerNet | None) -> pandapowerNet:
    view = copy.copy(net)
    if solved is None:
        reset_results(view)
        view.converged = False
    else:
        view.update({k: v for k, v in solved.items() if k.startswith("res_") or k in _RESULT_KEYS})
    # Results by phase would be those of another state.
    view.update(
        {k: v.iloc[:0] for k, v in view.items() if k.startswith("res_") and "_3ph" in k and len(v)}
    )
    return view


@contextmanager
def quiet() -> Iterator[None]:
    """A state that diverges is expected here; pandapower's warnings about it would only alarm."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)
