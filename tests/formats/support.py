"""The sample cases, and ways to compare what is read from them."""

from pathlib import Path

import numpy as np
import pandapower as pp

CASES = Path(__file__).parents[2] / "cases"
VILLAGE = (CASES / "village.csv").read_text(encoding="utf-8")
VILLAGE_M = (CASES / "village_matpower.m").read_text(encoding="utf-8")
BUSES = (CASES / "riverside_buses.csv").read_text(encoding="utf-8")
BRANCHES = (CASES / "riverside_branches.csv").read_text(encoding="utf-8")


def rows(text):
    return [line.split(",") for line in text.splitlines()]


def joined(table, separator=","):
    return "".join(separator.join(row) + "\n" for row in table)


def write(folder, name, content):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def notes(net):
    return " ".join(net.get("reconfig_notes", []))


def loss_kw(net):
    pp.runpp(net, numba=False)
    return 1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())


def electrical(net):
    """All that decides a power flow, by bus name and in no particular order."""
    name, line, load = net.bus.name, net.line, net.load
    ohms = [(line[f"{part}_ohm_per_km"] * line.length_km).round(7) for part in "rx"]
    return {
        "lines": sorted(
            zip(name[line.from_bus], name[line.to_bus], *ohms, line.in_service, strict=True)
        ),
        "loads": sorted(zip(name[load.bus], load.p_mw.round(7), load.q_mvar.round(7), strict=True)),
        "sources": sorted(name[net.ext_grid.bus]),
        "kv": sorted(net.bus.vn_kv.round(6)),
    }


def village_loss_kw():
    """The village's losses by a backward-forward sweep that shares no code with the readers."""
    feeder = [[float(cell) for cell in row[1:7]] for row in rows(VILLAGE)[1:] if row[5]]
    volts = dict.fromkeys(range(1, 13), 11e3 + 0j)
    for _ in range(50):
        amps = dict.fromkeys(volts, 0j)
        for start, end, _, _, p_kw, q_kvar in reversed(feeder):
            amps[end] += np.conj(1e3 * complex(p_kw, q_kvar) / volts[end])
            amps[start] += amps[end]
        for start, end, r, x, _, _ in feeder:
            volts[end] = volts[start] - complex(r, x) * amps[end]
    return sum(r * abs(amps[end]) ** 2 for _, end, r, *_ in feeder) / 1e3
