"""The reference cases, and timing."""

import copy
import os
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import pandapower as pp

import reconfig

# The published feeders may not be redistributed; the cases that need them are skipped without.
FEEDERS = Path(os.environ.get("RECONFIG_FEEDERS", Path(__file__).parents[2] / "shared" / "feeders"))
# The best known losses with limits off. case533mt_hi is per phase, as its file is.
REFERENCE_KW = {
    "case16ci": 285.722,
    "case33bw": 139.551,
    "su84.json": 469.878,
    "case118zh": 869.730,
    "case136ma": 280.193,
    "bernal415.json": 581.549,
    "case533mt_hi": 431.670 / 3,
    "reds880.json": 457.032,
    "reds10476.json": 8893.884,
    "mv_oberrhein": 946.506,
    "lv_schutterwald": 97.866,
    "1-MV-rural--0-sw": 155.470,
    "1-MV-urban--0-sw": 247.871,
    "1-MVLV-urban-all-0-sw": 1195.059,
    "1-HVMV-mixed-all-0-sw": 16336.378,
}

warnings.filterwarnings("ignore", module="pandapower")


def cases(names: list[str]) -> Iterator[tuple[str, pp.pandapowerNet]]:
    for name in names:
        if not name.endswith(".json"):
            yield name, reconfig.load(name)
        elif (FEEDERS / name).exists():
            yield name, reconfig.load(FEEDERS / name)


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """Return the median time of `work`."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return median(times)


def warm_runpp_s(net: pp.pandapowerNet) -> float:
    own = copy.deepcopy(net)
    pp.runpp(own)
    return seconds(lambda: pp.runpp(own), 7)


def loss_kw(net: pp.pandapowerNet) -> float:
    """Run pandapower in place and return the losses, infinite if it diverges."""
    try:
        pp.runpp(net, max_iteration=30)
    except pp.LoadflowNotConverged:
        return float("inf")
    return 1e3 * sum(
        net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w", "impedance")
    )


def print_header(*titles: str) -> None:
    print_row(*titles)
    print("|---|" + "--:|" * (len(titles) - 1))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(str(cell).removesuffix(".json") for cell in cells) + " |", flush=True)
