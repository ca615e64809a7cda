"""pandapower's `calc_sc`, by IEC 60909, with customary values for the data that a network lacks."""

import copy
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import numpy as np
from pandapower import pandapowerNet
from pandapower.shortcircuit import calc_sc

from reconfig.arrays import Floats, Ints
from reconfig.errors import InputError, listing
from reconfig.grid.model.convert import fault_case
from reconfig.grid.model.task import Model
from reconfig.grid.network.floors import add_reactance
from reconfig.grid.network.protection import Levels
from reconfig.grid.network.tables import bus_positions, filled, flags, mentioned, named, numbers
from reconfig.grid.switchgear.operable import Change, with_changes
from reconfig.judges.pandapower.runpp import DIVERGENCE, REFUSAL, disposable, quiet
from reconfig.notes import Note, remark, warning
from reconfig.radial.circuit import FaultCase

_FAULTS = {"min": "2ph", "max": "3ph"}
_DENSE_BUSES = 600  # calc_sc takes memory in proportion to all buses times the faulted ones
_CHUNK_VALUES, _SAME = 4_000_000, 1e-4
_CUSTOMARY = {
    "ext_grid": {"rx_min": 0.1, "rx_max": 0.1},
    "line": {"endtemp_degree": 80.0},
    "sgen": {"k": 1.2},
    "gen": {"xdss_pu": 0.2, "cos_phi": 0.85, "rdss_ohm": 0.0},
    "motor": {"lrc_pu": 5.0, "rx": 0.42, "cos_phi_n": 0.85, "efficiency_n_percent": 95.0},
}


class ShortCircuitStudy:
    """A two-phase fault gives the least current, and a three-phase one the most."""

    is_fitted = False

    def __init__(self, net: pandapowerNet, source_mva: float | None) -> None:
        self._net = copy.copy(net)
        for name, table in filled(net, *_CUSTOMARY):
            self._net[name] = table.copy()
        self.notes: tuple[str, ...] = (*self._fill_sources(source_mva), *self._fill_the_rest())

    def _fill_sources(self, source_mva: float | None) -> Iterator[Note]:
        grids = self._net.ext_grid
        most, least = (numbers(grids, f"s_sc_{case}_mva") for case in ("max", "min"))
        most = np.where(most > 0, most, source_mva or np.nan)
        if (unknown := np.isnan(most) & flags(grids)).any():
            raise InputError(
                "Fault currents need the short-circuit power of "
                f"{named('ext_grid', grids, unknown)}, which cannot be assumed. Fill "
                "ext_grid.s_sc_max_mva, or give source_mva (--source-mva)."
            )
        if (assumed := ~(least > 0) & flags(grids)).any():
            yield warning(
                "fault data",
                f"The least short-circuit power of {named('ext_grid', grids, assumed)} is taken to "
                "be its most, so the least fault currents near it are too high. Fill s_sc_min_mva.",
                ext_grid=grids.index[assumed],
            )
        if len(grids):
            grids["s_sc_max_mva"], grids["s_sc_min_mva"] = most, np.where(least > 0, least, most)

    def _fill_the_rest(self) -> Iterator[Note]:
        net, assumed = self._net, []
        for name, table in filled(net, *_CUSTOMARY):
            wanted: dict[str, tuple[float | Floats, str]] = {
                column: (value, f"{value:g}") for column, value in _CUSTOMARY[name].items()
            }
            if name in ("gen", "motor"):
                wanted["vn_kv"] = numbers(net.bus, "vn_kv")[bus_positions(net, table)], "the bus's"
            if name in ("gen", "sgen"):
                largest_mw = np.fmax(np.abs(numbers(table, "p_mw")), numbers(table, "max_p_mw"))
                wanted["sn_mva"] = (
                    largest_mw.clip(1e-9) / (0.85 if name == "gen" else 1),
                    "from p_mw",
                )
            lacking, columns = np.zeros(len(table), bool), list[str]()
            for column, (value, words) in wanted.items():
                blank = np.isnan(given := numbers(table, column))
                table[column] = np.where(blank, value, given)
                if (blank & flags(table)).any():
                    lacking, columns = (
                        lacking | (blank & flags(table)),
                        [*columns, f"{column} {words}"],
                    )
            if name == "sgen":
                table["current_source"] = numbers(table, "current_source", 1.0) != 0
            if columns:
                assumed.append(f"{listing(columns)} for {mentioned(name, table, lacking)}")
        if assumed:
            yield remark("fault data", f"Fault currents assume {'; '.join(assumed)}.")

    def cases(self, model: Model, changes: Collection[Change]) -> tuple[FaultCase, FaultCase]:
        net = with_changes(self._net, changes)
        with _refusing():
            least, most = (fault_case(net, model.operable, case) for case in _FAULTS)
        return least, most

    def levels(self, changes: Collection[Change], estimate: Levels, telling: Ints) -> Levels:
        net = disposable(with_changes(self._net, changes))
        add_reactance(net)
        judged, every = [], np.arange(len(net.bus))
        for case, own in zip(_FAULTS, estimate, strict=True):
            if len(every) > _DENSE_BUSES and np.allclose(
                _calculated_ka(net, case, telling), own[telling], _SAME, equal_nan=True
            ):
                judged.append(own)
                continue
            chunks = np.array_split(every, 1 + len(every) ** 2 // _CHUNK_VALUES)
            judged.append(np.concatenate([_calculated_ka(net, case, rows) for rows in chunks]))
        return Levels(*judged)


def _calculated_ka(net: pandapowerNet, case: str, rows: Ints) -> Floats:
    ids, is_small = net.bus.index[rows], len(net.bus) <= _DENSE_BUSES
    with _refusing():
        calc_sc(net, ids, fault=_FAULTS[case], case=case, inverse_y=is_small)
    current_ka = net.res_bus_sc["ikss_ka"].reindex(ids).to_numpy(float)
    return np.where(current_ka > 0, current_ka, np.nan)


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        with quiet():
            yield
    except (*DIVERGENCE, *REFUSAL) as error:
        raise InputError(
            f"pandapower cannot calculate fault currents on this network: {error}. Complete the "
            "data that calc_sc asks for, or drop the fault limits and pickups."
        ) from error
