"""A prepared network in which only the elements of the user's own plan move."""

import re
from dataclasses import replace
from itertools import compress
from numbers import Integral
from typing import Any

import numpy as np

from reconfig.errors import InputError
from reconfig.grid.model.profiles import demand_series
from reconfig.grid.network.tables import flags
from reconfig.grid.switchgear.operable import STATE_COLUMN, Change, given_operable, with_changes
from reconfig.judges.choice import mention, simulator_of
from reconfig.notes import warning
from reconfig.options import several
from reconfig.pipeline.prepare.faulted import remodelled
from reconfig.pipeline.prepare.naming import rows_by_name
from reconfig.pipeline.prepare.prepared import Prepared
from reconfig.radial.circuit import CLOSED, HEAD_OPEN, TAIL_OPEN, State

_TABLE_AND_ID = re.compile(r"\s*(line|switch)[\s:]+(-?\d+)\s*", re.IGNORECASE)


def read_moves(case: Prepared, to_close: Any, to_open: Any, notes: list[str]) -> list[Change]:
    """Return what the elements that are named take. What is so already gets a note."""
    net, wanted = with_changes(case.net, case.isolation), dict[tuple[str, int], bool]()
    for keyword, items in (("close", to_close), ("open", to_open)):
        for item in several(() if items is None else items):
            element = _element(case, keyword, item)
            name, closed = _named(case, *element), keyword == "close"
            parts = _parts(case, *element, closed)
            if any(wanted.setdefault(part, closed) != closed for part in parts):
                raise InputError(
                    f"The plan both closes and opens {name}. Give only its last state."
                )
            if all(flags(net[table], STATE_COLUMN[table])[row] == closed for table, row in parts):
                text = f"The plan is to {keyword} {name}, which is so already. Check its name."
                notes.append(warning("given", text))
    moves = [(*part, closed) for part, closed in wanted.items()]
    moves = [(t, row, new) for t, row, new in moves if flags(net[t], STATE_COLUMN[t])[row] != new]
    for table, row, closed in moves:
        _check_movable(case, table, row, closed)
    return moves


def _element(case: Prepared, keyword: str, item: Any) -> tuple[str, int]:
    """A bare id is a switch's, or a line's in a network that is switched by its lines."""
    net, table = case.net, "line" if case.found.switchable == "lines" else "switch"
    if isinstance(item, str) and (match := _TABLE_AND_ID.fullmatch(item)):
        table, item = match[1].lower(), int(match[2])
    if isinstance(item, Integral) and not isinstance(item, bool) and item in net[table].index:
        return table, net[table].index.get_loc(item)
    by_name = simulator_of(net).goes_by_names
    for table in ("switch", "line") if by_name and isinstance(item, str) else ():
        named = rows_by_name(net, table)
        if rows := named.get(item.lower()) or named.get(item.lower().partition(".")[2]):
            return table, rows[0]
    ways = "a name in the circuit, " * by_name
    table = "line" if case.found.switchable == "lines" else "switch"
    raise InputError(
        f"{keyword} names {item!r}, which the network does not have. Give {ways}an id from the "
        f'index of net.{table}, or a table and an id such as "line:7" or "switch:3".'
    )


def _named(case: Prepared, table: str, row: int) -> str:
    return mention(case.net, table, [case.net[table].index[row]])


def _parts(case: Prepared, table: str, row: int, closed: bool) -> list[tuple[str, int]]:
    """A line closes with all its switches, and opens at one that breaks load if it can."""
    switch, gear = case.net.switch, case.found.gear
    if table == "switch":
        return [(table, row)]
    own = np.flatnonzero((switch["et"] == "l") & (switch["element"] == case.net.line.index[row]))
    if closed:
        return [(table, row), *(("switch", int(at)) for at in own)]
    own = own[np.lexsort([~gear.breaks_load[own], flags(switch, "closed")[own]])]
    return [("switch", int(own[0]))] if len(own) and flags(case.net.line)[row] else [(table, row)]


def _check_movable(case: Prepared, table: str, row: int, closed: bool) -> None:
    topology, name = case.found.topology, _named(case, table, row)
    edge = row if table == "line" else topology.switch_edge[row]
    ends = [topology.tail[edge], topology.head[edge]]
    if topology.table[edge] not in ("line", "switch") or case.model.transmission[ends].any():
        raise InputError(
            f"check cannot operate {name}: only lines and bus-bus switches on the distribution "
            "side move. Set it in the network first, or name its transformer in faulted_trafos."
        )
    if not topology.alive[edge]:
        raise InputError(f"A bus of {name} is out of service. Put it in service first.")
    if closed and row in (case.isolated.lines if table == "line" else case.isolated.switches):
        raise InputError(f"The plan closes {name} onto the fault that it isolates. Leave it open.")


def with_moves(case: Prepared, moves: list[Change]) -> tuple[Prepared, State]:
    """Return `case` with just the `moves` to make, and the state after them."""
    operable = given_operable(with_changes(case.net, case.isolation), moves)
    # What leaves a line open as it was joins nothing and parts nothing, so it is done first.
    found, final = operable.found, operable.final
    matters = (found == CLOSED) | (final == CLOSED) | (found * final == TAIL_OPEN * HEAD_OPEN)
    idle = sorted(move for own in compress(operable.moves, ~matters) for move in own)
    first, moves = [*case.isolation, *idle], [move for move in moves if move not in idle]
    operable = given_operable(with_changes(case.net, first), moves)
    gear = case.found.gear
    gear = replace(gear, idle=np.zeros_like(gear.idle))  # no tie has a dead stretch
    model = remodelled(case, first, gear, operable)

    task, branches = model.task, model.converted.operable_branch
    state, operations = task.found.copy(), task.operations.copy()
    state[branches], operations[branches] = operable.final, operable.operations
    for leader, gang in model.gangs.items():
        others = [branch for branch in gang if branch != leader]
        state[others], operations[others] = task.found[others], task.operations[others]
    if differing := set(model.changes(task.found, state)) ^ set(moves):
        raise InputError(
            f"The plan moves {_named(case, *min(differing)[:2])} apart from the lines that carry "
            "its other phases. Name them all."
        )
    # Whether it feeds one level from another is the user's choice.
    level, cap = np.zeros_like(task.level), np.full_like(task.level_cap, np.inf)
    task = task._replace(operations=operations, level=level, level_cap=cap)
    model = replace(model, task=task)
    series = (
        None if case.found.profiles is None else demand_series(case.net, model, case.found.profiles)
    )
    assessor = replace(case.assessor, model=model, series=series, isolation=first)
    isolated = replace(case.isolated, changes=first)
    return replace(case, assessor=assessor, isolated=isolated, task=task, series=series), state
