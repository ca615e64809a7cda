"""What was worked out for the last few states. A search among few ties keeps returning to them."""

from collections.abc import Callable
from typing import Generic, TypeVar

from reconfig.radial.circuit import State, Task, work_per_flow

_MOST_STATES, _MOST_NODES = 16, 400_000  # the second is over all states and steps, at 0.5 kB each

Value = TypeVar("Value")


class Recent(Generic[Value]):
    def __init__(self, task: Task) -> None:
        size = work_per_flow(task.circuit) * len(task.loads.weight)
        self._room = min(_MOST_STATES, _MOST_NODES // size)
        self._values: dict[bytes, Value] = {}

    def get(self, state: State, work_out: Callable[[], Value]) -> Value:
        key = state.tobytes()
        self._values[key] = value = self._values.pop(key) if key in self._values else work_out()
        if len(self._values) > self._room:
            del self._values[next(iter(self._values))]
        return value
