import pytest

from reconfig import load


@pytest.fixture(autouse=True)
def _needs_opendss():
    pytest.importorskip("opendssdirect")


@pytest.fixture
def circuit(tmp_path):
    """Write a script, and return its network and OpenDSS's own view of it."""
    from tests.unbalanced.support import Truth

    def make(script):
        path = tmp_path / "master.dss"
        path.write_text(script)
        return load(path), Truth(path)

    return make
