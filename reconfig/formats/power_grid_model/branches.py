"""Lines and links, with a switch for each status."""

import numpy as np
import pandapower as pp
import pandas as pd

from reconfig.errors import InputError, listing
from reconfig.formats.common.notes import add_note
from reconfig.formats.power_grid_model.dataset import Dataset

ENDS = "from_node to_node from_status to_status"
_OMEGA = 2 * np.pi * 50  # power-grid-model's default; the file does not hold a frequency
_PHASES = "abcn"


def add_branches(net: pp.pandapowerNet, data: Dataset) -> None:
    line = data.table("line", f"{ENDS} r1 x1", c1=0, tan1=0, i_n=np.nan)
    add_lines(net, line.assign(b1=_OMEGA * line.c1, g1=_OMEGA * line.c1 * line.tan1))
    add_lines(net, _asymmetric_lines(net, data))
    if len(link := without_loops(net, data.table("link", ENDS))):
        closed = (link.from_status & link.to_status).values
        ends = link.from_node.values, link.to_node.values
        pp.create_switches(net, *ends, "b", closed, name=link["name"].values)


def without_loops(net: pp.pandapowerNet, branch: pd.DataFrame) -> pd.DataFrame:
    if (is_loop := branch.from_node == branch.to_node).any():
        names = listing(branch["name"][is_loop])
        add_note(net, f"Branch {names} starts and ends at one node, and is left out.")
    return branch[~is_loop]


def add_lines(net: pp.pandapowerNet, line: pd.DataFrame) -> None:
    """The file has no lengths, so each line counts as 1 km."""
    if (line := without_loops(net, line)).empty:
        return
    pp.create_lines_from_parameters(
        net,
        line.from_node.values,
        line.to_node.values,
        length_km=1.0,
        r_ohm_per_km=line.r1.values,
        x_ohm_per_km=line.x1.values,
        c_nf_per_km=line.b1.values / _OMEGA * 1e9,
        g_us_per_km=line.g1.values * 1e6,
        max_i_ka=line.i_n.where(line.i_n.between(0, np.inf, "neither")).values / 1e3,
        name=line["name"].values,
        index=line.index,
    )
    add_switches(net, line, "l", {"from_node": "from_status", "to_node": "to_status"})


def add_switches(
    net: pp.pandapowerNet, branch: pd.DataFrame, et: str, ends: dict[str, str]
) -> None:
    for node, status in ends.items():
        names = branch["name"] + " " + status.replace("status", "").strip("_")
        buses, closed = branch[node].values, branch[status].values
        if et != "t3":
            pp.create_switches(net, buses, branch.index, et, closed, name=names.values)
            continue
        for bus, id_, is_closed, name in zip(buses, branch.index, closed, names, strict=True):
            pp.create_switch(net, bus, id_, et, is_closed, name=name)  # not offered in bulk


def _asymmetric_lines(net: pp.pandapowerNet, data: Dataset) -> pd.DataFrame:
    """Eliminate the neutral, and take the positive sequence of the admittances."""
    pairs = {(i, j): _PHASES[i] + _PHASES[j] for i in range(4) for j in range(i + 1)}
    required = " ".join(
        f"{part}_{pair}" for part in "rx" for pair in pairs.values() if "n" not in pair
    )
    optional = {f"{part}_{pair}": np.nan for part in "rxc" for pair in pairs.values()}
    optional = {name: value for name, value in optional.items() if name not in required}
    line = data.table("asym_line", f"{ENDS} {required}", "", c1=np.nan, i_n=np.nan, **optional)
    if line.empty:
        return line

    def matrix(part: str) -> np.ndarray:
        values = np.zeros((len(line), 4, 4))
        for (i, j), pair in pairs.items():
            values[:, i, j] = values[:, j, i] = line[f"{part}_{pair}"].fillna(0.0)
        return values

    def positive_sequence(values: np.ndarray) -> np.ndarray:
        own = np.trace(values, axis1=1, axis2=2)
        return own / 3 - (values.sum(axis=(1, 2)) - own) / 6

    z = matrix("r") + 1j * matrix("x")
    neutral = np.where(z[:, 3:, 3:] == 0, np.inf, z[:, 3:, 3:])
    try:
        y = np.linalg.inv(z[:, :3, :3] - z[:, :3, 3:] @ z[:, 3:, :3] / neutral)
    except np.linalg.LinAlgError:
        raise InputError("An asym_line has a singular matrix of impedances. Correct it.") from None
    z1 = 1 / positive_sequence(y)
    c1 = line.c1.where(line.c1.notna(), positive_sequence(matrix("c")[:, :3, :3]))
    add_note(net, f"Line {listing(line['name'])} is asymmetric. Its positive sequence is read.")
    return line.assign(r1=z1.real, x1=z1.imag, b1=_OMEGA * c1, g1=0.0)
