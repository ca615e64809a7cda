"""Switches for a case that says which of its lines can be opened."""

import pandapower as pp

from reconfig.arrays import Ints


def add_line_switches(net: pp.pandapowerNet, lines: Ints) -> None:
    """Give these lines a switch. A tie gets one too, since only switches will then be operated."""
    line = net.line[net.line.index.isin(lines) | ~net.line.in_service]
    if len(line):
        pp.create_switches(
            net,
            line.from_bus.to_numpy(),
            line.index.to_numpy(),
            et="l",
            closed=line.in_service.to_numpy(),
            name=line.name.to_numpy(),
        )
        net.line["in_service"] = True
