"""Transformers of any vector group, as the three that `runpp_3ph` knows.

It leaves the zero sequence of a three-wire section undetermined, and then reports whatever rounding
gives. No current of that sequence flows there, so earthing the section changes nothing but that.
"""

import copy
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Floats
from reconfig.grid.network.tables import bus_positions, filled, flags, numbers
from reconfig.grid.network.topology import read_topology

KNOWN = ("ynyn", "dyn", "yzn")
_UNEARTHED = ("yy", "yd", "dy", "dd", "yz", "dz")
_EARTHED_ABOVE, _EARTHED_BELOW = ("ynd", "yny", "znd", "zny"), ("yyn", "znyn")
GROUPS = (*KNOWN, *_UNEARTHED, *_EARTHED_ABOVE, *_EARTHED_BELOW)
_STAND_INS = {"mag0_percent": 100.0, "mag0_rx": 0.0, "si0_hv_partial": 0.9}


class Earthing(NamedTuple):
    net: pandapowerNet  # a view that `runpp_3ph` can solve, unless some are `unfit`
    between_pu: Floats  # by bus row: nominal between its phases if it has no neutral, else NaN
    unfit: Flags  # by transformer: the current in its neutral counts, or it has none for its loads


def vector_groups(net: pandapowerNet) -> np.ndarray:
    """Return each transformer's without its clock number, for which `shift_degree` stands."""
    given = net.trafo.reindex(columns=["vector_group"])["vector_group"].astype(str).str.lower()
    return given.str.replace(r"[\s\d-]", "", regex=True).replace("dzn", "dyn").to_numpy(str)


def read_earthing(net: pandapowerNet) -> Earthing:
    trafo, group, topology = net.trafo, vector_groups(net), read_topology(net)
    passing = topology.table != "trafo"
    passing[~passing] = group[topology.row[~passing]] == "ynyn"
    section, within_reach = topology.parts(passing & topology.closed), topology.parts(passing)
    above, below = (bus_positions(net, trafo, f"{side}_bus") for side in ("hv", "lv"))
    uneven = np.zeros(len(net.bus), bool)
    for _, table in filled(net, "asymmetric_load", "asymmetric_sgen"):
        power = [numbers(table, f"p_{x}_mw") + 1j * numbers(table, f"q_{x}_mvar") for x in "abc"]
        differs = ~np.isclose(power, power[0], equal_nan=True).all(axis=0) & flags(table)
        wye = table.reindex(columns=["type"])["type"].to_numpy() != "delta"
        uneven[bus_positions(net, table)[differs & wye]] = True
    needs_neutral = np.isin(within_reach, within_reach[uneven])  # in some state

    def fed_by(trafos: Flags) -> Flags:
        return np.isin(section, section[below[trafos & flags(trafo)]])

    earthed = np.isin(section, section[topology.is_source]) | fed_by(np.isin(group, ("dyn", "yzn")))
    foreign, has_star = ~np.isin(group, KNOWN), np.isin(group, _EARTHED_BELOW)
    standing_in = foreign & ~needs_neutral[below]
    unfit = foreign & ~standing_in & (has_star | ~earthed[below])
    unfit |= foreign & ~np.isin(group, (*_UNEARTHED, "yyn")) & needs_neutral[above]
    unfit |= foreign & ~(earthed | fed_by(standing_in))[above] & earthed[below]  # it feeds upwards
    view = copy.copy(net)
    view.trafo = trafo = trafo.assign(
        vector_group=np.where(foreign, np.where(standing_in, "dyn", "dd"), group)
    )
    own = {"vk0_percent": trafo["vk_percent"], "vkr0_percent": trafo["vkr_percent"]}
    for column, value in (own | _STAND_INS).items():
        given = numbers(trafo, column)
        trafo[column] = np.where(foreign & np.isnan(given), value, given)
    three_wire = fed_by(standing_in) & ~earthed & ~fed_by(has_star)
    return Earthing(view, np.where(three_wire, 3**0.5, np.nan), unfit & flags(trafo))
