"""The one place that tells which simulator a network belongs to."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags
from reconfig.errors import listing
from reconfig.grid.model.profiles import Profiles
from reconfig.grid.network.tables import mentioned
from reconfig.grid.network.topology import Topology, read_topology
from reconfig.judges.opendss.simulator import OpenDSS
from reconfig.judges.pandapower.balanced import BalancedJudge
from reconfig.judges.pandapower.runpp import run_power_flow
from reconfig.judges.pandapower.simulator import Pandapower
from reconfig.judges.simulator import Choice, Simulator

_SIMULATORS = (OpenDSS, Pandapower)  # the first that owns a network gets it


def simulator_of(net: pandapowerNet) -> Simulator:
    return next(own for kind in _SIMULATORS if (own := kind(net)).is_owner())


def choose_judge(
    net: pandapowerNet,
    topology: Topology,
    transmission: Flags,
    profiles: Profiles | None,
    model: str,
    controls: str | None = None,
) -> Choice:
    """By default the `controls` do what they do in the network's own simulator."""
    simulator = simulator_of(net)
    controls = controls or ("fixed" if model == "balanced" else simulator.usual_controls)
    judge = BalancedJudge(net, transmission, profiles)
    return simulator.choose(Choice(judge, net, transmission, profiles, controls), topology, model)


def solved_again(net: pandapowerNet, settings: Mapping[str, Any]) -> pandapowerNet:
    """Return a view of `net`, solved as it was for a result with these `settings`."""
    model, nowhere = settings.get("model", "balanced"), np.zeros(len(net.bus), bool)
    if model == "balanced" and settings.get("controls") != "run":
        return run_power_flow(net).net
    topology, locked = read_topology(net), settings.get("locked_controls", ())
    choice = choose_judge(net, topology, nowhere, None, model, settings.get("controls"))
    if choice.controls == "run":
        choice = choice.running(choice.read_controls(topology, locked), locked)
    return choice.judge.solved([])


def mention(net: pandapowerNet, table: str, ids: Iterable[int]) -> str:
    """Name rows in a sentence as their owner knows them, the count first: "2 buses (a, b)"."""
    rows = net[table].index.get_indexer(list(ids))
    return mentioned(table, net[table], rows, simulator_of(net).goes_by_names)


def listed(net: pandapowerNet, table: str, ids: Iterable[int]) -> str:
    """List rows as their owner knows them: by name or by id."""
    if not simulator_of(net).goes_by_names:
        return listing(ids)
    names = net[table]["name"]
    return listing(name if isinstance(name := names.at[id_], str) and name else id_ for id_ in ids)
