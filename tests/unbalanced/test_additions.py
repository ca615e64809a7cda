"""New capacitors and moved loads reach OpenDSS, and plan.dss."""

import pandapower as pp
import pytest

import reconfig
from tests.unbalanced.support import Truth, demand, line, script

pytest.importorskip("opendssdirect")


@pytest.fixture
def master(tmp_path):
    parts = line("a", "src", "a", 3), line("b", "a.1", "b.1"), demand("a", 900)
    (tmp_path / "master.dss").write_text(script(*parts, demand("a.1", 400), demand("b.1", 300)))
    return tmp_path / "master.dss"


def test_they_take_effect_as_in_a_script(master):
    net = reconfig.load(master)
    pp.create_shunt(net, net.load.bus[0], -0.15, step=2, max_step=2)
    net.load.loc[1, "phase"] = 3
    result = reconfig.solve(net)
    commands = ["New Capacitor.c bus1=a kv=12.47 kvar=300", "Edit Load.a_1 bus1=a.3"]
    for then in (commands, result.files()["plan.dss"].splitlines()):
        loss_kw = Truth(master).solve(then=filter(None, then)).loss_kw
        assert result.loss_after_kw == pytest.approx(loss_kw, rel=1e-5)


@pytest.mark.parametrize(("load", "phase"), [(0, 2), (2, 2), (1, 4)])
def test_a_move_that_cannot_be_made_is_refused(master, load, phase):
    net = reconfig.load(master)
    net.load.loc[load, "phase"] = phase
    with pytest.raises(reconfig.InputError, match=f"phase of load {load}"):
        reconfig.solve(net)
