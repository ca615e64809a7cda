"""How much generation fits, as found and in the best single state, and which limit binds."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.arrays import Ints
from reconfig.errors import InputError, WorkerLostError, counted, power
from reconfig.grid.network.limits import names
from reconfig.judges.choice import listed, mention
from reconfig.notes import Note, remark, warning
from reconfig.pipeline.prepare.prepared import prepare
from reconfig.radial.stopping import Stop, stopping
from reconfig.report.answer import Answer, Section, Shading, table_of
from reconfig.report.columns import MOST_ROWS, assemble, figures, texts
from reconfig.report.names import Names
from reconfig.report.summary import Card
from reconfig.result import Result
from reconfig.studies.frame.files import Presentation, present_as_found, present_plan
from reconfig.studies.frame.finding import Finding
from reconfig.studies.frame.keywords import amount
from reconfig.studies.frame.request import Progress, Request
from reconfig.studies.planning.host import Host
from reconfig.studies.planning.units import bus_rows
from reconfig.studies.planning.workbench import result_of

_COLUMNS = {"as_found_mw": "float64", "as_found_limit": "object", "capacity_mw": "float64"}
_COLUMNS |= {"limit": "object", "operations": "int64", "changes": "object"}
_MOST_AT_ONCE = 4  # buses: no more are lost to Ctrl-C
_NOTABLE = 1.01


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Hosting(Finding):
    """What some buses can host together, or else each bus alone.

    Attributes:
        buses: The ids of those that share the generation. Without them, the next five are blank.
        as_found_mw: With no switching. 0 if a limit is broken even with no new generation.
        as_found_limit: The limit that binds then, in words.
        capacity_mw: In the best state.
        limit: The limit that binds there.
        result: The plan that leads to that state, at full load and with no new generation.
        by_bus: Without `buses`: the two figures and limits of each bus alone, and the `operations`
            and `changes` that lead to its own best state.
        light_load: As it was given.
        status: "complete", "time_limit" or "interrupted". `by_bus` then lacks some buses.
        notes: What a reader should know.
    """

    buses: tuple[int, ...] = ()
    as_found_mw: float = np.nan
    as_found_limit: str = ""
    capacity_mw: float = np.nan
    limit: str = ""
    result: Result | None = None
    by_bus: pd.DataFrame | None = None
    light_load: float

    def __repr__(self) -> str:
        return f"<Hosting: {_lead(self, counted(len(self.buses), 'bus'))}>"


def hosting(
    net: pandapowerNet,
    buses: Iterable[int | str] | None = None,
    light_load: float = 0.3,
    *,
    candidates: Iterable[int | str] | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Progress = None,
    **options: Any,
) -> Hosting:
    """Find the most generation, at unity power factor, for which one radial state is within
    limits both at light load with all of it, and at full load with none.

    `options` are those of `solve`. Ctrl-C returns the answer so far. `net` is not changed.

    Args:
        buses: Ids or names of the buses that share it equally. By default each is studied alone.
        light_load: The share of each load's P and Q that is left at full generation.
        candidates: The buses to study alone. By default all supplied distribution buses.
        jobs: Number of processes for them. By default one per core.
        scheduler: A Dask client or scheduler address, to use instead of local processes.
        progress: Called with a line of text as the study goes on.
    """
    request = Request("hosting", net, options, progress, jobs, scheduler)
    light_load = amount("light_load", light_load, 1, may_be_zero=True)
    if buses is not None and candidates is not None:
        raise InputError("Give buses, which share the generation, or candidates, but not both.")
    with stopping(request.options.time_limit_s, interruptible=buses is not None) as stop:
        host = request.prepared(Host, light_load)
        bench = host.bench
        if buses is None:
            rows = bus_rows(bench, "candidates", candidates)
            found: dict[str, Any] = {"by_bus": _by_bus(request, host, rows, stop)}
        else:
            bench.stop, rows = stop, bus_rows(bench, "buses", buses)
            capacity = host.capacity(rows, request.say)
            found = host.described(capacity)
            del found["operations"], found["changes"]
            request.say("Ordering the steps")
            found["result"] = result_of(prepare(net, request.options), capacity.plan, stop)
            found["buses"] = tuple(net.bus.index[rows].tolist())
    notes = (*_notes(host, found.get("by_bus")), *bench.case.found.notes * (buses is None))
    return Hosting(**found, light_load=light_load, status=stop.status, notes=notes)


def _by_bus(request: Request, host: Host, rows: Ints, stop: Stop) -> pd.DataFrame:
    net, found = request.net, dict[int, dict[str, Any]]()
    # Should time run out, the primary buses are done.
    order = rows[np.argsort(-net.bus["vn_kv"].to_numpy()[rows], kind="stable")].tolist()
    try:
        with closing(request.in_shares(host, Host.rows, order, "buses", _MOST_AT_ONCE)) as shares:
            for share, own in shares:
                if isinstance(own, WorkerLostError):
                    raise InputError(f"The hosting study is incomplete. {own}") from own
                if isinstance(own, Exception):
                    raise own
                found |= zip(order[share], own, strict=True)
                if stop:
                    break
    except KeyboardInterrupt:
        if not found:
            raise
        stop.request("interrupted")
    done = np.array([row for row in rows.tolist() if row in found])
    index = pd.Index(net.bus.index[done], "int64", name="bus")
    table = pd.DataFrame([found[row] for row in done], index).astype(_COLUMNS)
    table.insert(0, "name", pd.Series(names(net, "bus", done), index, object))
    return table


def _notes(host: Host, by_bus: pd.DataFrame | None) -> Iterator[Note]:
    case, allowance = host.bench.case, host.allowance
    if not host.can_be_met:
        yield warning(
            "limits",
            "No state was found that meets all limits even with no new generation. The figures "
            "are for states that do no harm. `solve` lists what is broken.",
        )
    elif count := int(allowance.flaws.standing.sum()):
        yield warning(
            "limits",
            f"The figures leave aside {counted(count, 'violation')} that no switching cures. "
            "`solve` lists what is broken.",
        )
    if host.needs_switching:
        yield warning(
            "limits",
            "As found, the network breaks a limit that switching cures, so it hosts nothing. To "
            "leave that aside, study it with max_switching=0.",
        )
    if not case.flaws.is_radial:
        yield warning("topology", "The network is meshed as found, and may host less once radial.")
    if by_bus is not None:
        yield remark(
            "hosting",
            "Each figure is for one bus alone, with switching of its own. They do not add up.",
        )


def _lead(study: Hosting, buses: str) -> str:
    if (table := study.by_bus) is None:
        if not study.capacity_mw:
            return f"No generation fits at {buses}: {study.limit}."
        if study.result and study.result.switching.empty:
            lead = f"{power(study.capacity_mw)} fit at {buses}, and no switching adds to that"
        else:
            steps = counted(len(study.result.switching) if study.result else 0, "operation")
            lead = (
                f"{power(study.as_found_mw)} fit at {buses} as found, and "
                f"{power(study.capacity_mw)} after {steps}"
            )
        return f"{lead}. Then {study.limit}."

    def span(mw: pd.Series) -> str:
        return " to ".join(dict.fromkeys(map(power, (mw.min(), mw.max()))))

    lead = f"Each of {counted(len(table), 'bus')} alone hosts {span(table['as_found_mw'])} as found"
    if not (gaining := _gaining(table)):
        return f"{lead}, and switching adds next to nothing."
    return f"{lead}, and {span(table['capacity_mw'])} with switching, which helps {gaining:,}."


def _gaining(table: pd.DataFrame) -> int:
    return int((table["capacity_mw"] > _NOTABLE * table["as_found_mw"]).sum())


def present(study: Hosting, net: pandapowerNet, options: dict[str, Any]) -> Presentation:
    kind, lead = "Hosting capacity", _lead(study, mention(net, "bus", study.buses))
    text = (
        f"Limits hold both at {100 * study.light_load:g} % of the load with all new generation, "
        "at unity power factor, and at full load with none."
    )
    if study.result is not None:
        sizes, limits = (study.as_found_mw, study.capacity_mw), (study.as_found_limit, study.limit)
        states = "As found", "With the plan"
        table = table_of(
            texts("State", states),
            figures("Hosts (MW)", sizes, 3),
            figures("At each bus (MW)", np.divide(sizes, len(study.buses)), 3),
            texts("Then", limits),
        )
        cards = [Card(*own) for own in zip(states, map(power, sizes), limits, strict=True)]
        text += " The rest of this page is at full load."
        marks = {"bus": dict.fromkeys(study.buses, power(study.capacity_mw / len(study.buses)))}
        sections = [Section("hosting", "What fits", text, table)]
        return present_plan(study, Answer(kind, lead, cards, sections, marks=marks), study.result)

    assert study.by_bus is not None
    every, names = study.by_bus.sort_values("as_found_mw", kind="stable"), Names(net)
    rows, weakest = every.head(MOST_ROWS), every.index[0]
    columns = [
        texts("Bus", (names.key("bus", bus) for bus in rows.index)),
        texts("Name", (names.beside("bus", bus) for bus in rows.index)),
        figures("As found (MW)", rows["as_found_mw"], 3),
        figures("Switched (MW)", rows["capacity_mw"], 3),
        figures("Operations", rows["operations"], 0),
        texts("Then", rows["limit"]),
    ]
    cards = [
        Card("Median as found", power(every["as_found_mw"].median()), "at one bus alone"),
        Card("Median with switching", power(every["capacity_mw"].median()), "in its best state"),
        Card(
            "Least as found",
            power(every["as_found_mw"].min()),
            f"bus {listed(net, 'bus', [weakest])}",
        ),
    ]
    text += " The weakest bus comes first, and by_bus.csv has the switching of each."
    sections = [Section("hosting", "Each bus alone", text, assemble(columns, len(every)))]
    shading = Shading(every["capacity_mw"], "MW that each bus hosts alone, with switching")
    return present_as_found(
        study, Answer(kind, lead, cards, sections, shading=shading), net, options
    )
