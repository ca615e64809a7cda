"""pandapower's balanced power flow as the judge."""

from collections.abc import Collection

from pandapower import pandapowerNet

from reconfig.arrays import Flags
from reconfig.grid.operable import Change, with_changes
from reconfig.grid.profiles import Profiles, set_step
from reconfig.judges.readings import read_verdict
from reconfig.judges.runpp import Attempt, dc_voltages, run_power_flow
from reconfig.judges.verdict import Verdict

_GUIDED = (
    "pandapower's power flow fails or finds a false solution from its usual start, as it can with "
    "a line regulator, so it was started near the true one. To repeat that on the result's "
    'network, give runpp init="results".'
)


class BalancedJudge:
    """Judges the states of `net`, which it never changes."""

    def __init__(self, net: pandapowerNet, transmission: Flags, profiles: Profiles | None) -> None:
        self._net, self._transmission, self._profiles = net, transmission, profiles or {}
        self._first = Attempt()
        self._latest: dict[frozenset[Change], pandapowerNet] = {}

    def verdict(self, changes: Collection[Change], step: int | None = None) -> Verdict:
        net, attempt = self._solve(changes, step)
        verdict = read_verdict(net, self._transmission)
        if not verdict.converged:
            return verdict._replace(voltage_pu=None if changes else dc_voltages(net))
        return verdict._replace(notes=(_GUIDED,) if attempt.guided else ())

    def solved(self, changes: Collection[Change]) -> pandapowerNet:
        latest = self._latest.get(frozenset(changes))
        return self._solve(changes, None)[0] if latest is None else latest

    def _solve(
        self, changes: Collection[Change], step: int | None
    ) -> tuple[pandapowerNet, Attempt]:
        net = with_changes(self._net, changes)
        if step is not None:
            set_step(net, self._profiles, step)
        outcome = run_power_flow(net, self._first)
        self._first = outcome.attempt._replace(guided=False)
        if step is None:
            self._latest = {frozenset(changes): outcome.net}
        return outcome
