"""Formats that are recognised but not read, and what to do with each."""

import re

from reconfig.errors import InputError

_THEN = "then save it with pandapower.to_json and give that file"
_PSSE = (
    "PSS/E RAW files are not read. Convert the case with MATPOWER's psse2mpc and savecase, and "
    "give the .m file; or export it from PSS/E as CGMES."
)
_PYPSA = (
    "PyPSA networks are not read. Write the buses, the loads and the lines (r and x in ohm, and "
    "which are open) as a bus and a branch table, or build the network in pandapower, "
    + _THEN
    + "."
)
_PGM = (
    "power-grid-model files are not read. Write the lines (from_node, to_node, r1, x1, status) and "
    "the loads (node, p_specified in W) as a branch and a bus table, or build the network in "
    "pandapower, " + _THEN + "."
)
_AMPL = (
    "AMPL and GAMS data files are not read. Copy the rows of the branches and of the loads into "
    "two text files, lines.txt and loads.txt, and name their columns with columns= (--columns)."
)
# What the text of each begins with, or holds near its start.
_SIGNS = (
    (_PSSE, r"\A(@!.*\n)*\s*[01]\s*,\s*\d+\.\d*\s*(,[\s\d.,]*)?/"),
    (
        _PSSE,
        r"(?i)^\s*0\s*/\s*end of (bus|system-wide) data|\A\{\s*\"network\"\s*:\s*\{\s*\"caseid\"",
    ),
    (_PYPSA, r"\A\W*name\W(?=.*\bbus0\b)(?=.*\bbus1\b).*\b(s_nom|num_parallel|x_pu|v_ang_m)"),
    (_PYPSA, r"\A.*\bpypsa_version\b"),
    (_PGM, r"\A\{(?![\s\S]*\"_module\")[\s\S]*\"node\"\s*:[\s\S]*(\"u_rated\"|\"from_node\")"),
    (_PGM, r"\A\{[^{]*\"is_batch\"\s*:"),
    (_AMPL, r"^[ \t]*(param\b[^;=]{0,400}:=|set[ \t]+\w+[ \t]*:=)"),
    (_AMPL, r"(?i)^[ \t]*table[ \t]+\w+\([\w,* ]+\)"),
)
_PYPSA_SHEETS = {"sheet 'buses'", "sheet 'snapshots'", "sheet 'network'"}


def refuse_foreign_text(head: str) -> None:
    for message, sign in _SIGNS:
        if re.search(sign, head, re.MULTILINE):
            raise InputError(message)


def refuse_foreign_binary(content: bytes) -> None:
    if content.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02")):
        raise InputError(f"This is a NetCDF or HDF5 file, as PyPSA writes. {_PYPSA}")
    if b"is_batch" in content[:100] and not content.lstrip().startswith(b"{"):
        raise InputError(_PGM)


def refuse_foreign_workbook(sheet_names: set[str]) -> None:
    if sheet_names >= _PYPSA_SHEETS:
        raise InputError(_PYPSA)
