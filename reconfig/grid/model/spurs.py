"""Overloads on spurs, which carry the same load in every state."""

from dataclasses import replace

import numpy as np

from reconfig.grid.model.task import Model
from reconfig.grid.network.limits import RATED_TABLES, ElementLimits, Figures
from reconfig.radial.search.chains import contract

_CURABLE = 1.1  # a better voltage takes no more than this off a current


def without_spurs(
    model: Model, limits: ElementLimits, found: Figures, harmless: ElementLimits | None
) -> ElementLimits | None:
    """Return `limits` eased for the spurs that are overloaded as `found`, if one is past curing.

    The search would otherwise give up any losses for the little that a higher voltage does for
    them. They keep their `harmless` bounds.
    """
    task, graph = model.task, model.task.circuit.graph
    on_spur = ~(task.upstream[graph.tail] & task.upstream[graph.head])
    on_spur[contract(task).members.indices] = False
    spurs = {t: own.all(axis=1) for t, own in model.by_element(np.repeat(on_spur, 2)).items()}
    share = {t: spurs[t] * found.loading_percent[t] / limits.loading_percent[t] for t in spurs}
    if not any((own > _CURABLE).any() for own in share.values()):
        return None
    eased = {
        table: np.where(
            share[table] > 1,
            np.inf if harmless is None else harmless.loading_percent[table],
            limits.loading_percent[table],
        )
        for table in RATED_TABLES
    }
    return replace(limits, loading_percent=eased)
