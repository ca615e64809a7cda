import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests import shortcuts

shortcuts.install()
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# pandas makes short-lived objects by the million, and the compiler leaves a large heap to scan.
gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference networks beside the checkout. They may not be redistributed."""
    folder = Path(__file__).parents[2] / "shared"
    if os.environ.get("RECONFIG_SKIP_SHARED") or not (folder / "feeders").is_dir():
        pytest.skip("the reference networks are absent or not wanted")
    return folder
