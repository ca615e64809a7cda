"""Small circuits, and OpenDSS run on their scripts with none of the package's code."""

from functools import cache
from itertools import product
from typing import NamedTuple

import networkx as nx
import numpy as np

from tests.formats.support import CASES

ORCHARD = CASES / "orchard_unbalanced.dss"
HEAD = """\
Clear
New Circuit.test basekv=12.47 bus1=src r1=0 x1=0.001 r0=0 x0=0.001
New Linecode.three nphases=3 units=km rmatrix=[.35|.11 .36|.1 .11 .35] normamps=300
~ xmatrix=[.7|.33 .69|.27 .3 .71] cmatrix=[9|-2 9|-1 -2 9]
New Linecode.one nphases=1 units=km rmatrix=[.9] xmatrix=[.8] cmatrix=[7] normamps=150
"""
BASES = "Set VoltageBases=[69 12.47 0.208]\nCalcVoltageBases\n"


def line(name, tail, head, km=1.0, switch=False):
    """A line of one phase if its buses name a node, and otherwise of three."""
    code = "phases=1 linecode=one" if "." in tail else "phases=3 linecode=three"
    kind = "switch=yes " if switch else ""
    return f"New Line.{name} {kind}{code} bus1={tail} bus2={head} length={km} units=km\n"


def demand(bus, kw, more=""):
    rated = "phases=1 kv=7.2" if "." in bus else "phases=3 kv=12.47"
    name = bus.replace(".", "_")
    return f"New Load.{name} bus1={bus} {rated} kw={kw} pf=0.93 vminpu=0.8 vmaxpu=1.15 {more}\n"


def script(*parts, opened=(), then=""):
    ending = "".join(f"Open Line.{name} 1\n" for name in opened)
    return HEAD + "".join(parts) + BASES + ending + then


def moves(result):
    """Return whether each line that the plan moves ends up closed."""
    steps = result.switching
    return dict(zip(steps["name"], steps["action"] == "close", strict=True))


@cache
def _context():
    import opendssdirect

    opendssdirect.Basic.AllowChangeDir(False)
    return opendssdirect.NewContext()


class Solution(NamedTuple):
    loss_kw: float
    vm_pu: dict  # by node, such as "a.2"
    loading_percent: dict  # by element
    dark: set  # the loads that lack a phase

    @property
    def lowest_pu(self):
        return min(vm for vm in self.vm_pu.values() if vm > 0.3)


class Truth:
    def __init__(self, master):
        self.master, self.dss = master, _context()

    def solve(self, closed=None, then=()):
        """Run the script, let its controls settle, switch, and solve again."""
        dss = self.dss
        dss.Text.Command(f'Redirect "{self.master}"')
        dss.Text.Command("Set Tolerance=1e-7 MaxIterations=500 MaxControlIter=100")
        dss.Solution.SolveSnap()
        for name, state in (closed or {}).items():
            dss.Text.Command(f"Edit Line.{name} enabled=yes")
            for command in ("Close {} 1", "Close {} 2") if state else ("Open {} 1",):
                dss.Text.Command(command.format(f"Line.{name}"))
        for command in then:
            dss.Text.Command(command)
        dss.Solution.SolveSnap()
        vm_pu = dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))
        dark = set()
        for load in dss.Loads:
            bus = dss.CktElement.BusNames()[0].split(".")[0]
            if any(vm_pu[f"{bus}.{k}"] < 0.7 for k in dss.CktElement.NodeOrder() if k):
                dark.add(load.Name())
        names = map(str.lower, dss.PDElements.AllNames())
        loading = dict(zip(names, dss.PDElements.AllPctNorm(), strict=True))
        loss_kw = dss.Circuit.Losses()[0] / 1e3 if dss.Solution.Converged() else np.inf
        return Solution(loss_kw, vm_pu, loading, dark)


class RandomCircuit:
    """Two or three feeders with laterals. Every bus has load on each of its phases."""

    def __init__(self, seed, crossed_ties=True):
        self.random = random = np.random.default_rng(seed)
        self.parts, self.lines, self.load_kw = [], {}, {}
        self.switches, self.opened = [], []
        busbars = ["src"] * 3
        if random.random() < 0.5:
            busbars = self._substations()
        trunks, laterals = [], []
        for feeder in range(random.integers(2, 4)):
            above = busbars[feeder]
            for place in range(random.integers(2, 4)):
                bus = f"f{feeder}{place}"
                self._feed(above, bus, switch=not place or random.random() < 0.6)
                trunks.append(above := bus)
                if random.random() < 0.6:
                    phase = random.integers(1, 3)
                    laterals.append(f"{bus}x.{phase}")
                    self._feed(f"{bus}.{phase}", laterals[-1], switch=random.random() < 0.7)
        for number in range(random.integers(2, 4)):
            ends = [str(end) for end in random.choice(trunks, 2, replace=False)]
            if laterals and random.random() < 0.5:
                other = str(random.choice(laterals + trunks))
                ends = [str(random.choice(laterals)), other]
                ends[1] += "" if "." in other else ends[0][-2:]
            crossed = ends[0][-2:] != ends[1][-2:] and "." in ends[0]
            if ends[0] != ends[1] and (crossed_ties or not crossed):
                self._join(f"tie{number}", *ends, switch=True)
                self.opened.append(f"tie{number}")
        self.script = script(*self.parts, opened=self.opened)

    def _substations(self):
        self.parts.append("Edit Vsource.source basekv=69 pu=1.02 mvasc3=900 mvasc1=800\n")
        for name in "pq":
            self.parts.append(
                f"New Transformer.{name} buses=[src {name}] conns=[delta wye] kvs=[69 12.47] "
                "kvas=[9000 9000] xhl=6 %loadloss=0.7 %noloadloss=0.05\n"
            )
        return ["p", "q", "q"]

    def _feed(self, above, bus, switch):
        self._join(f"to_{bus.split('.')[0]}", above, bus, switch)
        kw, model = self.random.integers(80, 600), self.random.choice([1, 1, 2, 5])
        delta = "conn=delta" if "." not in bus and self.random.random() < 0.3 else ""
        self.parts.append(demand(bus, kw, f"model={model} {delta}"))
        self.load_kw[bus.replace(".", "_")] = kw

    def _join(self, name, tail, head, switch):
        self.parts.append(line(name, tail, head, round(self.random.uniform(0.3, 3), 2), switch))
        self.lines[name] = tail, head
        self.switches += [name] * bool(switch)

    def zone(self, faulted):
        """Return the buses and the switches that a fault on a line without a switch takes out."""
        ends = {n: [end.split(".")[0] for end in pair] for n, pair in self.lines.items()}
        graph = nx.Graph(pair for name, pair in ends.items() if name not in self.switches)
        buses = nx.node_connected_component(graph, ends[faulted][0])
        return buses, [name for name in self.switches if buses & set(ends[name])]

    def states(self, held_open=()):
        """Yield each radial state in which a bus has its own phases or none, and who is dark."""
        free = [name for name in self.switches if name not in held_open]
        for choice in product([False, True], repeat=len(free)):
            closed = dict(zip(free, choice, strict=True)) | dict.fromkeys(held_open, False)
            joined, valid = nx.utils.UnionFind(), True
            for phase in "123":
                joined.union(*(f"{bus}.{phase}" for bus in ("src", "p", "q")))
            for name, ends in self.lines.items():
                nodes = ([end] if "." in end else [f"{end}.{k}" for k in "123"] for end in ends)
                for tail, head in zip(*nodes, strict=True) if closed.get(name, True) else ():
                    valid &= joined[tail] != joined[head] and tail[-1] == head[-1]
                    joined.union(tail, head)
            dark = set()
            for load in self.load_kw:
                bus, _, phases = load.partition("_")
                lit = {joined[f"{bus}.{k}"] == joined[f"src.{k}"] for k in phases or "123"}
                valid &= len(lit) == 1
                dark |= set() if True in lit else {load}
            if valid:
                yield closed, frozenset(dark)
