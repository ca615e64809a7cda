"""Build the pandapower network that has a MATPOWER case's admittances and injections.

pandapower's `from_ppc` is not used: it makes a tie between two voltage levels an impedance that
is always in service, and it changes a transformer whose tap is on the low-voltage side.
"""

import numpy as np
import pandapower as pp
import pandas as pd

from reconfig.errors import listing
from reconfig.formats.common.content import MAX_ID
from reconfig.formats.common.empty import empty_network
from reconfig.formats.common.notes import add_note, doubt
from reconfig.formats.common.options import option
from reconfig.formats.common.switches import add_line_switches
from reconfig.formats.matpower.case import ISOLATED, PV, REFERENCE, MatpowerCase

# A transformer needs a rating to which its impedance refers. This one never binds.
_UNRATED_MVA = 99999.0
# Stand-ins for a baseKV of 0. They decide only whether the case counts as a feeder.
_FEEDER_KV, _BULK_KV, _LARGEST_FEEDER_MW = 11.0, 132.0, 100.0


def build_network(case: MatpowerCase, vn_kv: float | None) -> pp.pandapowerNet:
    net = empty_network(case.base_mva)
    with np.errstate(all="ignore"):  # What overflows is refused when the network is checked.
        bus = _add_buses(net, case, vn_kv)
        _add_demand(net, bus)
        _add_generators(net, case.gen, bus)
        _add_branches(net, case.branch, bus)
    if "is_switch" in case.branch:
        add_line_switches(net, case.branch.index[case.branch.is_switch].to_numpy())
    return net


def _add_buses(net: pp.pandapowerNet, case: MatpowerCase, vn_kv: float | None) -> pd.DataFrame:
    """Return the bus table indexed by bus number, with each bus's `id` in the network."""
    bus = case.bus.set_index("number")
    numbers = bus.index.to_numpy(dtype=np.int64)
    bus["id"] = numbers if numbers.max() <= MAX_ID else np.arange(len(bus))

    if (unrated := bus.base_kv == 0).any():
        if vn_kv is None:
            vn_kv = _BULK_KV if bus.pd.sum() > _LARGEST_FEEDER_MW else _FEEDER_KV
            vn_kv = vn_kv if unrated.all() else float(bus.base_kv[~unrated].mode()[0])
            add_note(
                net,
                doubt(
                    f"baseKV is 0 at bus {listing(numbers[unrated])}; {vn_kv:g} kV is assumed. "
                    "Losses and per-unit voltages do not depend on it, amperes and ohms do. "
                    f"Set it with {option('vn_kv')}."
                ),
            )
        bus.loc[unrated, "base_kv"] = vn_kv
    levels = bus.base_kv.unique()
    if not _is_round(levels) and _is_round(levels * np.sqrt(3)):
        add_note(
            net,
            doubt(
                "baseKV looks like a phase-to-neutral voltage. If the case is written per phase, "
                "the powers and losses shown are those of one phase: multiply them by three."
            ),
        )

    # Switching cannot hold a load bus at exactly one voltage, so such a band is no limit.
    no_band = (bus.vmax <= bus.vmin) & (bus.type != REFERENCE)
    if no_band.any():
        add_note(net, f"Vmax is not above Vmin at bus {listing(numbers[no_band])}: both ignored.")
    no_band |= bus.vmax <= 0
    pp.create_buses(
        net,
        len(bus),
        vn_kv=bus.base_kv.to_numpy(),
        index=bus.id.to_numpy(),
        name=case.bus_names or [str(number) for number in numbers],
        zone=bus.zone.to_numpy(),
        in_service=(bus.type != ISOLATED).to_numpy(),
    )
    net.bus["min_vm_pu"] = bus.vmin.mask(no_band).to_numpy()
    net.bus["max_vm_pu"] = bus.vmax.mask(no_band).to_numpy()
    return bus


def _is_round(kv: np.ndarray) -> bool:
    return bool(np.allclose(kv, kv.round(3), rtol=0, atol=1e-6))


def _add_demand(net: pp.pandapowerNet, bus: pd.DataFrame) -> None:
    if len(load := bus[(bus.pd != 0) | (bus.qd != 0)]):
        pp.create_loads(net, load.id.values, p_mw=load.pd.values, q_mvar=load.qd.values)
    if len(shunt := bus[(bus.gs != 0) | (bus.bs != 0)]):
        pp.create_shunts(net, shunt.id.values, p_mw=shunt.gs.values, q_mvar=-shunt.bs.values)


def _add_generators(net: pp.pandapowerNet, gen: pd.DataFrame, bus: pd.DataFrame) -> None:
    """The first running generator of a PV or reference bus holds its voltage, at the set point of
    the last, as in MATPOWER."""
    gen = gen.join(bus[["id", "type", "va"]], on="bus").sort_values(
        "status", ascending=False, key=lambda status: status > 0, kind="stable"
    )
    gen["on"] = gen.status > 0
    holds = ~gen.bus.duplicated() & gen.type.isin([PV, REFERENCE])
    set_points = gen[gen.on & gen.type.isin([PV, REFERENCE])].groupby("bus").vg
    gen["vg"] = gen.bus.map(set_points.last()).fillna(gen.vg)
    if len(differing := set_points.nunique().loc[lambda count: count > 1]):
        buses = listing(f"{number:.0f}" for number in differing.index)
        add_note(net, f"The generators at bus {buses} differ in voltage; the last one's is held.")
    for row in gen[holds & (gen.type == REFERENCE)].itertuples():
        pp.create_ext_grid(net, row.id, vm_pu=row.vg, va_degree=row.va, in_service=row.on)
    if len(pv := gen[holds & (gen.type == PV)]):
        pp.create_gens(
            net,
            pv.id.values,
            p_mw=pv.pg.values,
            vm_pu=pv.vg.values,
            min_q_mvar=pv.qmin.values,
            max_q_mvar=pv.qmax.values,
            in_service=pv.on.values,
            index=pv.index.values,
        )
    if len(pq := gen[~holds]):
        pp.create_sgens(
            net,
            pq.id.values,
            p_mw=pq.pg.values,
            q_mvar=pq.qg.values,
            in_service=pq.on.values,
            index=pq.index.values,
        )


def _add_branches(net: pp.pandapowerNet, branch: pd.DataFrame, bus: pd.DataFrame) -> None:
    start, end = bus.loc[branch.fbus], bus.loc[branch.tbus]
    rising = start.base_kv.values < end.base_kv.values
    branch = branch.assign(
        label=[f"{a:.0f}-{b:.0f}" for a, b in zip(branch.fbus, branch.tbus, strict=True)],
        start=start.id.values,
        end=end.id.values,
        start_kv=start.base_kv.values,
        end_kv=end.base_kv.values,
        rising=rising,
        ratio=branch.ratio.replace(0, 1),
        rate_a=branch.rate_a.where(branch.rate_a.between(0, np.inf, inclusive="neither")),
        on=branch.status > 0,
    )
    nominal = (branch.ratio == 1) & (branch.angle == 0)
    # Only a line can be a tie. In per unit, one between two voltage levels is like any other.
    is_line = nominal & ((branch.start_kv == branch.end_kv) | ~branch.on)
    if is_line.any():
        _add_lines(net, branch[is_line])
    if not is_line.all():
        _add_transformers(net, branch[~is_line])


def _add_lines(net: pp.pandapowerNet, line: pd.DataFrame) -> None:
    # pandapower refers a line's ohms to its from-bus: let that be the end of lower voltage.
    turned = (line.start_kv > line.end_kv).values
    kv = np.minimum(line.start_kv, line.end_kv).values
    base_ohm = kv**2 / net.sn_mva
    pp.create_lines_from_parameters(
        net,
        np.where(turned, line.end, line.start),
        np.where(turned, line.start, line.end),
        length_km=1.0,
        r_ohm_per_km=line.r.values * base_ohm,
        x_ohm_per_km=line.x.values * base_ohm,
        c_nf_per_km=line.b.values / base_ohm / (2 * np.pi * net.f_hz) * 1e9,
        max_i_ka=line.rate_a.values / kv / np.sqrt(3),
        name=line.label.values,
        in_service=line.on.values,
        index=line.index.values,
    )
    if len(mixed := line.label[line.start_kv != line.end_kv]):
        add_note(
            net,
            f"Tie {listing(mixed)} joins buses of different baseKV. It is read as a line with "
            "the same per-unit impedance.",
        )


def _add_transformers(net: pp.pandapowerNet, trafo: pd.DataFrame) -> None:
    """MATPOWER's ratio sits at the from-bus, so it goes into that winding's rated voltage."""
    rising, tapped_kv = trafo.rising.values, trafo.start_kv * trafo.ratio
    sn_mva = trafo.rate_a.fillna(_UNRATED_MVA).values
    percent = 100 * sn_mva / net.sn_mva
    pp.create_transformers_from_parameters(
        net,
        np.where(rising, trafo.end, trafo.start),
        np.where(rising, trafo.start, trafo.end),
        sn_mva=sn_mva,
        vn_hv_kv=np.where(rising, trafo.end_kv, tapped_kv),
        vn_lv_kv=np.where(rising, tapped_kv, trafo.end_kv),
        vkr_percent=trafo.r.values * percent,
        vk_percent=np.copysign(np.hypot(trafo.r, trafo.x), trafo.x).values * percent,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=np.where(rising, -trafo.angle, trafo.angle),
        name=trafo.label.values,
        in_service=trafo.on.values,
        index=trafo.index.values,
    )
    # A pandapower transformer cannot be capacitive, so its charging becomes two shunts.
    if len(charged := trafo[(trafo.b != 0) & trafo.on]):
        q_mvar = -charged.b.values / 2 * net.sn_mva
        pp.create_shunts(net, charged.start.values, q_mvar=q_mvar / charged.ratio.values**2)
        pp.create_shunts(net, charged.end.values, q_mvar=q_mvar)
