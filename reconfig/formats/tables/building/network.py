"""Build a pandapower network from a reading of its tables."""

import numpy as np
import pandapower as pp

from reconfig.formats.common.empty import empty_network
from reconfig.formats.common.notes import COLUMNS_TAKEN, add_note, doubt
from reconfig.formats.tables.building import elements
from reconfig.formats.tables.building.reading import Reading


def build_network(reading: Reading) -> pp.pandapowerNet:
    bus, injections = reading.bus, reading.injections
    net = empty_network(reading.base_mva)
    with np.errstate(all="ignore"):  # What overflows is refused when the network is checked.
        elements.add_buses(net, bus, reading.sources)
        elements.add_injections(net, injections, bus.id[injections.key].to_numpy())
        elements.add_lines(net, reading.branch, bus)
    for cause in reading.verdict.doubts.values():
        add_note(net, doubt(f"The tables may be misread: {cause}"))
    for note in reading.notes:
        add_note(net, note)
    net[COLUMNS_TAKEN] = reading.columns
    return net
