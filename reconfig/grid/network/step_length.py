"""How long a profile's step lasts."""

from contextlib import suppress
from datetime import datetime
from itertools import product

import numpy as np
import pandas as pd

from reconfig.arrays import Floats
from reconfig.notes import warning

_QUARTER_HOURS_IN_A_YEAR = (35_040, 35_136)
_DATES = ("", "%d %m %Y ", "%m %d %Y ", "%Y %m %d ", "%d %m %y ", "%m %d %y ", "%d %b %Y ")
_CLOCKS = ("%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p")


def step_hours(index: pd.Index, step_minutes: float | None) -> tuple[float, list[str]]:
    """Return the length of a step, and a note if it had to be assumed."""
    if step_minutes is not None:
        return step_minutes / 60, []
    # 01/02 could be either month, which does not matter while the readings agree on the spacing.
    readings = [gaps for gaps in _gaps_hours(index) if 2 * len(gaps) >= len(index) > 1]
    spacings = {float(np.median(gaps)) for gaps in readings}
    if len(spacings) == 1 and (hours := spacings.pop()) > 0:
        if any(np.allclose(gaps, hours) for gaps in readings):
            return hours, []
        text = f"The profile's steps are uneven; each counts as {60 * hours:g} minutes."
        return hours, [warning("profiles", f"{text} Fill the gaps, or resample it.")]
    hours = 0.25 if len(index) in _QUARTER_HOURS_IN_A_YEAR else 1.0
    text = f"Each profile step counts as {60 * hours:g} minutes; step_minutes changes that."
    return hours, [warning("profiles", text)]


def _gaps_hours(index: pd.Index) -> list[Floats]:
    """Return the gaps between steps, for each way to read the index as times."""
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return [_differences_hours(index)]
    labels = pd.Index(list(map(str, index))).str.replace(r"[-./,\s]+", " ", regex=True)
    readings = []
    for date, clock in product(_DATES, _CLOCKS):
        with suppress(ValueError):
            datetime.strptime(labels[0], date + clock)
            gaps = _differences_hours(pd.to_datetime(labels, format=date + clock, errors="coerce"))
            # A clock with no date starts again at midnight.
            readings.append(gaps if date else gaps % 24)
    return readings


def _differences_hours(times: pd.DatetimeIndex | pd.TimedeltaIndex) -> Floats:
    """Leave out the gaps beside what could not be read, such as 24:00."""
    return np.asarray((times[1:] - times[:-1]).dropna() / pd.Timedelta(hours=1))
