"""MATPOWER cases. A `.m` file is a program, and a small closed interpreter runs it."""

from typing import Any

from pandapower import pandapowerNet

from reconfig.errors import listing
from reconfig.formats.common.notes import add_note
from reconfig.formats.matpower.case import checked_case
from reconfig.formats.matpower.extensions import branch_column_names, extended
from reconfig.formats.matpower.interpreter import Unknown, run
from reconfig.formats.matpower.network import build_network

_USED = ("baseMVA", "bus", "gen", "branch")
_LABELS = ("version", "bus_name", "name")


def read_m(text: str, vn_kv: float | None = None) -> pandapowerNet:
    skipped: list[int] = []
    fields = run(text, skipped)
    names = {
        field: titles for field, titles in branch_column_names(text).items() if field in fields
    }
    for field in (*_USED, *names):
        if isinstance(value := fields.get(field), Unknown):
            raise value.error
    net = _network(fields, names, vn_kv)
    if skipped:
        add_note(net, f"Line {listing(skipped)} is not run; it does not change the network.")
    return net


def read_mat(content: bytes, vn_kv: float | None = None) -> pandapowerNet:
    from reconfig.formats.matpower.mat import mat_fields

    return _network(mat_fields(content), {}, vn_kv)


def _network(
    fields: dict[str, Any], names: dict[str, list[str]], vn_kv: float | None
) -> pandapowerNet:
    notes: list[str] = []
    net = build_network(extended(checked_case(fields), fields, names, notes), vn_kv)
    filled = [name for name, value in fields.items() if getattr(value, "size", 1)]
    if unused := [f"mpc.{name}" for name in filled if name not in (*_USED, *_LABELS, *names)]:
        # All are named, since any of them may matter.
        notes.append(f"The case's field {', '.join(unused)} is not used.")
    for note in notes:
        add_note(net, note)
    return net
