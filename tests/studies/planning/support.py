"""A power flow of its own for small networks of lines, quick enough to enumerate plans with."""

import numpy as np

from tests.networks import radial_states


class Flow:
    """One state of a 20 kV network with no switches, in kV, MW and kA times √3."""

    def __init__(self, net):
        lines, row = net.line[net.line.in_service], net.bus.index.get_indexer
        self.ends = row(lines.from_bus), row(lines.to_bus)
        ohms = (lines.r_ohm_per_km + 1j * lines.x_ohm_per_km) * lines.length_km
        self.series, self.rating = 1 / ohms.to_numpy(), 3**0.5 * lines.max_i_ka.to_numpy()
        self.charging = 1e-9j * np.pi * 50 * (lines.c_nf_per_km * lines.length_km).to_numpy()
        self.y = np.zeros((len(net.bus), len(net.bus)), complex)
        for near, far in (self.ends, self.ends[::-1]):
            np.add.at(self.y, (near, near), self.series + self.charging)
            np.add.at(self.y, (near, far), -self.series)
        self.sources, self.source_kv = row(net.ext_grid.bus), 20 * net.ext_grid.vm_pu.to_numpy()
        self.free = np.setdiff1d(np.arange(len(net.bus)), self.sources)
        self.load, self.generation = np.zeros((2, len(net.bus)), complex)
        for total, table in ((self.load, net.load), (self.generation, net.sgen)):
            np.add.at(total, row(table.bus), (table.p_mw + 1j * table.q_mvar) * table.scaling)

    def solve(self, rows, supply, load_share=1.0, are_capacitors=False):
        """`supply` is cases x `rows`. Return by case the kW lost, and the pu and loadings."""
        voltage = np.full((len(supply), len(self.y)), 20 + 0j)
        voltage[:, self.sources] = self.source_kv
        z, added = np.linalg.inv(self.y[np.ix_(self.free, self.free)]), np.zeros_like(voltage)
        added[:, rows] = supply
        fed = self.y[np.ix_(self.free, self.sources)] @ self.source_kv
        for _ in range(12):
            power = added * (abs(voltage / 20) ** 2 if are_capacitors else 1)
            power += self.generation - load_share * self.load
            voltage[:, self.free] = ((power / voltage).conj()[:, self.free] - fed) @ z.T
        tail, head = (voltage[:, end] for end in self.ends)
        through = (tail - head) * self.series
        ka = np.maximum(abs(through + tail * self.charging), abs(through - head * self.charging))
        loss_kw = 1e3 * abs(through) ** 2 @ (1 / self.series).real
        return loss_kw, abs(voltage) / 20, ka / self.rating


def flows(net):
    return [Flow(state) for state in radial_states(net)]


def hosted_mw(flow, rows, vm_min_pu, vm_max_pu, light_load=0.3):
    """Return what fits at `rows` together, to 0.01 %, or 0 if the state breaks a limit."""

    def fits(sizes_mw, load_share):
        supply = np.outer(sizes_mw, np.ones(len(rows)) / len(rows))
        _, vm_pu, loading = flow.solve(rows, supply, load_share)
        within = (vm_pu >= vm_min_pu).all(1) & (vm_pu <= vm_max_pu).all(1)
        return within & (loading <= 1).all(1)

    low, step = 0.0, 1.0
    if not (fits([0], 1)[0] and fits([0], light_load)[0]):
        return low
    for _ in range(3):
        low += step * (fits(low + step * np.arange(60), light_load).argmin() - 1)
        step /= 59
    return low
