"""The search's own per-phase power flow and prices."""

import numpy as np
import pytest

from reconfig import load
from reconfig.options import SolveOptions
from reconfig.pipeline.prepare.prepared import prepare
from reconfig.radial.circuit import CLOSED
from reconfig.radial.search import refinement
from reconfig.radial.search.rounds import Exchanger, Round
from tests.unbalanced.support import ORCHARD, demand, line, script

LOADS = (
    "model=1", "model=2", "model=3", "model=4 cvrwatts=0.7 cvrvars=3", "model=5",
    "model=8 zipv=[.2 .3 .5 .6 .1 .3 .4]", "conn=delta", "vminpu=0.999", "model=5 vminpu=0.999",
    "kv=11 vmaxpu=1.05",
)  # fmt: skip


def assert_model_is_opendss(net):
    case = prepare(net, SolveOptions())
    assessment = case.assessor.at_own_load(case.task.found)
    assert assessment.confirmed, assessment.difference_kw


@pytest.mark.parametrize("kind", LOADS)
def test_each_load_model(circuit, kind):
    parts = line("l", "src", "b", 4), demand("b", 1500, kind), demand("b.2", 400)
    assert_model_is_opendss(circuit(script(*parts))[0])


def test_a_neutral_wire_a_delta_and_a_centre_tap(circuit):
    parts = (
        "New Line.four phases=4 bus1=src.1.2.3.0 bus2=a.1.2.3.4 r1=.4 x1=.5 r0=.4 x0=1.5\n",
        "New Reactor.earth phases=1 bus1=a.4 bus2=a.0 r=5 x=0\n",
        "New Load.a phases=1 bus1=a.1.4 kv=7.2 kw=400\n",
        "New Transformer.d buses=[a d] conns=[delta delta] kvs=[12.47 .208] kvas=[500 500]\n",
        "New Load.d phases=1 conn=delta bus1=d.1.2 kv=.208 kw=90\n",
        "New Transformer.t phases=1 windings=3 buses=[a.2 x.1.0 x.0.2] kvs=[7.2 .12 .12] "
        "kvas=[50 50 50] xhl=2 xht=2 xlt=1.4\n",
        "New Load.x phases=1 bus1=x.2 kv=.12 kw=11\n",
    )
    assert_model_is_opendss(circuit(script(*parts))[0])


def test_exchanges_are_priced_per_phase_with_the_mutual_impedances():
    """The estimate errs in the third order, so at light load it is all but exact."""
    net = load(ORCHARD)
    net.load["scaling"] = 0.03
    task = prepare(net, SolveOptions(enforce_limits=False)).task
    prices, flows = (
        refinement.usual_prices(task, [task.found]),
        refinement.solve_steps(task, task.found),
    )
    with refinement.threads() as pool:
        exchanger = Exchanger(task, prices, 0, pool, np.zeros(1, bool))
        state, gain_per_tie = exchanger.improve(task.found, flows, Round())
    moved = np.count_nonzero((state != task.found) & (task.found != CLOSED))
    gain = flows[0].loss[0] - refinement.solve_steps(task, state)[0].loss[0]
    assert moved and moved * gain_per_tie == pytest.approx(gain, rel=0.015)
