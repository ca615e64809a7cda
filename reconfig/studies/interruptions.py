"""The reliability study."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.errors import InputError, WorkerLostError
from reconfig.grid.model.profiles import own_consumption_mw
from reconfig.grid.network.failures import Assumptions
from reconfig.grid.network.limits import names
from reconfig.grid.network.tables import bus_positions, flags
from reconfig.pipeline.prepare.options import FAULT_OPTIONS, study_options
from reconfig.pipeline.reliability.analysis import Analysis
from reconfig.studies.shares import run_in_shares

_BARRED = (*FAULT_OPTIONS, "method", "objective", "max_switching", "prove")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reliability:
    """What failures cost in a year. docs/reliability.md lists the columns of the tables.

    Attributes:
        saifi: Interruptions per customer.
        saidi_h: Hours without supply per customer.
        caidi_h: Hours per interruption.
        ens_mwh: Energy not supplied.
        by_load: How often and how long each load is without supply.
        by_failure: What each line and transformer adds to the indices, the most SAIDI first.
        notes: What was assumed.
    """

    saifi: float
    saidi_h: float
    caidi_h: float
    ens_mwh: float
    by_load: pd.DataFrame
    by_failure: pd.DataFrame
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return (
            f"<Reliability: SAIFI {self.saifi:.4g}, SAIDI {self.saidi_h:.4g} h, "
            f"CAIDI {self.caidi_h:.4g} h, {self.ens_mwh:.4g} MWh not supplied>"
        )


def reliability(
    net: pandapowerNet,
    *,
    failure_rate_per_km_year: float | None = None,
    repair_h: float | None = None,
    trafo_failure_rate_per_year: float | None = None,
    trafo_repair_h: float | None = None,
    switching_h: float | None = None,
    customers: float | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> Reliability:
    """Return the reliability indices of `net`, in the state in which it is.

    The data are columns of the network, and the first six keywords fill in what is missing.
    `options` are those of `solve`, for the limits and locks under which supply is restored.

    Args:
        failure_rate_per_km_year: Of lines on the distribution side. By default 0.065.
        repair_h: Of lines. By default 5.
        trafo_failure_rate_per_year: By default 0.
        trafo_repair_h: By default 10.
        switching_h: From a fault until a switch has been operated. By default 1.
        customers: At each load. By default 1.
        jobs: Number of processes. By default one per core.
        scheduler: A Dask client or scheduler address, to use instead of local processes.
        progress: Called with a line of text as failures finish.
    """
    given = (
        failure_rate_per_km_year,
        repair_h,
        trafo_failure_rate_per_year,
        trafo_repair_h,
        switching_h,
        customers,
    )
    pairs = zip(fields(Assumptions), given, strict=True)
    assumed = Assumptions(**{option.name: value for option, value in pairs if value is not None})
    arguments = net, *study_options("reliability", options, barred=_BARRED), assumed
    analysis = Analysis(*arguments)
    failures, data = analysis.failures, analysis.data
    by_bus, by_failure, done = np.zeros((2, len(net.bus))), np.zeros((len(failures), 3)), 0
    for share, found in run_in_shares(
        analysis, arguments, Analysis.consequences, failures, jobs, scheduler
    ):
        if isinstance(found, WorkerLostError):
            raise InputError(f"The reliability study is incomplete. {found}") from found
        if isinstance(found, Exception):
            raise found
        by_bus += found[:2]
        by_failure[share] = found.by_failure
        done += len(found.by_failure)
        if progress:
            progress(f"{done} of {len(failures)} failures")

    interruptions, outage_h = by_bus[:, bus_positions(net, net.load)] * flags(net.load)
    by_load = {
        "name": names(net, "load", np.arange(len(net.load))),
        "bus": net.load["bus"].to_numpy(np.int64),
        "customers": data.load_customers,
        "interruptions": interruptions,
        "outage_h": outage_h,
        "ens_mwh": outage_h * own_consumption_mw("load", net.load, analysis.case.profiles),
    }
    served = float(data.bus_customers @ analysis.case.had_supply) or np.nan
    shares = by_failure / [served, served, 1.0]
    rows = [
        (
            table,
            net[table].index[row],
            *names(net, table, np.array([row])),
            data.rate_per_year[table][row],
            data.repair_h[table][row],
            *own,
        )
        for (table, row), own in zip(failures, shares.tolist(), strict=True)
    ]
    columns = ["element", "id", "name", "failures", "repair_h", "saifi", "saidi_h", "ens_mwh"]
    table = pd.DataFrame(rows, columns=columns).set_index(["element", "id"])
    notes = [*data.notes]
    if not analysis.case.is_within_limits:
        notes.append("The network violates limits as found, which may keep load dark for longer.")
    return Reliability(
        **analysis.indices(by_failure)._asdict(),
        by_load=pd.DataFrame(by_load, net.load.index.rename("load")),
        by_failure=table.sort_values("saidi_h", ascending=False, kind="stable"),
        notes=tuple(notes),
    )
