"""The engine's own matrices and loads, from which the search's per-phase model is built."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.formats.opendss import stored
from reconfig.formats.opendss.engine import Engine, admittance, numbers, phasors
from reconfig.formats.opendss.stored import Element
from reconfig.grid.model.convert import Converted
from reconfig.grid.model.phase_model import CONSTANT_POWER, GROUND, Blocks, Consumers, PhaseNetwork
from reconfig.grid.network.phases import DEAD
from reconfig.judges.opendss.results import ResultMap
from reconfig.judges.opendss.simulation import Simulation

_IMPEDANCE, _CURRENT = (0.0, 0.0, 1.0, 1.0), (0.0, 1.0, 1.0, 0.0)
_BAND = {"vlowpu": 0.5, "vminpu": 0.95, "vmaxpu": 1.05}
# By OpenDSS's load model: the laws of active and of reactive power.
_LAWS = {
    2: _IMPEDANCE + _IMPEDANCE,
    3: CONSTANT_POWER + _IMPEDANCE,
    5: _CURRENT + _CURRENT,
    7: CONSTANT_POWER + _IMPEDANCE,
}


class Matrix(NamedTuple):
    name: str
    nodes: list[int]  # the engine's, from 1; 0 is ground
    siemens: list[float]  # real and imaginary parts in turn, column by column
    counted: bool
    rated_amps: list[float]  # by conductor


class Draw(NamedTuple):
    near: int
    far: int
    kva: complex
    response: tuple[float, ...]  # with the rated voltage in volts
    row: tuple[str, int]
    share: float


class Matrices(NamedTuple):
    volts: Phasors  # by node
    injected_amps: Phasors
    elements: list[Matrix]
    draws: list[Draw]
    complete: bool  # no control acts, and no generator answers the voltage


def read_matrices(
    simulation: Simulation, loads: dict[tuple[str, int], str], acting: bool
) -> Matrices:
    """Read a solved circuit. `loads` names the element that stands for each row of a table."""
    dss, description = simulation.dss, simulation.description
    volts = np.append(0, np.nan_to_num(simulation.volts()))
    injected, matrices, draws = np.zeros_like(volts), [], []
    row_of = {name: row for row, name in loads.items()}
    all_impedance = description.options.get("loadmodel", "").lower() == "admittance"
    kinds = dict.fromkeys(element.kind for element in description.elements.values())
    others = [kind for kind in kinds if kind not in (*stored.CURVES, *stored.CONTROLS, "line")]
    for element in _activated(simulation, others):
        name, nodes = element.full_name, dss.CktElement.NodeRef()
        if element.kind in stored.BRANCHES:
            matrices.append(_matrix(dss, element))
        elif element.kind == "load":
            draws += [] if element.opened else _load(element, nodes, row_of[name], all_impedance)
        elif element.kind in stored.SOURCES:
            matrices.append(Matrix(name, nodes, dss.CktElement.YPrim(), False, []))
            entering_amps = phasors(dss.CktElement.Currents())
            np.add.at(injected, nodes, admittance(dss) @ volts[nodes] - entering_amps)
        else:
            draws += _generation(dss, element, nodes, volts, row_of.get(name, ("", -1)))
    simulation.switch(np.zeros((len(simulation.lines), 2), bool), simulation.idle)
    dss.Solution.BuildYMatrix(2, False)
    matrices += [_matrix(dss, line) for line in _activated(simulation, ["line"])]
    foreign = (*stored.GENERATION, *(stored.CONTROLS if acting else stored.PROTECTION))
    complete = not any(element.kind in foreign for element in description.elements.values())
    draws = [draw for draw in draws if draw.near != draw.far]
    return Matrices(volts[1:], injected[1:], matrices, draws, complete)


def _activated(simulation: Simulation, kinds: list[str]) -> Iterator[Element]:
    """Make each element in use the active one. The engine is slow to find one by its name."""
    dss, elements = simulation.dss, simulation.description.elements
    for kind in kinds:
        dss.Circuit.SetActiveClass(kind)
        names = dss.ActiveClass.AllNames() if dss.ActiveClass.Count() else ()
        for place, name in enumerate(names):
            (dss.ActiveClass.Next if place else dss.ActiveClass.First)()
            element = elements.get(f"{kind}.{name.lower()}")
            if element and element.full_name not in simulation.idle:
                yield element


def _matrix(dss: Engine, element: Element) -> Matrix:
    active, counted = dss.CktElement, True
    if element.kind in ("capacitor", "reactor", "fault"):
        counted = not dss.PDElements.IsShunt()
    rated = [active.NormalAmps() or np.inf] * active.NumPhases()
    return Matrix(element.full_name, active.NodeRef(), active.YPrim(), counted, rated)


def _pairs(element: Element, nodes: list[int], phases: int) -> Iterator[tuple[int, int]]:
    delta = element.get("conn").lower() in ("delta", "d", "ll")
    for phase in range(phases):
        other = (phase + 1) % len(nodes) if delta else phases
        yield nodes[phase], nodes[other] if other < len(nodes) else 0


def _load(element: Element, nodes: list[int], row: tuple[str, int], impedance: bool) -> list[Draw]:
    given = dict(element.properties)
    phases, model = int(given["phases"]), 2 if impedance else int(given.get("model", 1))
    laws = _LAWS.get(model, 2 * CONSTANT_POWER)
    if model == 4:
        exponents = float(given.get("cvrwatts", 1)), float(given.get("cvrvars", 2))
        laws = (0.0, 1.0, exponents[0], 0.0, 0.0, 1.0, exponents[1], 0.0)
    elif model == 8 and len(zipv := numbers(given.get("zipv", ""))) >= 6:
        laws = (zipv[2], zipv[1], 1.0, zipv[0], zipv[5], zipv[4], 1.0, zipv[3])
    wye = given.get("conn", "wye").lower() not in ("delta", "d", "ll")
    volts = 1e3 * float(given.get("kv", 12.47)) / (3**0.5 if wye and phases in (2, 3) else 1)
    band = [float(given.get(key, usual)) for key, usual in _BAND.items()]
    kva = complex(float(given["kw"]), float(given["kvar"])) / phases
    response = (volts, *band, *laws)
    return [Draw(*pair, kva, response, row, 1 / phases) for pair in _pairs(element, nodes, phases)]


def _generation(
    dss: Engine, element: Element, nodes: list[int], volts: Phasors, row: tuple[str, int]
) -> list[Draw]:
    """Generation keeps the power that it has as found, whatever its controls would do."""
    phases = dss.CktElement.NumPhases()
    powers_kva, draws = np.nan_to_num(phasors(dss.CktElement.Powers())), []
    for phase, (near, far) in enumerate(_pairs(element, nodes, phases)):
        kva = powers_kva.sum() / phases if far else powers_kva[phase]
        response = (abs(volts[near] - volts[far]) or 1.0, 0.0, 0.7, 1.3, *2 * CONSTANT_POWER)
        draws.append(Draw(near, far, kva, response, row, 1 / phases))
    return draws


def phase_network(
    matrices: Matrices,
    layout: ResultMap,
    traced: Ints,
    needed: Flags,
    between_pu: Floats,
    converted: Converted,
) -> PhaseNetwork:
    """Put the matrices in per unit, on the nodes and branches of the balanced circuit."""
    base_va, base_volts = 1e6 * converted.base_mva, np.append(layout.base_volts, 1.0)
    alike: dict[tuple[int, bool], list[Matrix]] = defaultdict(list)
    for matrix in matrices.elements:
        is_line = layout.row.get(matrix.name, ("",))[0] == "line"
        alike[len(matrix.nodes), is_line].append(matrix)
    blocks = []
    for (size, are_lines), group in alike.items():
        names, nodes, siemens, counted, amps = zip(*group, strict=True)
        conductor = np.array(nodes, np.int64) + GROUND
        base = base_volts[conductor]
        rows = (layout.row.get(name) for name in names)
        branch = np.array([converted.branches[row[0]][row[1]] if row else -1 for row in rows])
        rating = np.array([own + [np.inf] * (size - len(own)) for own in amps]) * base / base_va
        per_unit = np.array(siemens).view(complex).reshape(-1, size, size).swapaxes(1, 2)
        per_unit = per_unit * (base[:, :, None] * base[:, None, :] / base_va)
        blocks.append(Blocks(branch, conductor, per_unit, np.array(counted), rating, are_lines))

    draws = matrices.draws
    near, far = (np.array([draw[k] for draw in draws], np.int64) + GROUND for k in (0, 1))
    response = np.array([draw.response for draw in draws], float).reshape(-1, 12)
    response[:, 0] /= base_volts[np.maximum(near, far)]
    consumers = Consumers(
        near,
        far,
        np.array([draw.kva for draw in draws], complex) * 1e3 / base_va,
        response,
        np.array([draw.row[0] for draw in draws], str),
        np.array([draw.row[1] for draw in draws], np.int64),
        np.array([draw.share for draw in draws], float),
    )
    is_phase = (layout.label >= 1) & (layout.label <= 3)
    place = layout.bus, np.clip(layout.label - 1, 0, 2)
    phase = np.where(is_phase, traced[place], DEAD)
    return PhaseNetwork(
        converted.bus_node[layout.bus],
        np.where(phase == DEAD, DEAD, phase % 3),
        layout.label,
        is_phase & needed[place],
        matrices.volts / layout.base_volts,
        matrices.injected_amps * layout.base_volts / base_va,
        blocks,
        consumers,
        between_pu[layout.bus],
        matrices.complete,
    )
