"""pandapower's controllers: those that are to run, and their rules as the search models them."""

import copy
from collections.abc import Collection

import numpy as np
from pandapower import pandapowerNet
from pandapower.control import DiscreteShuntController, DiscreteTapControl

from reconfig.arrays import Ints
from reconfig.errors import InputError
from reconfig.grid.controls.devices import Control, controlled
from reconfig.grid.network.tables import bus_rows, filled, flags, numbers
from reconfig.radial.flow.taps import Regulation, Taps

_BAND_SLACK_PU = 1e-3  # beyond half a step, as in pandapower's DiscreteTapControl


def with_controllers(
    net: pandapowerNet, controls: list[Control], locked: Collection[str]
) -> pandapowerNet:
    """Return a view whose controllers are those that run: SimBench's too, and no locked one."""
    view = copy.copy(net)
    view.controller = net.controller[flags(net.controller)].copy()
    taken, kept = set(), []
    for index, controller in view.controller["object"].items():
        own = {f"{table} {id_}" for table, id_ in controlled(controller)}
        if own & set(locked) and own - set(locked):
            raise InputError(
                f"Controller {index} moves several transformers, and only some are locked. Lock "
                "them all, or give each a controller of its own."
            )
        taken |= own
        kept.append(own.isdisjoint(locked))
    view.controller = view.controller[np.array(kept, bool)]
    for name, table in filled(net, "trafo", "trafo3w"):
        rows = [
            c.row
            for c in controls
            if c.table == name and f"{name} {table.index[c.row]}" not in {*taken, *locked}
        ]
        automatic = table.iloc[rows]
        automatic = automatic[flags(automatic, "autoTap") & (numbers(automatic, "autoTapSetp") > 0)]
        sides = automatic.reindex(columns=["autoTapSide"])["autoTapSide"].astype(str).str.lower()
        for side, own_rows in automatic.groupby(sides.where(sides.isin(["hv", "mv"]), "lv")):
            target = numbers(own_rows, "autoTapSetp")
            half = np.abs(numbers(own_rows, "tap_step_percent")) / 200 + _BAND_SLACK_PU
            DiscreteTapControl(
                view, own_rows.index.to_numpy(), target - half, target + half, side, name
            )
    return view


def read_regulation(
    net: pandapowerNet, controls: list[Control], taps: Taps, bus_node: Ints
) -> tuple[Regulation, bool]:
    """Return the rules of the controllers in `net`, and whether those are all that they do."""
    place = {(c.table, net[c.table].index[c.row]): number for number, c in enumerate(controls)}
    rows, complete = [], net.controller["level"].astype(str).nunique() <= 1
    for controller in net.controller["object"]:
        is_tap = type(controller) is DiscreteTapControl
        if not (is_tap or type(controller) is DiscreteShuntController) or getattr(
            controller, "reset_at_init", False
        ):
            complete = False
            continue
        for number, (table, id_) in enumerate(own := controlled(controller)):
            if (table, id_) not in place:
                continue
            element, control = net[table].loc[id_], controls[place[table, id_]]
            if is_tap:
                bus = element[f"{controller.side}_bus"]
                band = [
                    np.broadcast_to(vm, len(own))[number]
                    for vm in (controller.vm_lower_pu, controller.vm_upper_pu)
                ]
                turns = [
                    element["tap_side"] == "hv",
                    controller.side == "hv",
                    element["tap_step_percent"] < 0,
                ]
                raising = (-1.0) ** sum(turns) * (
                    bus not in net.ext_grid["bus"][flags(net.ext_grid)].to_numpy()
                )
            else:
                bus, target = controller.controlled_bus, controller.vm_set_pu
                band = [target - controller.tol, target + controller.tol]
                raising = -controller.increment * np.sign(element["q_mvar"])
            node = bus_node[bus_rows(net, [bus])[0]]
            rows.append((place[table, id_], node, *band, raising, control.lowest, control.highest))
    control, node, *rest = np.array(rows, float).reshape(-1, 7).T
    return Regulation(taps, control.astype(np.int64), node.astype(np.int64), *rest), bool(complete)
