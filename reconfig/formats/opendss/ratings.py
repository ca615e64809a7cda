"""Which lines have a rating that someone stated. The engine's own 400 A is no limit.

A rating reaches a line in many ways: by a code, a geometry, `like` or a later edit, and the engine
does not say by which. So a stated 400 is made a trace larger, and the engine carries that along.
"""

import re

from reconfig.formats.opendss.engine import Engine

_USUAL_AMPS, _USUAL_EMERGENCY_AMPS = 400.0, 600.0
_STATED_USUAL = re.compile(
    r"""\b(norm(?:a|amp?s?)?\s*=\s*["'(\[{]?\s*)(?:\+?400(?:\.0*)?|4(?:\.0*)?e\+?0*2)(?![\w.])""",
    re.IGNORECASE,
)


def with_rating_marked(command: str) -> str:
    """
    >>> with_rating_marked("New Linecode.c normamps = 400.0 emergamps=400")
    'New Linecode.c normamps = 400.00000001 emergamps=400'
    """
    return _STATED_USUAL.sub(r"\g<1>400.00000001", command)


def stated_amps(dss: Engine) -> float:
    """Return the active line's normal rating, else its lowest other one, else 0."""
    line = dss.Lines
    if (amps := line.NormAmps()) != _USUAL_AMPS or line.Geometry() or line.Spacing():
        return max(round(amps, 6), 0.0)  # wires have no rating by default
    seasons = map(float, dss.Properties.Value("ratings").strip("[] ").replace(",", " ").split())
    stated = {*seasons} - {_USUAL_AMPS} | {line.EmergAmps()} - {_USUAL_EMERGENCY_AMPS}
    return min((amps for amps in stated if amps > 0), default=0.0)
