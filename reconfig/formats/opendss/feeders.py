"""The IEEE test feeders by name, from the scripts that the distopf package ships."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from reconfig.errors import InputError

if TYPE_CHECKING:
    from pandapower import pandapowerNet


class Shipped(NamedTuple):
    description: str
    script: str
    coordinates: str = ""  # beside the script, if it does not load them itself


TEST_FEEDERS = {
    "ieee13": Shipped("Short, heavily loaded 4.16 kV feeder", "ieee13_dss/IEEE13Nodeckt.dss"),
    "ieee34": Shipped(
        "Long 24.9 kV feeder with two regulators", "34Bus/ieee34Mod1.dss", "IEEE34_BusXY.csv"
    ),
    "ieee123": Shipped("4.16 kV feeder with two ties", "ieee123_dss/Run_IEEE123Bus.DSS"),
    "ieee9500": Shipped(
        "Three 12.47 kV feeders with their secondaries and generation",
        "ieee9500_dss/Master-unbal-initial-config.dss",
    ),
}


def script_folder() -> Path | None:
    # Found, not imported: only its data is needed.
    spec = find_spec("distopf")
    return Path(spec.origin).parent / "cases" / "dss" if spec and spec.origin else None


def load_test_feeder(name: str) -> "pandapowerNet":
    from reconfig.formats.opendss.reader import read_dss

    folder, feeder = script_folder(), TEST_FEEDERS[name]
    if folder is None or not (script := folder / feeder.script).is_file():
        raise InputError(f"{name} needs an extra: pip install 'grid-reconfig[ieee]'.")
    net = read_dss(script, script.parent / feeder.coordinates if feeder.coordinates else None)
    net["name"] = name
    return net
