"""What was worked out for the last few states. A search among few ties keeps returning to them."""

import threading
from collections.abc import Callable, Hashable
from contextlib import ContextDecorator
from typing import Any, Generic, TypeVar

from reconfig.radial.circuit import Circuit, Loads, State, work_per_flow

_MOST_STATES, _MOST_NODES = 16, 600_000  # the second is over all states and steps, at 0.5 kB each

Value = TypeVar("Value")


class Recent(Generic[Value]):
    """Has room for as many values as solutions of `circuit` at `loads` would take."""

    def __init__(self, circuit: Circuit, loads: Loads) -> None:
        self._room = min(_MOST_STATES, _MOST_NODES // (work_per_flow(circuit) * len(loads.demand)))
        self._values: dict[Hashable, Value] = {}
        self._lock = threading.Lock()

    def get(self, key: Hashable, work_out: Callable[[], Value]) -> Value:
        value = self._values.get(key) or work_out()
        with self._lock:
            self._values.pop(key, None)
            self._values[key] = value
            if len(self._values) > self._room:
                del self._values[next(iter(self._values))]
        return value


class _Solutions(ContextDecorator):
    """While it is entered, the stages of a plan share their power flows by phase.

    Probes, searches and steps each have limits of their own, but meet the same few states.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._by_size: dict[int, Recent[Any]] = {}

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._by_size = {}

    def get(
        self,
        circuit: Circuit,
        loads: Loads,
        state: State,
        solve: Callable[[Circuit, Loads, State], Value],
    ) -> Value:
        if not self._users or len(loads.demand) != 1:
            return solve(circuit, loads, state)
        recent = self._by_size.setdefault(work_per_flow(circuit), Recent(circuit, loads))
        key = id(circuit), loads.demand.tobytes(), state.tobytes()
        # The circuit is kept with its solution, so that no other can get its id.
        return recent.get(key, lambda: (solve(circuit, loads, state), circuit))[0]


solutions = _Solutions()
