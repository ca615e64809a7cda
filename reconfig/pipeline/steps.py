"""The five steps: split, partition, trees, refine, validate."""

from collections.abc import Iterable, Sequence

from pandapower import pandapowerNet

from reconfig.grid.model.profiles import Profiles
from reconfig.options import SolveOptions
from reconfig.pipeline.describe import outcome, proving
from reconfig.pipeline.planning import Progress, Stages, find_plan, stage_losses_kw
from reconfig.pipeline.prepare.faulted import with_named_faults
from reconfig.pipeline.prepare.prepared import Prepared, prepare
from reconfig.radial.circuit import State
from reconfig.radial.recent import solutions
from reconfig.radial.stopping import stopping
from reconfig.radial.warming import warm_up
from reconfig.result import Result


def solve(
    net: pandapowerNet,
    *,
    method: str = "auto",
    objective: str = "losses",
    vm_min_pu: float | None = None,
    vm_max_pu: float | None = None,
    max_loading_percent: float | None = None,
    min_fault_ka: float | None = None,
    max_fault_ka: float | None = None,
    fault_levels: bool = False,
    source_mva: float | None = None,
    enforce_limits: bool = True,
    switchable: str = "auto",
    controls: str | None = None,
    locked_controls: Iterable[str] = (),
    locked_switches: Iterable[int | str] = (),
    locked_lines: Iterable[int | str] = (),
    faulted_lines: Iterable[int | str] = (),
    faulted_trafos: Iterable[int | str] = (),
    faulted_trafo3ws: Iterable[int | str] = (),
    max_switching: int | None = None,
    operation_cost_kw: float = 0.0,
    profiles: Profiles | str | None = None,
    step_minutes: float | None = None,
    price_per_mwh: float | None = None,
    time_limit_s: float | None = None,
    seed: int = 0,
    transmission_kv: float = 60.0,
    partition_solver: str = "exact",
    check_switching: bool | None = None,
    model: str = "auto",
    prove: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Find the radial state of `net` with the least losses within limits. `net` is not changed.

    Ctrl-C ends the search and returns the best plan so far.

    Args:
        net: A pandapower network.
        method: "auto" for all five steps, or "paper" for the partition and its trees alone.
        objective: What to minimise: "losses", "operations", the highest "loading", "saidi" or
            "ens" (energy not supplied). Supply and limits come first, and losses break ties.
        vm_min_pu: Lowest voltage allowed. By default each bus's `min_vm_pu`, else 0.9.
        vm_max_pu: Highest voltage allowed. By default each bus's `max_vm_pu`, else 1.1.
        max_loading_percent: For lines and transformers. By default their own column, else 100.
        min_fault_ka: Least fault current at any supplied bus. By default its own column, if any.
        max_fault_ka: Likewise the most. `switch.pickup_ka` and `in_ka` are limits wherever given.
        fault_levels: Fill `Result.fault_levels` even if no limit asks for it.
        source_mva: Short-circuit power of the external grids that have no `s_sc_max_mva`.
        enforce_limits: If false, minimise losses alone. Violations are still listed.
        switchable: "switches", "load_break" (no disconnector or fuse), "lines", or "auto":
            switches if the distribution side has any.
        controls: Taps and switched shunts are "fixed", "run" by their controllers, or chosen with
            the switches ("optimise"). By default fixed in pandapower, and run in OpenDSS.
        locked_controls: Those that keep their position, as in `["trafo 3", "shunt 0"]`.
        locked_switches: Ids of switches that keep their state. In an OpenDSS circuit, names do too.
        locked_lines: Ids of lines that keep their state, with their switches.
        faulted_lines: Ids of lines to isolate. As much load as limits allow is then restored.
        faulted_trafos: Likewise, of two-winding transformers.
        faulted_trafo3ws: Likewise, of three-winding transformers.
        max_switching: Most elements whose state may differ from the input.
        operation_cost_kw: Minimise the losses plus this much for each operation.
        profiles: `{(element, column): DataFrame}` of absolute values, a row per step, or "own" for
            the network's load shapes. The plan then minimises energy losses and meets the limits
            at every step.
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
        prove: Also bound the losses of all radial states from below, until the plan is proven
            optimal or `time_limit_s` (else 60 s) is over. A better plan met on the way is taken.
        progress: Called with the name of each step as it begins, and with a proof's gap.

    Raises:
        InputError: If the network or an option cannot be used.

    >>> import reconfig
    >>> reconfig.solve(reconfig.load("case33bw"))
    <Result: 202.68 kW to 139.55 kW in 8 operations, within limits>
    """
    return run(net, SolveOptions.among(locals()), profiles, progress)[0]


@solutions
def run(
    net: pandapowerNet,
    options: SolveOptions,
    profiles: Profiles | str | None = None,
    progress: Progress | None = None,
    hints: Sequence[State] = (),
) -> tuple[Result, State, Prepared]:
    """Do the work of `solve`. Studies get the state and the case too, and may add starts."""
    stages = Stages(progress)
    if options.method == "auto":
        warm_up()
    with stopping(options.time_limit_s) as stop:
        with stages.timed("split"):
            case = with_named_faults(prepare(net, options, profiles))
        found = find_plan(case, stop, stages, hints)
        if options.prove:
            with stages.timed("prove"):
                found, certificate = proving.prove(found, stop, progress)
        else:
            certificate = proving.from_search(found)
        with stages.timed("validate"):
            loss_kw = stage_losses_kw(found)
            fields = outcome.describe(found, loss_kw.get("refine", loss_kw["trees"]))
            fields |= certificate._asdict()
    return (
        Result(**fields, status=found.status, stages=stages.table(loss_kw)),
        found.plan.state,
        found.case,
    )
