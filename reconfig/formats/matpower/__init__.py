"""MATPOWER cases. A `.m` file is a program, and a small closed interpreter runs it."""

from pandapower import pandapowerNet

from reconfig.formats.matpower.interpreter import run
from reconfig.formats.matpower.network import build_network


def read_m(text: str, vn_kv: float | None = None) -> pandapowerNet:
    return build_network(run(text), vn_kv)


def read_mat(content: bytes, vn_kv: float | None = None) -> pandapowerNet:
    from reconfig.formats.matpower.mat import mat_fields

    return build_network(mat_fields(content), vn_kv)
