"""The five steps: split, partition, trees, refine, validate."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig import schema
from reconfig.grid.partition import partition, split_sides
from reconfig.grid.profiles import Profiles
from reconfig.kernels.waiting import compile_time_s
from reconfig.pipeline import outcome
from reconfig.pipeline.assessment import Assessment
from reconfig.pipeline.judging import decide
from reconfig.pipeline.options import SolveOptions
from reconfig.pipeline.prepared import Prepared, prepare
from reconfig.pipeline.searching import Searcher, nearest_radial
from reconfig.radial import forest
from reconfig.radial.circuit import State
from reconfig.radial.stopping import stopping
from reconfig.radial.warming import warm_up
from reconfig.result import Result

Progress = Callable[[str], None]


def solve(
    net: pandapowerNet,
    *,
    method: str = "auto",
    vm_min_pu: float | None = None,
    vm_max_pu: float | None = None,
    max_loading_percent: float | None = None,
    enforce_limits: bool = True,
    switchable: str = "auto",
    locked_switches: Iterable[int | str] = (),
    locked_lines: Iterable[int | str] = (),
    faulted_lines: Iterable[int | str] = (),
    max_switching: int | None = None,
    profiles: Profiles | None = None,
    step_minutes: float | None = None,
    price_per_mwh: float | None = None,
    time_limit_s: float | None = None,
    seed: int = 0,
    transmission_kv: float = 60.0,
    partition_solver: str = "exact",
    check_switching: bool | None = None,
    model: str = "auto",
    progress: Progress | None = None,
) -> Result:
    """Find the radial state of `net` with the least losses within limits. `net` is not changed.

    Ctrl-C ends the search and returns the best plan so far.

    Args:
        net: A pandapower network.
        method: "auto" for all five steps, or "paper" for the partition and its trees alone.
        vm_min_pu: Lowest voltage allowed. By default each bus's `min_vm_pu`, else 0.9.
        vm_max_pu: Highest voltage allowed. By default each bus's `max_vm_pu`, else 1.1.
        max_loading_percent: For lines and transformers. By default their own column, else 100.
        enforce_limits: If false, minimise losses alone. Violations are still listed.
        switchable: "switches", "load_break" (no disconnector or fuse), "lines", or "auto":
            switches if the distribution side has any.
        locked_switches: Ids of switches that keep their state. In an OpenDSS circuit, names do too.
        locked_lines: Ids of lines that keep their state, with their switches.
        faulted_lines: Ids of lines to isolate. As much load as limits allow is then restored.
        max_switching: Most elements whose state may differ from the input.
        profiles: `{(element, column): DataFrame}` of absolute values, a row per step. The plan
            then minimises energy losses and meets the limits at every step.
        step_minutes: Length of a profile step, where the index does not give it.
        price_per_mwh: Values the energy saved over the profiles.
        time_limit_s: Ends the search this long after the call. Validation still follows.
        seed: Without a time limit, one seed gives one plan.
        transmission_kv: Buses at this voltage and above are the transmission side.
        partition_solver: The method of `reconfig.transport.solve` that makes the partition.
        check_switching: Whether to check each switching step by power flow. By default this is
            done up to 20,000 buses.
        model: "unbalanced" solves phase by phase, "balanced" does not, and "auto" does where the
            network has phase data: an OpenDSS circuit, or asymmetric loads.
        progress: Called with the name of each step as it begins.

    Raises:
        InputError: If the network or an option cannot be used.

    >>> import reconfig
    >>> reconfig.solve(reconfig.load("case33bw"))
    <Result: 202.68 kW to 139.55 kW in 8 operations, within limits>
    """
    options = SolveOptions(
        method=method,
        vm_min_pu=vm_min_pu,
        vm_max_pu=vm_max_pu,
        max_loading_percent=max_loading_percent,
        enforce_limits=enforce_limits,
        switchable=switchable,
        locked_switches=locked_switches,
        locked_lines=locked_lines,
        faulted_lines=faulted_lines,
        max_switching=max_switching,
        step_minutes=step_minutes,
        price_per_mwh=price_per_mwh,
        time_limit_s=time_limit_s,
        seed=seed,
        transmission_kv=transmission_kv,
        partition_solver=partition_solver,
        check_switching=check_switching,
        model=model,
    )
    return run(net, options, profiles, progress)[0]


def run(
    net: pandapowerNet,
    options: SolveOptions,
    profiles: Profiles | None = None,
    progress: Progress | None = None,
    hints: Sequence[State] = (),
) -> tuple[Result, State, Prepared]:
    """Do the work of `solve`. Studies get the state and the case too, and may add starts."""
    stages = _Stages(progress)
    if options.method == "auto":
        warm_up()
    with stopping(options.time_limit_s) as stop:
        with stages.timed("split"):
            case = prepare(net, options, profiles)
            model = replace(case.model, task=case.task)
            nearest = nearest_radial(case)
        with stages.timed("partition"):
            cell, notes = partition(model, nearest, options.partition_solver, options.seed)
            case.notes.extend(notes)
        with stages.timed("trees"):
            trees = forest.shortest_path_trees(case.task, split_sides(model).resistance, cell)
        finalists, refining = [trees], options.method == "auto"
        if refining:
            with stages.timed("refine"):
                searcher = Searcher(case, [nearest, trees, *hints], stop)
                finalists = searcher.finalists(case)
        status = stop.status if refining else "complete"
        with stages.timed("validate"):
            plan = (
                decide(case, searcher, finalists) if refining else case.assessor.assess(trees, True)
            )
            if refining and not plan.confirmed:  # the search went on
                status = stop.status
            fields = outcome.describe(case, plan)
            loss_kw = dict.fromkeys(["split", "partition"], case.before.loss_kw)
            loss_kw["trees"] = _loss_kw(case, trees, plan)
            loss_kw["refine"] = _loss_kw(case, finalists[0], plan)
            loss_kw["validate"] = fields["loss_after_kw"]
    return Result(**fields, status=status, stages=stages.table(loss_kw)), plan.state, case


def _loss_kw(case: Prepared, state: State, plan: Assessment) -> float:
    """Return the losses of a state on the way to `plan`: the model's, if the judge confirms it."""
    if np.array_equal(state, plan.state) or not (plan.confirmed and case.model.converted.complete):
        return case.assessor.verdict(state).loss_kw
    return float(np.nan_to_num(case.model.solve(state)[0], posinf=np.nan))


class _Stages:
    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress
        self._seconds: dict[str, float] = {}

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        if self._progress:
            self._progress(stage)
        start = time.perf_counter() - compile_time_s()
        yield
        self._seconds[stage] = max(time.perf_counter() - compile_time_s() - start, 0.0)

    def table(self, loss_kw: dict[str, float]) -> pd.DataFrame:
        rows = [
            {"stage": stage, "loss_kw": loss_kw[stage], "time_s": seconds}
            for stage, seconds in self._seconds.items()
        ]
        return schema.table("stages", rows)
