"""CGMES."""

import io
import zipfile

import pytest

from reconfig import InputError, load
from tests.formats.support import CASES, loss_kw, village_loss_kw, write

PROFILES = {path.name: path.read_bytes() for path in sorted((CASES / "village_cgmes").iterdir())}


@pytest.fixture
def lxml():
    pytest.importorskip("lxml")


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def test_cgmes_in_nested_archives_and_utf16(tmp_path, lxml):
    wide = {n: d.decode().replace("UTF-8", "UTF-16").encode("utf-16") for n, d in PROFILES.items()}
    inner = {f"{name}.zip": zipped({name: data}) for name, data in wide.items()}
    net = load(write(tmp_path, "model.zip", zipped(inner)))
    assert list(net.line.name[~net.line.in_service]) == ["L12", "L13"]
    assert loss_kw(net) == pytest.approx(village_loss_kw())


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({n: d for n, d in PROFILES.items() if "EQ" not in n}, r"\(EQ\) is missing"),
        ({n: d for n, d in PROFILES.items() if "SSH" not in n}, r"\(SSH\) are missing"),
        ({n: d[:-500] for n, d in PROFILES.items()}, "cannot convert"),
        (
            PROFILES | {"later_SSH.xml": PROFILES["village_SSH.xml"].replace(b"0.", b"1.")},
            "of one model",
        ),
        ({"a.csv": "x"}, "unpack it"),
        ({"a.zip": zipped({"b.zip": zipped(PROFILES)})}, "nested more than 2"),
    ],
)
def test_broken_cgmes_is_explained(tmp_path, lxml, files, message):
    with pytest.raises(InputError, match=message):
        load(write(tmp_path, "model.zip", zipped(files)))
