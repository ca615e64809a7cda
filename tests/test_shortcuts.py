import pandapower as pp
import pandas as pd

from tests import shortcuts
from tests.networks import loss_kw, random_network


def test_the_shortcuts_change_neither_a_new_network_nor_a_power_flow(monkeypatch):
    net = random_network(1)
    pp.create_ext_grid(net, net.bus.index[0], 1.1, in_service=False)
    spoilt = pp.create_empty_network()
    spoilt.bus["extra"], spoilt.line.index.name = 1, "spoilt"
    quick, quick_kw = pp.create_empty_network(), loss_kw(net)

    monkeypatch.setattr(pp.pandapowerNet, "create_dataframes", shortcuts.create_dataframes)
    monkeypatch.setattr(pd.DataFrame, "query", shortcuts.query)
    assert loss_kw(net) == quick_kw
    for key, table in pp.create_empty_network().items():
        if isinstance(table, pd.DataFrame):
            pd.testing.assert_frame_equal(quick[key], table)
