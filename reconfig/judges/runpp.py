"""pandapower's AC power flow, and the figures read from it."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pandapower as pp
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Floats, Phasors
from reconfig.errors import InputError
from reconfig.grid.convert import LOSS_TABLES
from reconfig.grid.limits import RATED_TABLES, ElementLimits, violation_records
from reconfig.grid.operable import bus_rows

SIDES = {
    "line": ("from", "to"),
    "trafo": ("hv", "lv"),
    "trafo3w": ("hv", "mv", "lv"),
    "impedance": ("from", "to"),
}
# On a 1 MVA base. Below this, rounding alone exceeds the tolerance of pandapower's Newton method.
_LEAST_REACTANCE_PU = 5e-7
# pandapower compiles its kernels in every process, for seconds. Only this many buses repay that.
_WORTH_COMPILING = 50_000
_FLOORED_TABLES = ("line", "impedance", "trafo")


def run_power_flow(net: pandapowerNet, guess: Phasors | None = None) -> bool:
    """Run `runpp` in place and return whether it converged. `guess` holds voltages by bus row.

    If it fails, it runs again with a trace of reactance in place of none, which adds no losses
    and leaves the element tables as they are, and then once more from `guess`.
    """
    if _converges(net):
        return True
    with _least_reactance(net) as changed:
        if changed and _converges(net):
            return True
        return guess is not None and _converges(
            net, init="auto", init_vm_pu=np.abs(guess), init_va_degree=np.angle(guess, deg=True)
        )


@contextmanager
def _least_reactance(net: pandapowerNet) -> Iterator[bool]:
    """Give the branches of `net` a least reactance for a while. Yield whether any needed it."""
    tables = {table: net[table] for table in _FLOORED_TABLES}
    try:
        yield _add_reactance(net)
    finally:
        net.update(tables)


def estimate_angles(net: pandapowerNet) -> None:
    """Leave DC angles in the results of a network that diverged, for other states to start from."""
    options = net._options
    with _quiet(), _least_reactance(net), suppress(ArithmeticError, ValueError):
        pp.rundcpp(net)
    net._options = options


def lacks_impedance(net: pandapowerNet) -> Flags:
    """Flag the lines whose impedance may be too small for pandapower."""
    r_and_x = (net.line[f"{part}_ohm_per_km"].to_numpy(float) for part in "rx")
    return np.hypot(*r_and_x) < _least_ohm_per_km(net)


def _least_ohm_per_km(net: pandapowerNet) -> Floats:
    vn_kv = net.bus["vn_kv"].to_numpy(float)[bus_rows(net, net.line["from_bus"])]
    with np.errstate(divide="ignore"):
        return (
            _LEAST_REACTANCE_PU
            * vn_kv**2
            * (net.line["parallel"] / net.line["length_km"]).to_numpy(float)
        )


def _add_reactance(net: pandapowerNet) -> bool:
    for table in _FLOORED_TABLES:
        net[table] = net[table].copy()
    # The DC power flow that pandapower starts from divides by the reactance.
    lines = lacks_impedance(net) | (net.line["x_ohm_per_km"] == 0).to_numpy()
    net.line.loc[lines & (net.line["length_km"] == 0), "length_km"] = 1e-9
    net.line.loc[lines, "x_ohm_per_km"] = _least_ohm_per_km(net)[lines]

    least_pu = _LEAST_REACTANCE_PU * net.impedance["sn_mva"]
    impedances = net.impedance["xft_pu"].abs() < least_pu
    for column in ("xft_pu", "xtf_pu"):
        net.impedance.loc[impedances, column] = least_pu[impedances]

    least_percent = np.hypot(
        100 * _LEAST_REACTANCE_PU * net.trafo["sn_mva"], net.trafo["vkr_percent"]
    )
    trafos = net.trafo["vk_percent"].abs() < least_percent
    net.trafo.loc[trafos, "vk_percent"] = least_percent[trafos]
    return bool(lines.any() or impedances.any() or trafos.any())


def _converges(net: pandapowerNet, **options: object) -> bool:
    try:
        with _quiet():
            iterations = max(30, _own_iteration_limit(net))
            pp.runpp(
                net, max_iteration=iterations, numba=len(net.bus) > _WORTH_COMPILING, **options
            )
    except (pp.LoadflowNotConverged, ArithmeticError, np.linalg.LinAlgError):
        return False
    except (
        UserWarning,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        NotImplementedError,
    ) as error:
        raise InputError(
            f"pandapower cannot run a power flow on this network: {error}. "
            "pandapower.diagnostic(net) may locate the fault."
        ) from error
    return True


def _own_iteration_limit(net: pandapowerNet) -> int:
    limit = net.user_pf_options.get("max_iteration")
    return limit if isinstance(limit, int) else 0


@contextmanager
def _quiet() -> Iterator[None]:
    """A state that diverges is expected here; pandapower's warnings about it would only alarm."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


def side_losses_kw(net: pandapowerNet, transmission: Flags) -> Floats:
    """Return the losses of the transmission side, its transformers included, and of the rest."""
    if not net.converged:
        return np.full(2, np.nan)
    losses = np.zeros(2)
    for table in LOSS_TABLES:
        if len(net[table]):
            ends = [transmission[bus_rows(net, net[table][f"{side}_bus"])] for side in SIDES[table]]
            loss_mw = np.nan_to_num(net[f"res_{table}"]["pl_mw"].to_numpy(float))
            losses += np.bincount(~np.any(ends, axis=0), loss_mw, 2)
    return 1e3 * losses


def infeed_mw(net: pandapowerNet, transmission: Flags) -> Floats:
    """Return by bus row the power that arrives from the transmission side or an external grid."""
    infeed = np.zeros(len(net.bus))
    if not net.converged:
        return infeed + np.nan
    for table, sides in SIDES.items():
        if len(net[table]) and transmission.any():
            rows = [bus_rows(net, net[table][f"{side}_bus"]) for side in sides]
            feeding = np.any([transmission[row] for row in rows], axis=0)
            for side, row in zip(sides, rows, strict=True):
                p_mw = np.nan_to_num(net[f"res_{table}"][f"p_{side}_mw"].to_numpy(float))
                np.subtract.at(infeed, row[feeding], p_mw[feeding])
    for table, is_source in (("ext_grid", True), ("gen", net.gen["slack"].to_numpy(bool))):
        if len(net[table]):
            p_mw = np.nan_to_num(net[f"res_{table}"]["p_mw"].to_numpy(float))
            np.add.at(infeed, bus_rows(net, net[table]["bus"]), p_mw * is_source)
    return infeed


def violations(net: pandapowerNet, limits: ElementLimits) -> list[dict[str, Any]]:
    vm_pu = net.res_bus["vm_pu"].to_numpy(float)
    loading = {
        t: net[f"res_{t}"]["loading_percent"].to_numpy(float) if len(net[t]) else np.empty(0)
        for t in RATED_TABLES
    }
    return violation_records(net, limits, vm_pu, vm_pu, loading)
