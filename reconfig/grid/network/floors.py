"""A trace of reactance for the branches that have none, on which pandapower fails."""

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Floats
from reconfig.grid.network.tables import bus_positions, numbers

# On a 1 MVA base. Below this, rounding alone exceeds the tolerance of pandapower's Newton method.
_LEAST_REACTANCE_PU = 5e-7
# A three-winding transformer's short-circuit voltages, each with its two windings.
_WINDING_PAIRS = {"hv": ("hv", "mv"), "mv": ("mv", "lv"), "lv": ("hv", "lv")}


def lacks_impedance(net: pandapowerNet) -> Flags:
    """Flag the lines whose impedance may be too small for pandapower."""
    r_and_x = (net.line[f"{part}_ohm_per_km"].to_numpy(float) for part in "rx")
    return np.hypot(*r_and_x) < _least_ohm_per_km(net)


def lacks_star_leg(net: pandapowerNet) -> Flags:
    """Flag the three-winding transformers whose star equivalent has a leg with no reactance."""
    return _star_reactances(net)[1].sum(axis=0) > 0


def add_reactance(net: pandapowerNet) -> bool:
    """Replace the branch tables of `net` by ones with a least reactance. Tell if any needed it."""
    for table in ("line", "impedance", "trafo"):
        net[table] = net[table].copy()
    # The DC power flow that pandapower starts from divides by the reactance.
    lines = lacks_impedance(net) | (net.line["x_ohm_per_km"] == 0).to_numpy()
    net.line.loc[lines & (net.line["length_km"] == 0), "length_km"] = 1e-9
    net.line.loc[lines, "x_ohm_per_km"] = _least_ohm_per_km(net)[lines]

    least_pu = _LEAST_REACTANCE_PU * net.impedance["sn_mva"]
    impedances = net.impedance["xft_pu"].abs() < least_pu
    for column in ("xft_pu", "xtf_pu"):
        net.impedance.loc[impedances, column] = least_pu[impedances]

    least_percent = np.hypot(
        100 * _LEAST_REACTANCE_PU * net.trafo["sn_mva"], net.trafo["vkr_percent"]
    )
    trafos = net.trafo["vk_percent"].abs() < least_percent
    net.trafo.loc[trafos, "vk_percent"] = least_percent[trafos]
    return add_star_legs(net) | bool(lines.any() or impedances.any() or trafos.any())


def add_star_legs(net: pandapowerNet) -> bool:
    """Do as `add_reactance`, for the three-winding transformers alone."""
    reactance, lacking = _star_reactances(net)
    if not lacking.any():
        return False
    net["trafo3w"] = trafo = net.trafo3w.copy()
    rows, by_leg = lacking.any(axis=0), dict(zip(_WINDING_PAIRS, lacking * 1, strict=True))
    for own, (pair, (first, second)) in zip(reactance, _WINDING_PAIRS.items(), strict=True):
        raised = own + _LEAST_REACTANCE_PU * (by_leg[first] + by_leg[second])
        percent = np.hypot(
            100 * raised * _pair_mva(net, pair), numbers(trafo, f"vkr_{pair}_percent")
        )
        trafo[f"vk_{pair}_percent"] = np.where(rows, percent, trafo[f"vk_{pair}_percent"])
    return True


def _least_ohm_per_km(net: pandapowerNet) -> Floats:
    vn_kv = net.bus["vn_kv"].to_numpy(float)[bus_positions(net, net.line, "from_bus")]
    with np.errstate(divide="ignore"):
        per_km = (net.line["parallel"] / net.line["length_km"]).to_numpy(float)
    return _LEAST_REACTANCE_PU * vn_kv**2 * per_km


def _pair_mva(net: pandapowerNet, pair: str) -> Floats:
    return np.minimum(*(numbers(net.trafo3w, f"sn_{side}_mva") for side in _WINDING_PAIRS[pair]))


def _star_reactances(net: pandapowerNet) -> tuple[Floats, Flags]:
    """Return the reactance of each pair of windings on 1 MVA, and flag the legs with none."""
    with np.errstate(all="ignore"):
        vk, vkr = (
            np.array(
                [
                    numbers(net.trafo3w, f"{part}_{pair}_percent") / _pair_mva(net, pair)
                    for pair in _WINDING_PAIRS
                ]
            )
            for part in ("vk", "vkr")
        )
        reactance = np.sqrt(vk**2 - vkr**2) / 100
    legs = reactance.sum(axis=0) / 2 - reactance[[1, 2, 0]]
    return reactance, np.abs(legs) < 0.1 * _LEAST_REACTANCE_PU
