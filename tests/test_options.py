import inspect
from dataclasses import fields

import numpy as np
import pytest

import reconfig
from reconfig.objectives import OBJECTIVES
from reconfig.options import SolveOptions
from reconfig.pipeline.search.objectives import Losses


def test_solve_takes_and_documents_each_row_with_its_default():
    keywords = dict(inspect.signature(reconfig.solve).parameters)
    for name in keywords:
        assert f"\n    {name}: " in inspect.getdoc(reconfig.solve)
    rows = {row.name: row.default for row in fields(SolveOptions)}
    others = ("net", "profiles", "progress")
    assert {name: own.default for name, own in keywords.items() if name not in others} == rows


def test_numpy_values_become_plain_ones():
    options = SolveOptions(prove=np.True_, seed=np.int32(3), locked_lines=np.array([4, 1]))
    assert [type(value) for value in (options.prove, options.seed)] == [bool, int]
    assert options.locked_lines == [1, 4]
    with pytest.raises(reconfig.InputError, match="seed must be a whole number"):
        SolveOptions(seed=np.True_)


def test_each_objective_has_a_class_of_its_own():
    classes = {objective.searcher for objective in OBJECTIVES.values()}
    assert len(classes) == len(OBJECTIVES)
    assert all(issubclass(own, Losses) for own in classes)
