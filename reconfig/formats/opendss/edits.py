"""What a user changed in the tables since the script was read: it takes effect, or is refused."""

import re
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.arrays import Flags
from reconfig.errors import InputError, listing
from reconfig.formats.opendss import stored
from reconfig.formats.opendss.stored import Description, Element
from reconfig.grid.network.tables import flags

# By table: the columns that reach OpenDSS, and those whose change would not.
_APPLIED = {
    "bus": (),
    "line": ("in_service", "max_i_ka", "df"),
    "trafo": ("in_service", "df"),
    "impedance": ("in_service",),
    "ext_grid": ("in_service", "vm_pu"),
    "shunt": ("in_service", "step"),
    "load": ("in_service", "p_mw", "q_mvar", "scaling"),
    "sgen": ("in_service", "p_mw", "q_mvar", "scaling"),
}
_FIXED = {
    "bus": ("vn_kv", "in_service"),
    "line": (
        *("from_bus", "to_bus", "length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"),
        *("g_us_per_km", "parallel"),
    ),
    "trafo": (
        *("hv_bus", "lv_bus", "sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"),
        *("pfe_kw", "i0_percent", "shift_degree", "tap_pos", "parallel"),
    ),
    "impedance": ("from_bus", "to_bus", "rft_pu", "xft_pu", "rtf_pu", "xtf_pu", "sn_mva"),
    "ext_grid": ("bus", "va_degree"),
    "shunt": ("bus", "p_mw", "q_mvar", "vn_kv"),
    "load": ("bus", *(f"const_{kind}_{part}_percent" for kind in "zi" for part in "pq")),
    "sgen": ("bus",),
}
_FOREIGN = (
    *("gen", "motor", "asymmetric_load", "asymmetric_sgen", "ward", "xward", "trafo3w", "dcline"),
    *("svc", "ssc", "tcsc", "vsc", "controller"),
)
POWER_SIGNS = {"load": 1, "storage": 1, "sgen": -1}
_TARGETS = ("transformer", "capacitor", "element", "monitoredobj", "switchedobj")
_LISTS = ("derlist", "pvsystemlist", "elementlist", "genlist")
_DISPATCHED = {
    "invcontrol": ("pvsystem", "storage"),
    "expcontrol": ("pvsystem",),
    "storagecontroller": ("storage",),
    "gendispatcher": ("generator",),
}


def snapshot(net: pandapowerNet) -> dict[str, dict[str, Any]]:
    """Record the columns that `edited` will compare."""
    record: dict[str, dict[str, Any]] = {}
    for table in _FIXED:
        record[table] = {"count": len(net[table])}
        for column in (*_APPLIED[table], *_FIXED[table]):
            values = _numbers(net[table], column)
            alike = len(values) and (values == values[0]).all()
            record[table][column] = (values[0] if alike else values).tolist()
    return record


def _numbers(table: pd.DataFrame, column: str) -> np.ndarray:
    if column not in table:
        return np.zeros(len(table))
    return np.nan_to_num(pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=0))


class _Table:
    """The rows that were read from the script and are still there."""

    def __init__(self, net: pandapowerNet, description: Description, name: str) -> None:
        self._record, ids = description.as_read[name], net[name].index
        known = (ids >= 0) & (ids < self._record["count"])
        self.rows, self.added = net[name][known], net[name][~known]
        self.ids = self.rows.index.to_numpy(np.int64)
        self.dropped = np.setdiff1d(np.arange(self._record["count"]), self.ids)

    def now(self, column: str) -> np.ndarray:
        return _numbers(self.rows, column)

    def before(self, column: str) -> np.ndarray:
        return np.broadcast_to(np.array(self._record[column], float), self._record["count"])[
            self.ids
        ]

    def changed(self, *columns: str) -> Flags:
        # A network's JSON keeps 15 decimals.
        return np.any([~np.isclose(self.now(c), self.before(c), 1e-9, 1e-14) for c in columns], 0)

    def product_ratio(self, *columns: str) -> np.ndarray:
        return np.prod([self.now(column) / self.before(column) for column in columns], axis=0)


def _refusal(what: str, rows: pd.DataFrame) -> InputError:
    names = (f"{id_} ({name})" if name else id_ for id_, name in rows["name"].fillna("").items())
    return InputError(
        f"{what} {listing(names)} cannot be passed on to OpenDSS, which judges this circuit. Make "
        'the change in the script and load it again, or use model="balanced" (--model balanced).'
    )


def _check(net: pandapowerNet, tables: dict[str, _Table], description: Description) -> None:
    for name, table in tables.items():
        for column in _FIXED[name]:
            if (changed := table.changed(column)).any():
                raise _refusal(f"The change to {column} of {name}", table.rows[changed])
        if len(table.added) and name not in (*POWER_SIGNS, "shunt"):
            raise _refusal(f"The new {name}", table.added)
        if len(table.dropped) and name not in (*POWER_SIGNS, "shunt"):
            gone = [description.rows[name][id_] for id_ in table.dropped]
            raise _refusal(f"The removal of {name}", pd.DataFrame({"name": gone}, table.dropped))
    for name in _FOREIGN:
        if len(rows := net.get(name, ())) and (in_use := _numbers(rows, "in_service") > 0).any():
            raise _refusal(f"The new {name}", rows[in_use].reindex(columns=["name"]).astype(object))
    if (odd := ~net.switch["et"].isin(("l", "t")) | (_numbers(net.switch, "z_ohm") > 0)).any():
        raise _refusal("The switch", net.switch[odd])
    banks = tables["shunt"].added
    if (odd := (_numbers(banks, "q_mvar") >= 0) | (_numbers(banks, "p_mw") != 0)).any():
        raise _refusal("The new shunt", banks[odd])
    added = tables["load"].added
    if (dependent := np.any([_numbers(added, c) for c in _FIXED["load"][1:]], axis=0)).any():
        raise _refusal("The voltage dependence of the new load", added[dependent])


def edited(
    net: pandapowerNet, varying: Collection[tuple[str, int]] = (), hold_generation: bool = False
) -> tuple[Description, dict[tuple[str, int], str]]:
    """Return the circuit as the tables now have it, but for the states of its lines.

    Generation whose power was changed, or is `varying`, becomes a negative load. Return too, by
    table and id, the load that stands for each row whose power can be set.
    """
    description = stored.description_of(net)
    if hold_generation:
        varying = {*varying, *(("sgen", id_) for id_ in net.sgen.index)}
    tables = {name: _Table(net, description, name) for name in _FIXED}
    _check(net, tables, description)
    elements = dict(description.elements)
    removed = switched_off(net, description)
    for name, table in tables.items():
        if name not in ("bus", "line"):
            off = table.changed("in_service") & (table.now("in_service") == 0)
            removed.update(description.rows[name][id_] for id_ in (*table.dropped, *table.ids[off]))
            for id_ in table.ids[table.changed("in_service") & ~off]:
                full_name = description.rows[name][id_]
                elements[full_name] = elements[full_name]._replace(opened=())
    elements |= {e.full_name: e for e in _with_settings(elements, description.rows, tables)}
    elements |= {e.full_name: e for e in _rephased(net, elements, description)}
    elements |= {e.full_name: e for e in _new_banks(net, description, tables["shunt"].added)}

    loads = {("load", id_): name for id_, name in enumerate(description.rows.get("load", ()))}
    for name, id_, load in _stand_ins(net, description, tables, set(varying)):
        if name == "sgen" and id_ in tables["sgen"].rows.index:
            removed.add(description.rows["sgen"][id_])
        elements[load.full_name], loads[name, id_] = load, load.full_name
    kept = {name: element for name, element in elements.items() if name not in removed}
    kept = without_orphans(kept, description.elements)
    return description._replace(elements=kept), {k: v for k, v in loads.items() if v in kept}


def switched_off(net: pandapowerNet, description: Description) -> set[str]:
    """Name the transformers whose fuse or breaker is open."""
    switch = net.switch
    ids = switch["element"].to_numpy()[(switch["et"].to_numpy() == "t") & ~flags(switch, "closed")]
    return {description.rows["trafo"][id_] for id_ in ids.tolist()}


def _with_settings(
    elements: dict[str, Element], rows: dict[str, list[str]], tables: dict[str, _Table]
) -> Iterator[Element]:
    def each(
        name: str, columns: tuple[str, ...], values: np.ndarray
    ) -> Iterator[tuple[Element, Any]]:
        changed = tables[name].changed(*columns)
        for id_, value in zip(tables[name].ids[changed], values[changed].tolist(), strict=True):
            yield elements[rows[name][id_]], value

    line, load = tables["line"], tables["load"]
    amps = 1e3 * line.now("max_i_ka") * line.product_ratio("df")
    for element, value in each("line", ("max_i_ka", "df"), amps):
        yield element.having(normamps=value)
    kva = 1e3 * tables["trafo"].now("sn_mva") * tables["trafo"].now("df")
    for element, value in each("trafo", ("df",), kva):
        yield element.having(normhkva=value)
    for element, ratio in each("ext_grid", ("vm_pu",), tables["ext_grid"].product_ratio("vm_pu")):
        yield element.having(pu=float(element.get("pu", "1")) * ratio)
    for element, step in each("shunt", ("step",), tables["shunt"].now("step")):
        if not 0 <= step <= (count := len(element.get("states").split())) or not count:
            raise _refusal("The step of the shunt", pd.DataFrame({"name": [""]}, [element.name]))
        yield with_steps(element, int(step))
    for element, power in each("load", ("p_mw", "q_mvar", "scaling"), powers_kva(load.rows)):
        yield element.having(kw=power.real, kvar=power.imag)


def chosen_phases(net: pandapowerNet) -> pd.Series:
    """Return by id the phase that the column `phase` gives a load, where it is not blank."""
    given = net.load["phase"].dropna() if "phase" in net.load else pd.Series()
    if (odd := ~given.isin((1, 2, 3))).any():
        raise InputError(f"The phase of load {listing(given.index[odd])} must be 1, 2, 3 or blank.")
    return given.astype(int)


def movable_phase(load: Element) -> int | None:
    """Return the phase of a load that lies between one phase and the neutral or ground."""
    phase, *others = load.terminals()[0][1] or (1,)
    is_wye = load.get("conn").lower() not in ("delta", "d", "ll") and not {1, 2, 3} & {*others}
    return phase if load.get("phases") == "1" and is_wye and 1 <= phase <= 3 else None


def _rephased(
    net: pandapowerNet, elements: dict[str, Element], description: Description
) -> Iterator[Element]:
    chosen, names = chosen_phases(net), description.rows.get("load", [])
    wired = bus_nodes(description) if len(chosen) else {}
    for id_, phase in chosen.items():
        load = elements[names[id_]] if 0 <= id_ < len(names) else None
        if not (load and movable_phase(load) and phase in wired[load.terminals()[0][0]]):
            raise _refusal("The phase of load", net.load.loc[[id_]])
        bus, nodes = load.terminals()[0]
        yield load.having(bus1=".".join(map(str, [bus, phase, *nodes[1:]])))


def _new_banks(
    net: pandapowerNet, description: Description, rows: pd.DataFrame
) -> Iterator[Element]:
    rows = rows[_numbers(rows, "in_service") * _numbers(rows, "step") > 0]
    wired = bus_nodes(description) if len(rows) else {}
    for row in rows.itertuples():
        place = _spread(net, description, wired, row.bus)
        place["bus1"] = place["bus1"].removesuffix(".0")
        rated_kv = row.vn_kv if row.vn_kv > 0 else net.bus.at[row.bus, "vn_kv"]
        kvar = -1e3 * row.q_mvar * row.step * (net.bus.at[row.bus, "vn_kv"] / rated_kv) ** 2
        yield Element("capacitor", f"reconfig_shunt_{row.Index}", ()).having(**place, kvar=kvar)


def _spread(
    net: pandapowerNet, description: Description, wired: dict[str, set[int]], bus: int
) -> dict[str, str]:
    """Return the properties that put an element on all phases of a bus."""
    name = description.rows["bus"][bus]
    nodes = sorted(wired[name] & {1, 2, 3})
    kv = net.bus.at[bus, "vn_kv"] / (3**0.5 if len(nodes) == 1 else 1)
    return {"phases": str(len(nodes)), "bus1": ".".join(map(str, [name, *nodes, 0])), "kv": str(kv)}


def with_steps(capacitor: Element, steps: int) -> Element:
    states = (int(step < steps) for step in range(len(capacitor.get("states").split())))
    return capacitor.having(states=" ".join(map(str, states)))._replace(opened=())


def powers_kva(rows: pd.DataFrame) -> np.ndarray:
    return (
        1e3 * (_numbers(rows, "p_mw") + 1j * _numbers(rows, "q_mvar")) * _numbers(rows, "scaling")
    )


def _stand_ins(
    net: pandapowerNet,
    description: Description,
    tables: dict[str, _Table],
    varying: set[tuple[str, int]],
) -> Iterator[tuple[str, int, Element]]:
    """Yield loads of constant power: for new rows, spread over the phases of their bus."""
    sgen = tables["sgen"]
    replaced = sgen.changed("p_mw", "q_mvar", "scaling")
    replaced |= np.array([("sgen", id_) in varying for id_ in sgen.ids.tolist()], bool)
    new = {"load": tables["load"].added, "storage": net.storage}
    new["sgen"] = (
        pd.concat([sgen.rows[replaced], sgen.added]) if len(sgen.added) else sgen.rows[replaced]
    )
    wired = bus_nodes(description) if any(map(len, new.values())) else {}
    for table, rows in new.items():
        rows = rows[_numbers(rows, "in_service") > 0]
        for id_, bus, power in zip(rows.index, rows["bus"], powers_kva(rows).tolist(), strict=True):
            if table == "sgen" and id_ in sgen.rows.index:
                place = _place(description.elements[description.rows["sgen"][id_]])
            else:
                place = _spread(net, description, wired, bus)
            yield table, id_, _constant_load(table, id_, place, power)


def _place(generator: Element) -> dict[str, str]:
    return {key: generator.get(key, usual) for key, usual in _GENERATOR_DEFAULTS.items()}


def _constant_load(table: str, id_: int, place: dict[str, str], kva: complex) -> Element:
    load, kva = Element("load", f"reconfig_{table}_{id_}", ()), kva * POWER_SIGNS[table]
    return load.having(**place, **_CONSTANT_POWER, kw=kva.real, kvar=kva.imag)


def with_generation_held(description: Description) -> Description:
    """Return the script's circuit with its generation as negative loads, at its solved power."""
    elements, names = dict(description.elements), description.rows["sgen"]
    p_mw, q_mvar = (
        np.resize(description.as_read["sgen"][c], len(names)) for c in ("p_mw", "q_mvar")
    )
    for id_, name in enumerate(names):
        kva = 1e3 * complex(p_mw[id_], q_mvar[id_])
        load = _constant_load("sgen", id_, _place(elements.pop(name)), kva)
        elements[load.full_name] = load
    return description._replace(elements=without_orphans(elements, description.elements))


_GENERATOR_DEFAULTS = {"phases": "3", "bus1": "", "conn": "wye", "kv": "12.47"}
_CONSTANT_POWER = {"status": "fixed", "vlowpu": 0.2, "vminpu": 0.5, "vmaxpu": 2}


def bus_nodes(description: Description) -> dict[str, set[int]]:
    nodes: dict[str, set[int]] = {}
    for element in description.elements.values():
        if element.kind in ("line", "transformer", "vsource"):
            for bus, connected in element.terminals():
                nodes.setdefault(bus, set()).update(connected)
    return nodes


def without_orphans(kept: dict[str, Element], whole: Collection[str]) -> dict[str, Element]:
    """Drop the controls of what is in the `whole` circuit but not `kept`."""

    gone = {name for name in whole if name not in kept}
    present = {element.kind for element in kept.values()}

    def adapted(control: Element) -> Element | None:
        for key in _TARGETS:
            name = control.get(key).lower()
            if (name if "." in name else f"{key}.{name}") in gone:
                return None
        kinds = _DISPATCHED.get(control.kind, ())
        if kinds and present.isdisjoint(kinds):
            return None
        for key in _LISTS if kinds else ():
            names = re.findall(r"[^\s,]+", control.get(key).lower())
            left = [n for n in names if gone.isdisjoint([n, *(f"{kind}.{n}" for kind in kinds)])]
            if len(left) < len(names):
                return control.having(**{key: " ".join(left)}) if left else None
        return control

    pairs = ((n, adapted(e) if e.kind in stored.CONTROLS else e) for n, e in kept.items())
    return {name: element for name, element in pairs if element is not None}


def open_terminals(line: Element) -> tuple[int, ...]:
    """Return where the script leaves a line open. One that is disabled is open at both ends."""
    return (1, 2) if (0, 0) in line.opened else tuple(terminal for terminal, _ in line.opened)
