"""The exchange search on its own, without the best-first search that would cover for it."""

import numpy as np
import pandapower.networks as pn
import pytest

import reconfig
from reconfig.options import SolveOptions
from reconfig.pipeline.prepare.prepared import prepare
from reconfig.radial.search import refinement
from reconfig.radial.search.chains import contract
from tests.networks import ring


@pytest.fixture(autouse=True)
def no_best_first(monkeypatch):
    monkeypatch.setattr(refinement, "explore", lambda task, prices, seeds, *_: (seeds[:1], []))


@pytest.mark.parametrize(
    ("options", "optimum_kw"),
    [({}, 139.551), ({"vm_min_pu": 0.94}, 139.978), ({"max_switching": 4}, 144.537)],
)
def test_reaches_the_enumerated_optima_of_case33bw(options, optimum_kw):
    assert reconfig.solve(pn.case33bw(), **options).loss_after_kw == pytest.approx(
        optimum_kw, abs=1e-3
    )


@pytest.mark.parametrize(
    ("name", "optimum_kw"),
    [
        ("plain_0", 619.441),
        ("generation_1", 1403.267),
        ("voltage_8", 1504.805),
        ("line_limit_4", 1750.446),
        ("transmission_limit_3", 1056.509),
        ("transmission_limit_9", 872.221),
    ],
)
def test_counts_the_transmission_side_and_its_limits(shared, name, optimum_kw):
    result = reconfig.solve(reconfig.load(shared / "coupled" / f"{name}.json"))
    assert result.feasible
    assert result.loss_after_kw == pytest.approx(optimum_kw, rel=1e-5)


def test_a_ring_contracts_to_one_chain():
    contraction = contract(prepare(ring([1.0] * 20), SolveOptions()).task)
    assert len(contraction.region) == 1
    assert sorted(contraction.opening_branch) == list(range(21))


def test_dead_ends_are_pruned():
    contraction = contract(prepare(pn.case33bw(), SolveOptions(locked_lines=[32, 33, 35, 36])).task)
    # With only the tie from bus 11 to bus 21, the loop is 1-2-...-11-21-20-19-18-1.
    assert set(contraction.opening_branch) == {*range(11), 17, 18, 19, 20, 34}
    assert np.all(contraction.anchor[25:33] == 5)
