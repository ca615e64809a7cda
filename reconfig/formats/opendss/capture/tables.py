"""A circuit's balanced equivalent, as pandapower's tables.

A line of n phases that carries a power S loses what a three-phase line of 3 / n times its
impedance does, and is full at n / 3 of that line's rating.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from math import hypot
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from reconfig.formats.common.empty import empty_network
from reconfig.formats.opendss.capture.buses import Bus, split, winding_kv
from reconfig.formats.opendss.capture.devices import Device
from reconfig.formats.opendss.capture.lines import balanced
from reconfig.formats.opendss.capture.saved import Captured

UNRATED_KA = 99999.0
_LEAST_PU = 2e-6  # on 1 MVA: with less impedance, pandapower's power flow drowns in rounding
_OPEN_PU = 1e6
_REGULATOR_PERCENT = 2.5  # a transformer with a lower short-circuit voltage is a regulator
_ITERATIONS = 50  # with loads that depend on voltage, pandapower needs more than its usual 10

Row = dict[str, Any]
_CREATE = {
    "line": (pp.create_lines_from_parameters, ("from_buses", "to_buses")),
    "trafo": (pp.create_transformers_from_parameters, ("hv_buses", "lv_buses")),
    "impedance": (pp.create_impedances, ("from_buses", "to_buses")),
    "load": (pp.create_loads, ("buses",)),
    "sgen": (pp.create_sgens, ("buses",)),
    "shunt": (pp.create_shunts, ("buses",)),
}
_SWITCH_COLUMNS = ("buses", "elements", "et", "closed", "type", "name")
_PROTECTION_COLUMNS = ["protection", "protection_only", "pickup_ka"]
_RELIABILITY = ("failure_rate_per_km_year", "failure_rate_per_year", "repair_h", "customers")


def balanced_network(
    buses: dict[str, Bus], captured: list[Captured], frequency_hz: float, devices: dict[str, Device]
) -> tuple[pp.pandapowerNet, dict[str, list[str]]]:
    """Return the network, and by table the element of each row."""
    net = empty_network(1.0)
    net.f_hz = frequency_hz
    pp.create_buses(net, len(buses), [bus.base_kv for bus in buses.values()], name=list(buses))
    net.bus["geo"] = [
        bus.place and json.dumps({"coordinates": bus.place, "type": "Point"})
        for bus in buses.values()
    ]
    rows: dict[str, list[Row]] = defaultdict(list)
    for item in captured:
        for table, row in _rows(item, buses):
            rows[table].append({"in_service": not item.element.is_open, **row, "of": item.element})
    _even_out_banks(rows, buses)
    _even_out_sources(rows)
    _soften_regulators(rows, buses)
    pp.set_user_pf_options(net, max_iteration=_ITERATIONS)

    ids = {name: id_ for id_, name in enumerate(buses)}
    switches = pd.DataFrame(_switches(rows, devices, ids))
    for table, (create, ends) in _CREATE.items():
        if filled := rows[table]:
            columns = pd.DataFrame(filled).drop(columns=["of", "at"])
            at = {end: [ids[row["at"][k]] for row in filled] for k, end in enumerate(ends)}
            given = {key: columns[key].to_numpy() for key in columns if key not in _RELIABILITY}
            create(net, **at, **given, name=[row["of"].name for row in filled])
            for key in columns.columns.intersection(_RELIABILITY):
                net[table][key] = columns[key]
    for row in rows["ext_grid"]:
        given = {key: row[key] for key in ("vm_pu", "va_degree", "in_service")}
        pp.create_ext_grid(net, ids[row["at"][0]], name=row["of"].name, **given)
    if len(switches):
        pp.create_switches(net, **{key: switches[key].tolist() for key in _SWITCH_COLUMNS})
        if switches["protection"].notna().any():
            net.switch[_PROTECTION_COLUMNS] = switches[_PROTECTION_COLUMNS]
    names = {table: [row["of"].full_name for row in filled] for table, filled in rows.items()}
    return net, names | {"bus": list(buses)}


def _switches(
    rows: dict[str, list[Row]], devices: dict[str, Device], bus_ids: dict[str, int]
) -> Iterator[Row]:
    """Yield the switches. What one of them holds open is in service."""
    for table in ("line", "trafo"):
        for id_, row in enumerate(rows[table]):
            if device := devices.get((element := row["of"]).full_name):
                ends = [bus for bus, _ in element.terminals()]
                opened = {terminal for terminal, conductor in element.opened if not conductor}
                if len(opened) == 1 and table == "line":
                    device = device._replace(terminal=min(opened) or device.terminal)
                bus = ends[min(device.terminal, len(ends)) - 1]
                if bus in row["at"] and (table == "line" or not opened):
                    row["in_service"] = True
                    place = {"buses": bus_ids[bus], "elements": id_, "et": table[0]}
                    name = element.name if table == "line" else device.name
                    yield {**place, "closed": not opened, "name": name, **device._asdict()}


def _rows(item: Captured, buses: dict[str, Bus]) -> Iterator[tuple[str, Row]]:
    kind, facts = item.element.kind, item.facts
    at = list(dict.fromkeys([spec.partition(".")[0] for spec in facts.get("buses", ())]))
    if not at:
        return
    bus = buses[at[0]]
    if len(at) == 2 and kind in ("line", "reactor") and _is_fixed_neutral(item):
        return
    if kind == "line":
        if len(at) == 2:
            yield "line", {"at": at, **_line(facts, bus.base_kv)}
    elif "xsc" in facts:
        for name in at[1:]:
            yield "trafo", _transformer(facts, at[0], name, buses)
    elif kind == "load":
        yield "load", {"at": at, **_load(facts)}
    elif kind == "vsource":
        rated_kv = facts["basekv"] * (3**0.5 if facts["phases"] == 1 else 1)
        row = {"at": at, "vm_pu": facts["pu"] * rated_kv / bus.base_kv}
        phase = (split(facts["buses"][0])[1] or [1])[0]
        yield "ext_grid", row | {"va_degree": (facts["angle"] + 120 * phase + 60) % 360 - 180}
    elif "drawn_kva" in facts:
        power = -facts["drawn_kva"] / 1e3
        yield "sgen", {"at": at, "p_mw": power.real, "q_mvar": power.imag, "type": kind}
    elif len(at) == 2:
        count = len(facts["admittance"]) // 2
        impedance = np.linalg.pinv(-facts["admittance"][:count, count:])
        ohm = complex(balanced(impedance, facts["buses"][0].partition(".")[2]))
        z_pu = _with_reactance(ohm / bus.base_kv**2, _LEAST_PU)
        yield "impedance", {"at": at, "rft_pu": z_pu.real, "xft_pu": z_pu.imag, "sn_mva": 1.0}
    else:
        yield "shunt", {"at": at, **_shunt(facts, bus.base_kv)}


def _is_fixed_neutral(item: Captured) -> bool:
    """Such a wire supplies nothing and closes no loop, so it gets no row."""
    near, far = item.facts["buses"]
    phaseless = not (split(near)[1] and split(far)[1])
    return phaseless and not item.facts.get("switch") and not item.element.opened


def _with_reactance(impedance: complex, least: float) -> complex:
    return complex(impedance.real, least) if abs(impedance.imag) < least else impedance


def _line(facts: dict, base_kv: float) -> Row:
    impedance = _with_reactance(facts["impedance"], _LEAST_PU * base_kv**2)
    length_km = facts["length"] * facts["km_per_unit"] or 1e-3
    row = {
        "length_km": length_km,
        "r_ohm_per_km": max(impedance.real, 0) / length_km,
        "x_ohm_per_km": impedance.imag / length_km,
        "c_nf_per_km": max(facts["capacitance_nf"], 0) / length_km,
        "max_i_ka": facts["normamps"] / 1e3 if facts["normamps"] > 0 else UNRATED_KA,
        "df": min(facts["phases"], 3) / 3,
    }
    if "failure_rate" in facts:
        row["failure_rate_per_km_year"] = facts["failure_rate"] / facts["km_per_unit"]
    return row | ({"repair_h": facts["repair_h"]} if "repair_h" in facts else {})


def _transformer(facts: dict, first: str, other: str, buses: dict[str, Bus]) -> Row:
    """Model the way from the first winding to those on the bus `other`."""
    windings = [k for k, spec in enumerate(facts["buses"]) if split(spec)[0] == other]
    far, share = windings[0], 1 / len(windings)
    sn_mva, r, xsc = facts["kva"][0] / 1e3, facts["%r"], facts["xsc"]
    # The halves of a centre-tapped winding share the load.
    x_percent = xsc[far - 1] - (xsc[2] / 4 if windings == [1, 2] and len(r) == 3 else 0)
    r_percent = r[0] + share * r[far]
    kv = [winding_kv(facts, k) * facts["tap"][k] for k in (0, far)]
    sides = [first, other]
    high = int(buses[other].base_kv > buses[first].base_kv)
    mixed = facts["phases"] == 3 and len({facts.get("conn", r)[k] == "delta" for k in (0, far)}) > 1
    row = {
        "at": [sides[high], sides[1 - high]],
        "sn_mva": sn_mva,
        "vn_hv_kv": kv[high],
        "vn_lv_kv": kv[1 - high],
        "vkr_percent": r_percent,
        "vk_percent": hypot(r_percent, max(x_percent, 100 * _LEAST_PU * sn_mva)),
        "pfe_kw": 10 * facts["%noloadloss"] * sn_mva,
        "i0_percent": hypot(facts["%noloadloss"], facts["%imag"]),
        "shift_degree": facts["shift"] * mixed,
        "df": facts["normhkva"] / facts["kva"][0] or 1.0,
    }
    if "failure_rate" in facts:
        row["failure_rate_per_year"] = facts["failure_rate"]
    return row | ({"repair_h": facts["repair_h"]} if "repair_h" in facts else {})


def _even_out_banks(rows: dict[str, list[Row]], buses: dict[str, Bus]) -> None:
    """Units on different phases are not in parallel: no current may circulate between them."""
    banks = defaultdict(list)
    for row in rows["trafo"]:
        if row["in_service"] and row["of"].get("phases") == "1":
            banks[frozenset(row["at"])].append(row)
    for bank in (units for units in banks.values() if len(units) > 1):
        ways = [1 if row["at"] == bank[0]["at"] else -1 for row in bank]
        ratios = [(r["vn_lv_kv"] / r["vn_hv_kv"]) ** way for r, way in zip(bank, ways, strict=True)]
        for row, way in zip(bank, ways, strict=True):
            row["vn_lv_kv"] = row["vn_hv_kv"] * (sum(ratios) / len(bank)) ** way
        if len(bank) == 3 and len(shifts := set(map(_unit_shift_degree, bank))) == 1:
            for row in bank:
                row["shift_degree"] = min(shifts)
    for row in rows["line"]:
        if frozenset(row["at"]) in banks and row["df"] < 1:  # the jumper of an open bank
            row["x_ohm_per_km"] = _OPEN_PU * buses[row["at"][0]].base_kv ** 2 / row["length_km"]


def _unit_shift_degree(unit: Row) -> float:
    """Return how far the low side lags in a bank of such units, up to whole phases."""
    across = dict.fromkeys(unit["at"], 0j)
    for bus, nodes in reversed(unit["of"].terminals()):
        first, second = (np.exp(-2j * np.pi / 3 * n) * (1 <= n <= 3) for n in nodes)
        across[bus] = first - second
    high, low = (across[bus] for bus in unit["at"])
    return float((60 - round(np.angle(high * low.conjugate(), deg=True))) % 120 - 60)


def _even_out_sources(rows: dict[str, list[Row]]) -> None:
    """Sources on the phases of one bus share their mean voltage."""
    by_bus = defaultdict(list)
    for row in rows["ext_grid"]:
        if row["in_service"]:
            by_bus[row["at"][0]].append(row)
    for sources in by_bus.values():
        mean_pu = sum(row["vm_pu"] for row in sources) / len(sources)
        for row in sources:
            row.update(vm_pu=mean_pu, va_degree=sources[0]["va_degree"])


def _soften_regulators(rows: dict[str, list[Row]], buses: dict[str, Bus]) -> None:
    """Give regulators the reactance that pandapower needs to converge from a flat start.

    There a boost b over an impedance z acts like a load of b^2 / z. This keeps it to a quarter of
    the real load, at the cost of a drop of about b^2.
    """
    load_mw = sum(abs(row["p_mw"] * row["scaling"]) for row in rows["load"])
    bank_mva: dict[frozenset[str], float] = defaultdict(float)
    for row in rows["trafo"]:
        bank_mva[frozenset(row["at"])] += row["sn_mva"]
    for row in rows["trafo"]:
        if row["vk_percent"] < _REGULATOR_PERCENT:
            high, low = (buses[name].base_kv for name in row["at"])
            boost = row["vn_lv_kv"] / row["vn_hv_kv"] * high / low - 1
            oversize = min(bank_mva[frozenset(row["at"])] / (load_mw or 1e-9), 50.0)
            row["vk_percent"] = max(row["vk_percent"], 400 * boost**2 * oversize)


def _load(facts: dict) -> Row:
    power = facts["kva"] / 1e3 / facts["scaling"]
    row = {"p_mw": power.real, "q_mvar": power.imag, "scaling": facts["scaling"]}
    for part in "pq":
        row[f"const_z_{part}_percent"] = 100.0 * facts["impedance_share"]
        row[f"const_i_{part}_percent"] = 100.0 * (facts["model"] == 5)
    return row | ({"customers": facts["customers"]} if "customers" in facts else {})


def _shunt(facts: dict, base_kv: float) -> Row:
    if "states" in facts:
        states, kvar = np.array(facts["states"]), np.array(facts["kvar"])
        step, most = int(states.sum()), len(states)
    else:
        step = most = 1
    if step:
        nodes = [int(node) for spec in facts["buses"] for node in spec.split(".")[1:]]
        kv = (
            np.array([np.exp(-2j * np.pi / 3 * n) * (1 <= n <= 3) for n in nodes])
            * base_kv
            / 3**0.5
        )
        power = complex(kv @ (facts["admittance"] @ kv).conj()) / step
    else:
        power = -1e-3j * kvar.mean() * (base_kv / winding_kv(facts | {"kv": [facts["kv"]]}, 0)) ** 2
    row = {"p_mw": max(power.real, 0.0), "q_mvar": power.imag, "vn_kv": base_kv}
    return row | {"step": step, "max_step": most, "in_service": True}
