"""An empty network, quickly: making one takes pandapower longer than reading most cases."""

import copy
from functools import cache

import pandapower as pp

_template = cache(pp.create_empty_network)


def empty_network(sn_mva: float) -> pp.pandapowerNet:
    net = copy.deepcopy(_template())
    net.sn_mva = sn_mva
    return net
