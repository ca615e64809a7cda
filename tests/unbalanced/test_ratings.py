"""A rating is a limit only where someone stated it."""

import pytest

from reconfig import solve
from tests.formats.support import notes
from tests.unbalanced.support import demand, script

STOCK = (
    "New Linecode.bare r1=0.02 x1=0.02\nNew Linecode.usual r1=0.02 x1=0.02 normamps=400\n"
    "New Linecode.copy like=usual\nNew Linecode.seasons r1=0.02 seasons=2 ratings=[450 350]\n"
    "New LineSpacing.arm nconds=3 nphases=3 x=[-1 0 1] h=[9 9 9] units=m\n"
) + "".join(
    f"New WireData.{name} rac=0.1 runits=km diam=2 radunits=cm {rating}\n"
    f"New LineGeometry.{name} nconds=3 nphases=3 spacing=arm wires=[{name} {name} {name}]\n"
    for name, rating in (("bare", ""), ("rated", "normamps=400"), ("spell", "emergamps=600"))
)
AMPS = {
    "r1=0.02": None,
    "switch=yes": None,
    "linecode=bare": None,
    "linecode=bare switch=yes": None,
    "geometry=bare": None,
    "spacing=arm wires=[bare bare bare]": None,
    "normamps=400 linecode=bare": None,  # the code overwrites it
    "r1=0.02 normamps=400": 400,
    "linecode=bare NormAmps = 400.0 emergamps=600": 400,
    "linecode=bare norma=(4e2)": 400,
    "linecode=usual": 400,
    "linecode=usual switch=yes": 400,
    "linecode=copy": 400,
    "geometry=rated": 400,
    "geometry=spell": 400,
    "spacing=arm wires=[rated rated rated]": 400,
    "linecode=bare emergamps=420": 420,
    "linecode=seasons": 350,
    "linecode=three": 300,
}


def test_only_stated_ratings_are_limits(circuit):
    feeders = [
        f"New Line.l{k} bus1=src bus2=b{k} {given} length=0.01 units=km\n" + demand(f"b{k}", 9500)
        for k, given in enumerate(AMPS)
    ]
    net, _ = circuit(script(STOCK, *feeders))
    read = [None if ka > 100 else pytest.approx(1e3 * ka) for ka in net.line["max_i_ka"]]
    assert dict(zip(AMPS, read, strict=True)) == AMPS
    assert "no rating for 5 lines (l0, l2" in notes(net)
    overloaded = set(solve(net).violations.query("element == 'line'")["name"])
    assert overloaded == {f"l{k}" for k, amps in enumerate(AMPS.values()) if amps}


def test_a_rating_given_in_the_table_is_a_limit(circuit):
    net, _ = circuit(script("New Line.l bus1=src bus2=b length=0.1\n", demand("b", 9500)))
    assert solve(net).feasible
    net.line["max_i_ka"] = 0.4
    assert not solve(net).feasible
