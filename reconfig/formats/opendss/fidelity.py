"""Whether a stored circuit, built again, is the one that its script made."""

from functools import lru_cache

import numpy as np
from pandapower import pandapowerNet

from reconfig.errors import InputError
from reconfig.formats.opendss import edits, engine, stored
from reconfig.formats.opendss.stored import Description
from reconfig.grid.tables import OPENDSS

_AGREEMENT = 2e-4


def must_hold_generation(net: pandapowerNet) -> bool:
    """Tell whether only constant generation gives the script's losses. Refuse if nothing does."""
    stored.description_of(net)
    return _must_hold_generation(net[OPENDSS])


@lru_cache(maxsize=1)
def _must_hold_generation(text: str) -> bool:
    description = stored.parsed(text)
    flaw = description.flaw or _difference(description)
    if not flaw:
        return False
    curable = not description.flaw and "sgen" in description.rows
    if curable and not _difference(edits.with_generation_held(description)):
        return True
    raise InputError(
        f"The circuit cannot be solved phase by phase: {flaw}. "
        'Simplify the script, or use model="balanced" (--model balanced).'
    )


def _difference(description: Description) -> str:
    if (expected_kw := description.loss_kw) is None:
        return ""
    with engine.borrowed() as dss:
        stored.build(dss, description)
        for line in description.elements.values():
            for terminal in edits.open_terminals(line) if line.kind == "line" else ():
                dss.Text.Command(f'Open "{line.full_name}" {terminal}')
        solved = engine.solve(dss, description.tolerance)
        loss_kw = dss.Circuit.Losses()[0] / 1e3 if solved else np.nan
    if abs(loss_kw - expected_kw) <= _AGREEMENT * abs(expected_kw) + 1e-5:
        return ""
    again = f"loses {loss_kw:,.3f} kW" if solved else "does not converge"
    return f"the script loses {expected_kw:,.3f} kW, and the circuit as read {again}"
