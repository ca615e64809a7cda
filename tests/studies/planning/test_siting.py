import copy
import json
import signal
from itertools import combinations, product

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import reconfig
from reconfig import studies
from reconfig.cli import app
from tests.networks import loss_kw, random_network, ring, unshrunk
from tests.studies.planning.support import Flow, flows


def small(seed):
    return random_network(seed, buses=5, switches=False, transmission=False)


def least_kw(flow, rows, directions=(1, 1), most_mw=20.0):
    """Close in on the best two sizes, on ever finer grids."""
    grid, middle, span = np.array(list(product(np.linspace(-1, 1, 7), repeat=2))), 4.0, 4.0
    for _ in range(9):
        sizes = (middle + span * grid).clip(0, most_mw)
        supply = sizes * directions
        losses_kw = flow.solve(rows, supply if len(rows) > 1 else supply.sum(1)[:, None])[0]
        middle, span = sizes[losses_kw.argmin()], span / 2
    return losses_kw.min()


def test_three_generators_on_ieee33_reach_the_best_known_losses():
    net = reconfig.load("ieee33")
    untouched = copy.deepcopy(net)
    study = studies.siting(net, generators=3, enforce_limits=False)
    assert study.units["bus"].tolist() == [6, 16, 24]
    assert loss_kw(study.result.net) == pytest.approx(study.loss_after_kw)
    assert study.loss_after_kw == pytest.approx(50.718, abs=1e-3)
    assert study.loss_before_kw == pytest.approx(202.677, abs=1e-3)
    assert pp.toolbox.nets_equal(net, untouched)


@unshrunk(max_examples=2)
@given(st.integers(0, 10_000))
def test_generators_of_a_largest_size_match_enumeration(seed):
    net, unit = small(seed), 1 + 0.75j
    study = studies.siting(net, generators=2, power_factor=0.8, max_kw=1500)
    best_kw = min(
        least_kw(flow, list(pair), (unit, unit), 1.5)
        for flow in flows(net)
        for pair in combinations(flow.free, 2)
    )
    assert study.loss_after_kw == pytest.approx(best_kw, rel=1e-3)
    assert study.units["p_kw"].max() <= 1500


@unshrunk(max_examples=2)
@given(st.integers(0, 10_000))
def test_capacitors_in_steps_match_enumeration(seed):
    net, steps = small(seed), 0.3j * np.array(list(product(range(8), repeat=2)))
    study = studies.siting(net, capacitors=2, step_kvar=300)
    best_kw = min(
        flow.solve(list(pair), steps, are_capacitors=True)[0].min()
        for flow in flows(net)
        for pair in combinations(flow.free, 2)
    )
    assert study.loss_after_kw == pytest.approx(best_kw, rel=2e-4)
    assert not (study.units["q_kvar"] % 300).any()


def test_a_free_power_factor_at_the_candidates():
    net = ring([1.0, 2.0, 1.0, 3.0])
    study = studies.siting(net, generators=1, power_factor="free", candidates=[1, 2])
    best_kw = min(least_kw(flow, [bus], (1, 1j)) for flow in flows(net) for bus in (1, 2))
    assert study.loss_after_kw == pytest.approx(best_kw, rel=1e-3)


def test_a_limit_that_binds_sets_the_size():
    net = ring([1.0, 1.0, 1.0, 1.0])
    net.bus["min_vm_pu"] = [0.9, 0.9, 0.9, 0.9, 0.9985]
    study = studies.siting(net, generators=1, candidates=[2], max_switching=0)
    sizes_mw = np.linspace(0, 9, 9001)[:, None]
    losses_kw, vm_pu, _ = Flow(net).solve([2], sizes_mw)
    assert study.result.feasible
    assert study.loss_after_kw == pytest.approx(losses_kw[vm_pu[:, 4] >= 0.9985].min(), rel=2e-3)
    assert study.loss_after_kw > 1.1 * losses_kw.min()


def test_with_profiles_the_energy_counts():
    net, shares = ring([1.0, 1.0, 2.0]), np.array([1.0, 0.2, 0.3])
    profiles = {
        ("load", c): pd.DataFrame(np.outer(shares, net.load[c])) for c in ("p_mw", "q_mvar")
    }
    study = studies.siting(net, generators=1, profiles=profiles, step_minutes=60)
    sizes_mw = np.linspace(0, 4, 401)[:, None]
    best_kw = min(
        np.mean([flow.solve([bus], sizes_mw, share)[0] for share in shares], axis=0).min()
        for flow in flows(net)
        for bus in (1, 2, 3)
    )
    assert study.loss_after_kw == pytest.approx(best_kw, rel=1e-3)


def test_ctrl_c_keeps_the_best_so_far():
    presses = [signal.SIGINT]
    study = studies.siting(
        ring(), generators=1, progress=lambda _: presses and signal.raise_signal(presses.pop())
    )
    assert study.status == study.result.status == "interrupted"
    assert loss_kw(study.result.net) < study.loss_before_kw / 2


def test_the_command_leads_with_the_units_and_stores_them(tmp_path):
    net = ring()
    net.bus["name"] = "=<b>"
    pp.to_json(net, tmp_path / "ring.json")
    flags = f"siting {tmp_path}/ring.json --generators 1 --capacitors 1 --power-factor 0.99"
    output = CliRunner().invoke(app, [*flags.split(), "--out", str(tmp_path)]).output
    study, page = studies.Siting.load(tmp_path), (tmp_path / "report.html").read_text()
    lead = "With 1 generator, 1 capacitor bank and"
    assert output.startswith(lead) and page.index(lead) < page.index("<section")
    assert "=<b>" not in page and "'=<b>" in (tmp_path / "units.csv").read_text()
    assert study.units["element"].tolist() == ["sgen", "shunt"]
    assert study.result.net.sgen["p_mw"][0] == pytest.approx(study.units["p_kw"][1] / 1e3)

    for stored, message in ({"format_version": 2}, "Upgrade"), ([], "cannot be read"):
        (tmp_path / "siting.json").write_text(json.dumps(stored))
        with pytest.raises(reconfig.InputError, match=message):
            studies.Siting.load(tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"generators": 0}, "nothing to place"),
        ({"generators": 1.5}, "whole number"),
        ({"generators": 4}, "3 candidate buses"),
        ({"power_factor": 1.2}, "at most 1"),
        ({"step_kvar": 300, "max_kvar": 100}, "less than one step"),
        ({"candidates": [9]}, "bus 9, of which the network has none"),
        ({"candidates": [0, 1]}, "bus 0, which .* the source"),
        ({"faulted_lines": [1]}, "does not take faulted_lines"),
    ],
)
def test_what_cannot_be_done_is_refused(options, message):
    with pytest.raises(reconfig.InputError, match=message):
        studies.siting(ring(), **{"generators": 1} | options)
