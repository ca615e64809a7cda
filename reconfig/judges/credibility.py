"""Answers that cannot be true, though a simulator calls them converged."""

import copy

import numpy as np
from pandapower import pandapowerNet

from reconfig.grid.model.profiles import Profiles, set_step
from reconfig.grid.network.tables import bus_positions, filled, flags, numbers
from reconfig.judges.readings import no_verdict
from reconfig.judges.verdict import Verdict
from reconfig.notes import warning

_ROUNDING_KW = 1e-3
# Of what a line's loading would lose on all three phases. One phase alone loses a third.
_LEAST_SHARE = 0.01
_RESISTANCES = {
    "line": ("r_ohm_per_km", "g_us_per_km"),
    "trafo": ("vkr_percent", "pfe_kw"),
    "trafo3w": ("vkr_hv_percent", "vkr_mv_percent", "vkr_lv_percent"),
    "impedance": ("rft_pu", "rtf_pu"),
}


def vetted(verdict: Verdict, net: pandapowerNet, profiles: Profiles, step: int | None) -> Verdict:
    """Return `verdict`, or else that of a state which diverges, with a note that says why."""
    if not (verdict.converged and (flaw := _flaw(verdict, net, profiles, step))):
        return verdict
    text = f"The simulator's answer cannot be true: {flaw}. Check the impedances."
    return no_verdict(net)._replace(notes=(warning("simulator", text),))


def _flaw(verdict: Verdict, net: pandapowerNet, profiles: Profiles, step: int | None) -> str:
    if np.isnan(verdict.figures.highest_pu).all() or not np.nanmax(verdict.figures.highest_pu):
        return "no bus has a voltage"
    line, loading = net.line, verdict.figures.loading_percent["line"] / 100
    ka = loading * numbers(line, "max_i_ka") * numbers(line, "df") * numbers(line, "parallel")
    ohm = numbers(line, "r_ohm_per_km") * numbers(line, "length_km") / numbers(line, "parallel")
    least_kw = _LEAST_SHARE * 3e3 * np.nansum(ka**2 * ohm) - _ROUNDING_KW
    if verdict.loss_kw < least_kw and _is_passive(net):
        return f"branches that carry current lose {verdict.loss_kw:.3g} kW"
    if not (verdict.loss_kw or verdict.infeed_mw.any()) and _has_demand(
        verdict, net, profiles, step
    ):
        return "loads have supply, but no power flows"
    return ""


def _is_passive(net: pandapowerNet) -> bool:
    """An equivalent may have a negative resistance, or one that differs by direction."""
    tables = filled(net, *_RESISTANCES)
    negative = (numbers(table, c) < 0 for name, table in tables for c in _RESISTANCES[name])
    return not any(map(np.any, negative)) and all(
        np.array_equal(numbers(net.impedance, f"{k}ft_pu"), numbers(net.impedance, f"{k}tf_pu"))
        for k in "rx"
    )


def _has_demand(verdict: Verdict, net: pandapowerNet, profiles: Profiles, step: int | None) -> bool:
    net, total_mw = copy.copy(net), 0.0
    if step is not None:
        set_step(net, profiles, step)
    signs = {"load": 1, "asymmetric_load": 1, "storage": 1, "sgen": -1, "asymmetric_sgen": -1}
    for name, table in filled(net, *signs, "gen"):
        p_mw = table.filter(regex="^p_([abc]_)?mw").sum(axis=1) * numbers(table, "scaling", 1.0)
        fed = flags(table) & ~verdict.dark[bus_positions(net, table)] & ~flags(table, "slack")
        total_mw += signs.get(name, -1) * p_mw[fed].sum()
    return 1e3 * abs(total_mw) > _ROUNDING_KW
