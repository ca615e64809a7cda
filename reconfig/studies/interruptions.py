"""The reliability study."""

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
from reconfig.notes import warning
from reconfig.pipeline.reliability.analysis import Analysis
from reconfig.report.answer import Answer, Section, Shading, table_of
from reconfig.report.columns import elements, figures
from reconfig.report.names import Names
from reconfig.report.summary import Card
from reconfig.studies.frame.files import Presentation, as_found_report, versioned_json
from reconfig.studies.frame.request import Progress, Request
from reconfig.text import csv_text

_FORMAT_VERSION = 1
_SHOWN = 15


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
    progress: Progress = None,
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
    request = Request("reliability", net, options, progress, jobs, scheduler)
    analysis = request.prepared(Analysis, assumptions(*given))
    failures, data = analysis.failures, analysis.data
    by_bus, by_failure = np.zeros((2, len(net.bus))), np.zeros((len(failures), 3))
    for share, found in request.in_shares(analysis, Analysis.consequences, failures, "failures"):
        if isinstance(found, WorkerLostError):
            raise InputError(f"The reliability study is incomplete. {found}") from found
        if isinstance(found, Exception):
            raise found
        by_bus += found[:2]
        by_failure[share] = found.by_failure

    interruptions, outage_h = by_bus[:, bus_positions(net, net.load)] * flags(net.load)
    by_load = {
        "name": names(net, "load", np.arange(len(net.load))),
        "bus": net.load["bus"].to_numpy(np.int64),
        "customers": data.load_customers,
        "interruptions": interruptions,
        "outage_h": outage_h,
        "ens_mwh": outage_h * own_consumption_mw("load", net.load, analysis.case.found.profiles),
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
            *share,
        )
        for (table, row), share in zip(failures, shares.tolist(), strict=True)
    ]
    columns = ["element", "id", "name", "failures", "repair_h", "saifi", "saidi_h", "ens_mwh"]
    table = pd.DataFrame(rows, columns=columns).set_index(["element", "id"])
    notes = [*data.notes]
    if not analysis.case.is_within_limits:
        text = "The network violates limits as found, which may keep load dark for longer."
        notes.append(warning("limits", f"{text} `reconfig solve` lists them."))
    return Reliability(
        **analysis.indices(by_failure)._asdict(),
        by_load=pd.DataFrame(by_load, net.load.index.rename("load")),
        by_failure=table.sort_values("saidi_h", ascending=False, kind="stable"),
        notes=tuple(notes),
    )


def assumptions(*given: float | None) -> Assumptions:
    pairs = zip(fields(Assumptions), given, strict=True)
    return Assumptions(**{option.name: value for option, value in pairs if value is not None})


def present(study: Reliability, net: pandapowerNet, options: dict[str, Any]) -> Presentation:
    headings = {"saifi": "SAIFI", "saidi_h": "SAIDI, h", "caidi_h": "CAIDI, h"}
    headings["ens_mwh"] = "Not supplied, MWh"
    indices, worst = {key: getattr(study, key) for key in headings}, study.by_failure.head(_SHOWN)
    overall = table_of(*(figures(headings[key], [indices[key]], 4) for key in headings))
    failures = table_of(
        *elements(worst.reset_index(), Names(net)),
        figures("Failures", worst["failures"], 4),
        *(figures(headings[key], worst[key], 4) for key in headings if key in worst),
    )
    sections = [
        Section("indices", "The indices", table=overall),
        Section("failures", "The failures that cost most", table=failures),
    ]
    files = {
        "reliability.json": versioned_json(_FORMAT_VERSION, indices | {"notes": study.notes}),
        "loads.csv": csv_text(study.by_load),
        "failures.csv": csv_text(study.by_failure),
    }
    lead = (
        f"In a year, the average customer has {study.saifi:.3g} interruptions and "
        f"{study.saidi_h:.3g} h without supply."
    )
    if len(worst):
        lead += f" Failures of {Names(net).phrase(*worst.index[0])} cost most."
    cards = [Card(headings[key], f"{indices[key]:.4g}", "in a year") for key in headings]
    shading = Shading(study.by_load.groupby("bus")["outage_h"].max(), "Hours without supply a year")
    answer = Answer("Reliability", lead, cards, sections, study.notes, shading=shading)
    return Presentation(answer, lambda: files | as_found_report(net, options, answer))
