"""power-grid-model's JSON, as the balanced network that its symmetric power flow solves."""

import numpy as np
import pandapower as pp

from reconfig.errors import listing
from reconfig.formats.common.empty import empty_network
from reconfig.formats.common.notes import add_note
from reconfig.formats.power_grid_model import appliances, branches, transformers
from reconfig.formats.power_grid_model.dataset import Dataset


def read_power_grid_model(text: str) -> pp.pandapowerNet:
    data = Dataset(text)
    net = empty_network(1.0)
    node = data.table("node", "u_rated", positive="u_rated")
    pp.create_buses(net, len(node), node.u_rated.values / 1e3, node.index, node["name"].values)
    with np.errstate(all="ignore"):  # What overflows is refused when the network is checked.
        branches.add_branches(net, data)
        transformers.add_transformers(net, data)
        appliances.add_appliances(net, data)
    if unread := data.unread():
        add_note(net, f"The components of the kind {listing(unread)} are not used.")
    return net
