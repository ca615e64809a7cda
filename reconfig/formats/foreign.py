"""Formats that are recognised but not read, and what to do with each."""

import re
from contextlib import suppress
from pathlib import Path

from reconfig.errors import InputError
from reconfig.formats.common.content import decode
from reconfig.formats.common.paths import entries, suffix

_THEN = "then save it with pandapower.to_json and give that file"
_CHECK = "Then compare the open switches with `reconfig inspect`."
_TABLES = "or write the sections and loads as a branch and a bus table"
_PSSE = (
    "PSS/E files are not read. Export the case from PSS/E as CGMES; or save it as RAW, convert "
    "that with MATPOWER's psse2mpc and savecase, and give the .m file."
)
_POWERFACTORY = (
    "PowerFactory files (DGS, PFD) are not read. With PowerFactory installed, convert the project "
    f"with pandapower.converter.powerfactory.from_pfd, {_THEN}; or export it as CGMES."
)
_CYME = f"CYME files are not read. Convert the model to OpenDSS, as DiTTo does, {_TABLES}. {_CHECK}"
_SYNERGI = _CYME.replace("CYME", "Synergi")
_GRIDLABD = _CYME.replace("CYME", "GridLAB-D")
_SINCAL = "PSS Sincal files are not read. Export the network from Sincal as CIM (CGMES)."
_DATABASE = (
    "This is a database, as CYME, Synergi and PSS Sincal keep, and is not read. Export the network "
    f"as CGMES, or convert it to OpenDSS, as DiTTo does for CYME and Synergi. {_CHECK}"
)
_PYPSA = (
    "PyPSA networks are not read. Write the buses, the loads and the lines (r and x in ohm, and "
    f"which are open) as a bus and a branch table, or build the network in pandapower, {_THEN}."
)
_MSGPACK = (
    "power-grid-model's msgpack files are not read. Save the input data as JSON, with "
    "power_grid_model.utils.json_serialize_to_file."
)
_AMPL = (
    "AMPL and GAMS data files are not read. Copy the rows of the branches and of the loads into "
    "two text files, lines.txt and loads.txt, and name their columns with columns= (--columns)."
)
# What the text of each begins with, or holds near its start.
_SIGNS = (
    (_PSSE, r"\A(@!.*\n)*\s*[01]\s*,\s*\d+\.\d*\s*(,[\s\d.,]*)?/"),
    (_PSSE, r"(?i)^[ \t]*0\s*/\s*end of (bus|system-wide) data"),
    (_PSSE, r"\A\{[\s\S]{0,500}\"network\"\s*:\s*\{\s*\"caseid\""),
    (_POWERFACTORY, r"^\"?\$\$(General|Elm\w+|Typ\w+)\"?[;,\t]|<(DGS|ElmTerm)\b|\"ElmTerm\"\s*:"),
    (_CYME, r"^(CYM(E|DIST)_(VERSION|REVISION)|FORMAT_[A-Z_]+)=|<Cyme\b"),
    (_GRIDLABD, r"^[ \t]*(module[ \t]+powerflow\b|object[ \t]+[\w.]+(:[\w.]*)?\s*\{)"),
    (_SINCAL, r"(?i)\A<(?![\s\S]*rdf:RDF)[\s\S]{0,2000}sincal"),
    (_PYPSA, r"\A\W*name\W(?=.*\bbus0\b)(?=.*\bbus1\b).*\b(s_nom|num_parallel|x_pu|v_ang_m)"),
    (_PYPSA, r"\A.*\bpypsa_version\b"),
    (_AMPL, r"^[ \t]*(param\b[^;=]{0,400}:=|set[ \t]+\w+[ \t]*:=)"),
    (_AMPL, r"(?i)^[ \t]*table[ \t]+\w+\([\w,* ]+\)"),
)
# Closed formats, and those whose files may hold nothing but comments and includes.
_EXTENSIONS = {
    **dict.fromkeys((".pfd", ".dgs", ".dz"), _POWERFACTORY),
    **dict.fromkeys((".sxst", ".xst"), _CYME),
    **dict.fromkeys((".sin", ".sinx"), _SINCAL),
    **dict.fromkeys((".sav", ".raw", ".rawx"), _PSSE),
    ".glm": _GRIDLABD,
}
# The names of tables, in a database or as sheets.
_SCHEMAS = (
    (_POWERFACTORY, ("ElmTerm", "StaCubic")),
    (_CYME, ("CYMNODE", "CYMSECTION")),
    (_SYNERGI, ("InstSection", "InstFeeders")),
    (_SINCAL, ("VoltageLevel", "Terminal", "CalcParameter")),
)
_MOST_FILES = 30
_PYPSA_SHEETS = {"sheet 'buses'", "sheet 'snapshots'", "sheet 'network'"}


def foreign_cause(path: Path) -> str | None:
    """Explain a file, or a folder of files, that could not be read, if it is another tool's."""
    with suppress(OSError):
        for file in filter(Path.is_file, entries(path)[:_MOST_FILES] if path.is_dir() else [path]):
            if suffix(file) in _EXTENSIONS:
                return _EXTENSIONS[suffix(file)]
            if file != path and suffix(file) in (".txt", ".mdb", ".accdb", ".db"):
                with file.open("rb") as opened:
                    head = opened.read(2**16) or b" "
                try:
                    refuse_foreign_binary(head)
                    refuse_foreign_text(decode(head)[0])
                except InputError as error:
                    return f"{file.name}: {error}"
    return None


def refuse_foreign_text(head: str) -> None:
    for message, sign in _SIGNS:
        if re.search(sign, head, re.MULTILINE):
            raise InputError(message)


def refuse_foreign_binary(content: bytes) -> None:
    if content.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02")):
        raise InputError(f"This is a NetCDF or HDF5 file, as PyPSA writes. {_PYPSA}")
    if content.startswith(b"FuP_pHyS"):
        raise InputError(_PSSE)
    if content[0] >> 4 == 8 and b"\xa8is_batch" in content[:100]:
        raise InputError(_MSGPACK)
    if content.startswith(b"SQLite format 3") or content[4:16] in (
        b"Standard Jet",
        b"Standard ACE",
    ):
        for message, tables in _SCHEMAS:
            if all(
                name.encode() in content or name.encode("utf-16-le") in content for name in tables
            ):
                raise InputError(message)
        raise InputError(_DATABASE)


def refuse_foreign_workbook(sheet_names: set[str]) -> None:
    if sheet_names >= _PYPSA_SHEETS:
        raise InputError(_PYPSA)
    for message, tables in _SCHEMAS:
        if sheet_names >= {f"sheet {name!r}" for name in tables}:
            raise InputError(message)
