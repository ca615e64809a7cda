"""pandapower's balanced power flow as the judge."""

from collections.abc import Collection, Sequence

import pandas as pd
from pandapower import pandapowerNet

from reconfig.arrays import Flags
from reconfig.grid.controls.devices import Control, read_setting
from reconfig.grid.model.profiles import Profiles, set_step
from reconfig.grid.switchgear.operable import Change, with_changes
from reconfig.judges.credibility import vetted
from reconfig.judges.pandapower.links import link_notes
from reconfig.judges.pandapower.runpp import Attempt, dc_voltages, run_controllers, run_power_flow
from reconfig.judges.readings import read_verdict
from reconfig.judges.verdict import MOST_STEPS, Verdict
from reconfig.notes import remark, warning

_GUIDED = remark(
    "simulator",
    "pandapower's power flow fails or finds a false solution from its usual start, as it can with "
    "a line regulator, so it was started near the true one. To repeat that on the result's "
    'network, give runpp init="results".',
)
_HUNTING = warning(
    "controls",
    "The controllers hunt: they never come to rest, so the figures are those of their last move. "
    "Widen their dead bands.",
)


class BalancedJudge:
    """Judges the states of `net`, which it never changes.

    If there are `controllers` they act in every state, and verdicts give the setting of `controls`.
    """

    most_steps = MOST_STEPS

    def __init__(
        self,
        net: pandapowerNet,
        transmission: Flags,
        profiles: Profiles | None,
        controllers: pd.DataFrame | None = None,
        controls: Sequence[Control] = (),
    ) -> None:
        self._net, self._transmission, self._profiles = net, transmission, profiles or {}
        self._controllers, self._controls = controllers, list(controls)
        self._first = Attempt()
        self._latest: dict[frozenset[Change], pandapowerNet] = {}

    def verdict(self, changes: Collection[Change], step: int | None = None) -> Verdict:
        net, notes = self._solve(changes, step)
        verdict = vetted(read_verdict(net, self._transmission), net, self._profiles, step)
        if not verdict.converged:
            return verdict._replace(voltage_pu=None if changes else dc_voltages(net))
        setting = None if self._controllers is None else read_setting(net, self._controls)
        return verdict._replace(notes=notes, setting=setting)

    def solved(self, changes: Collection[Change]) -> pandapowerNet:
        latest = self._latest.get(frozenset(changes))
        return self._solve(changes, None)[0] if latest is None else latest

    def _solve(
        self, changes: Collection[Change], step: int | None
    ) -> tuple[pandapowerNet, tuple[str, ...]]:
        net, at_rest = with_changes(self._net, changes), True
        if step is None:
            self._latest = {}
        else:
            set_step(net, self._profiles, step)
        if self._controllers is None:
            net, attempt, stranded = run_power_flow(net, self._first)
        else:
            net.controller = self._controllers
            (net, attempt, stranded), at_rest = run_controllers(net, self._first)
            net.controller = self._net.controller
        net["_ppc"] = None  # pandapower's matrices, which take more room than the network
        self._first = attempt._replace(guided=False)
        if step is None:
            self._latest = {frozenset(changes): net}
        notes = (_GUIDED,) * attempt.guided + (_HUNTING,) * (not at_rest)
        return net, notes + link_notes(net, stranded)
