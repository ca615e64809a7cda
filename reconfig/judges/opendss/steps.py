"""Taking a circuit to one step of the profiles, or back to its own load."""

import numpy as np
from pandapower import pandapowerNet

from reconfig.formats.opendss import edits
from reconfig.formats.opendss.shapes import Shapes, following
from reconfig.formats.opendss.stored import Description
from reconfig.grid.model.profiles import Profiles
from reconfig.grid.network.tables import numbers
from reconfig.judges.opendss.simulation import Simulation


class Steps:
    """`loads` names the load that stands for a row. What has none follows the `shapes`, if any."""

    def __init__(
        self,
        net: pandapowerNet,
        profiles: Profiles,
        description: Description,
        loads: dict[tuple[str, int], str],
        shapes: Shapes | None,
    ) -> None:
        self._found, self._timed = description, None
        if shapes and not description.elements.keys().isdisjoint(shapes.attached):
            self._timed = following(description, shapes), shapes
        varying = {(table, id_) for (table, _), own in profiles.items() for id_ in own.columns}
        place = {row: at for at, row in enumerate(sorted(varying & loads.keys()))}
        self._names, self._terms = [loads[row] for row in place], []
        self._kva = np.zeros(len(place), complex)
        for table, sign in edits.POWER_SIGNS.items():
            rows = net[table].loc[[id_ for own, id_ in place if own == table]]
            at = np.array([place[table, id_] for id_ in rows.index], np.int64)
            self._kva[at] = sign * edits.powers_kva(rows)
            for part, column in enumerate(("p_mw", "q_mvar")):
                if (own := profiles.get((table, column))) is not None:
                    given = (columns := own.columns.get_indexer(rows.index)) >= 0
                    factor = 1e3 * sign * numbers(rows, "scaling")[given]
                    self._terms.append(
                        (2 * at[given] + part, factor, own.to_numpy(), columns[given])
                    )

    @property
    def is_timed(self) -> bool:
        return self._timed is not None

    def powers_kva(self, step: int | None) -> dict[str, complex]:
        kva = self._kva.copy()
        for places, factor, values, columns in self._terms if step is not None else ():
            kva.view(float)[places] = factor * values[step, columns]
        return dict(zip(self._names, kva.tolist(), strict=True))

    def set_time(self, simulation: Simulation, step: int | None) -> None:
        if self._timed is None or step is None:
            simulation.set_time(self._found)
        else:
            version, shapes = self._timed
            simulation.set_time(version, shapes.commands(step, version))
