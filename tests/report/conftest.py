import pandas as pd
import pytest

import reconfig
from tests.report.networks import two_substations


@pytest.fixture(scope="session")
def plan():
    return reconfig.solve(two_substations())


@pytest.fixture(scope="session")
def faulted():
    """Line 48 has no switch at bus 103, which stays dark with it."""
    net = two_substations()
    net.switch = net.switch.drop(302)
    return reconfig.solve(net, faulted_lines=[48])


@pytest.fixture(scope="session")
def baran():
    return reconfig.solve(reconfig.load("case33bw"))


@pytest.fixture(scope="session")
def too_low():
    return reconfig.solve(reconfig.load("case33bw"), vm_min_pu=0.95)


@pytest.fixture
def curve():
    return pd.DataFrame(
        {
            "operations": [0, 2, 4, 6],
            "loss_kw": [200.0, 150.0, 105.0, 100.0],
            "saving_kw": [0.0, 50.0, 95.0, 100.0],
            "saving_percent": [0.0, 25.0, 47.5, 50.0],
            "feasible": [False, True, True, True],
        },
        index=pd.Index([0, 2, 4, 6], name="max_switching"),
    )
