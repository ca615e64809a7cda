"""Can the network carry its load in any state."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import spsolve

from reconfig.arrays import Flags, Floats
from reconfig.errors import InputError
from reconfig.grid.model.task import Model
from reconfig.grid.network.tables import Net, bus_positions, flags, named, numbers
from reconfig.radial import forest
from reconfig.radial.circuit import LOAD

# Voltage collapses where the linear estimate of the drop is 0.25 to 0.5 per unit.
_IMPOSSIBLE_DROP_PU = 1.0


def check_load_size(net: Net, model: Model) -> None:
    """Refuse loads that no state of the switches could carry."""
    task, converted = model.task, model.converted
    demand = converted.demand * forest.supplied(task, task.found)
    stiff = task.upstream | (task.circuit.kind != LOAD)
    drop_pu = _least_drop_pu(model, np.abs(demand) * (demand.real >= 0), stiff)[converted.bus_node]
    if not drop_pu.max() > _IMPOSSIBLE_DROP_PU:
        return

    size_mva = np.hypot(numbers(net.load, "p_mw"), numbers(net.load, "q_mvar"))
    blame = flags(net.load) * size_mva * (drop_pu / drop_pu.max())[bus_positions(net, net.load)]
    worst = np.argsort(-blame, kind="stable")[:3]
    worst = worst[blame[worst] > blame.max(initial=0) / 100]
    drop_percent = np.round(100 * drop_pu.max())
    total_mw = converted.demand.real.clip(0).sum() * converted.base_mva
    culprits = f", most of all by {named('load', net.load, worst)}" if len(worst) else ""
    raise InputError(
        f"The loads ({total_mw:,.6g} MW in all) are far more than the network can "
        f"carry: with every tie closed the voltage would still drop by {drop_percent:,.9g}%"
        f"{culprits}. If they are kW entered as MW, divide p_mw and q_mvar by 1000. Otherwise "
        "check the units of line lengths (km), impedances and bus voltages (kV)."
    )


def _least_drop_pu(model: Model, demand: Floats, stiff: Flags) -> Floats:
    """Estimate the voltage drops, linearly, with every branch closed and `stiff` nodes held."""
    circuit, closable = model.task.circuit, model.converted.conducting
    free = np.flatnonzero(forest.supplied(model.task, forest.only(closable)) & ~stiff)
    drop_pu = np.zeros(len(stiff))
    if len(free):
        ends = circuit.graph.tail[closable], circuit.graph.head[closable]
        links = coo_array((np.abs(circuit.series[::2][closable]), ends), shape=2 * stiff.shape)
        matrix = laplacian((links + links.T).tocsr()).tocsr()[free][:, free]
        drop_pu[free] = spsolve(matrix.tocsc(), demand[free], permc_spec="MMD_AT_PLUS_A")
    return drop_pu
