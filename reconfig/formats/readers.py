"""Pick a file's reader by its content, and by its extension where the content does not tell."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from reconfig.errors import InputError, listing
from reconfig.formats import foreign
from reconfig.formats.common.content import (
    OLE_MAGIC,
    ZIP_MAGIC,
    archive_members,
    decode,
    is_mat_file,
    read_bytes,
)
from reconfig.formats.common.notes import add_note, doubt
from reconfig.formats.common.options import LoadOptions, NeedsOptions, option
from reconfig.formats.common.paths import suffix
from reconfig.formats.discovery.table_sets import (
    are_paired_by_guess,
    bus_tables_beside,
    simbench_set,
    unread_beside,
)
from reconfig.formats.opendss.script.files import defines_circuit

if TYPE_CHECKING:
    from pandapower import pandapowerNet

_FORMATS = (
    "The formats read are pandapower JSON and Excel, MATPOWER .m and .mat, bus and branch tables "
    "in CSV or a workbook, OpenDSS, CGMES, SimBench and power-grid-model JSON."
)
_PICKLE = (
    "A pickle is not read, because loading one runs whatever code it holds. If you trust the "
    "file, convert it: pandapower.to_json(pandapower.from_pickle('case.p'), 'case.json')."
)
_OTHER_WORKBOOK = "This kind of workbook is not read. Save it as .xlsx, without a password, or CSV."
_PICKLE_START = re.compile(rb"\x80[\x02-\x05]|\(dp\d+\n|ccopy_reg\n")
_MATLAB_CASE = re.compile(r"^[ \t]*(function\b[^\n=]*=|mpc\.\w+[ \t]*=)", re.MULTILINE)
_STRUCT = re.compile(r"^[^%\n]*?\b(mpc(\.\w+)?|\w+\.baseMVA)[ \t]*=", re.MULTILINE)
_FIELD_MATRIX = re.compile(r"^[ \t]*mpc\.\w+[ \t]*=[ \t]*\[", re.MULTILINE)
_ASSIGNED = re.compile(r"^[ \t]*(\w+)[ \t]*=", re.MULTILINE)
_POWER_GRID_MODEL = re.compile(r'"(u_rated|is_batch)"')
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")
_MOST_MW_PER_KV = 50  # 29 kA, which no feeder carries
_SNIFFED_CHARACTERS = 2**16


def read_files(files: list[Path], options: LoadOptions) -> "pandapowerNet":
    """Read the case that these files make up. The first one decides the format."""
    content, extension = read_bytes(files[0]), suffix(files[0])
    if _PICKLE_START.match(content):
        raise InputError(_PICKLE)
    foreign.refuse_foreign_binary(content)
    if content.startswith(OLE_MAGIC):
        return _read_tables(content, files, options)
    if content.startswith(ZIP_MAGIC):
        return _read_archive(content, files, options)
    if is_mat_file(content):
        return _read_matlab(content, None, files, options)
    if len(files) > 1 and files == simbench_set(files[0].parent):
        from reconfig.formats.pandapower_io.simbench_csv import read_simbench

        net = read_simbench({files[0].name: content} | _companions(files), options.encoding)
        return note_unused(net, options, "encoding")

    text, _ = decode(content, options.encoding)
    head = text[:_SNIFFED_CHARACTERS].lstrip()
    if not head:
        raise InputError("The file is empty. Save or copy it again.")
    if extension not in (".m", ".dss"):
        foreign.refuse_foreign_text(head)
    if head.startswith("{") and '"_module"' not in head and _POWER_GRID_MODEL.search(text):
        from reconfig.formats.power_grid_model import read_power_grid_model

        return note_unused(read_power_grid_model(text), options, "encoding")
    if head.startswith("{") or (extension == ".json" and '"_module"' in head):
        from reconfig.formats.pandapower_io.json_text import network_from_json

        return note_unused(network_from_json(text), options, "encoding")
    if extension in (".p", ".pkl", ".pickle"):
        raise InputError(_PICKLE)
    if len(_CONTROL_CHARACTER.findall(head)) > len(head) / 100:
        raise InputError(f"The file is damaged, or in a foreign binary format. {_FORMATS}")
    if head.startswith("<"):
        if "rdf:RDF" not in head:
            raise InputError(f"This XML or HTML file is not a CGMES profile. {_FORMATS}")
        return _read_cgmes(content, files, options)
    if extension == ".m" or _MATLAB_CASE.search(head):
        return _read_matlab(content, text, files, options)
    if extension == ".dss" or defines_circuit(head):
        from reconfig.formats.opendss.reader import read_dss

        return note_unused(read_dss(files[0]), options)
    if extension == ".json" and head.startswith("["):
        raise InputError(f"The JSON is a list, not a pandapower network. {_FORMATS}")
    return _read_tables(content, files, options)


def note_unused(net: "pandapowerNet", options: LoadOptions, *used: str) -> "pandapowerNet":
    """One set of options serves a whole batch, so one that does not apply is no error."""
    if unused := [option(name) for name in options.given() if name not in used]:
        add_note(net, f"{listing(unused)} does not apply to this kind of case and is not used.")
    return net


def _read_archive(content: bytes, files: list[Path], options: LoadOptions) -> "pandapowerNet":
    members = archive_members(content)
    if "xl/workbook.bin" in members:
        raise InputError(_OTHER_WORKBOOK)
    if "[Content_Types].xml" in members or "mimetype" in members:
        return _read_tables(content, files, options)
    return _read_cgmes(content, files, options)


def _read_matlab(
    content: bytes, text: str | None, files: list[Path], options: LoadOptions
) -> "pandapowerNet":
    """Read a MATPOWER case, or else the matrices of a script or MAT-file as tables."""
    from reconfig.formats.matpower import read_m, read_mat
    from reconfig.formats.matpower.case import ShiftedColumns
    from reconfig.formats.matpower.mat import holds_only_matrices

    if holds_only_matrices(content) if text is None else not _is_matpower(text):
        return _read_tables(content, files, options)
    try:
        net = read_mat(content, options.vn_kv) if text is None else read_m(text, options.vn_kv)
    except InputError as error:
        if options.columns or isinstance(error, ShiftedColumns):
            # Its matrices have MATPOWER's names, and columns of their own.
            return _read_tables(content, files, options)
        raise
    if net.load.p_mw.sum() > _MOST_MW_PER_KV * net.bus.vn_kv.max() and net.bus.vn_kv.max() < 60:
        if options.columns:
            return _read_tables(content, files, options)
        add_note(net, doubt(_oversize_note(content, files, options)))
    return note_unused(net, options, "vn_kv", *([] if text is None else ["encoding"]))


def _oversize_note(content: bytes, files: list[Path], options: LoadOptions) -> str:
    """Some cases lack the statements that convert their kW and ohms, and so are mere tables."""
    note = "The case may be misread: MATPOWER's loads are in MW, and these are too large for that."
    try:
        _read_tables(content, files, options)
    except InputError as error:
        if isinstance(error, NeedsOptions) and "columns" in error.flags:
            return f"{note} To read it as tables: {error.command(str(files[0]), options)}"
    return note


def _is_matpower(text: str) -> bool:
    assigned = set(_ASSIGNED.findall(text))
    if "baseMVA" not in text and _FIELD_MATRIX.search(text):
        return False  # Matrices that were cut from a case are in units of their own.
    return bool(_STRUCT.search(text)) or assigned >= {"baseMVA", "bus", "gen"}


def _read_tables(content: bytes, files: list[Path], options: LoadOptions) -> "pandapowerNet":
    from reconfig.formats.tables import Sheet, read_sheets
    from reconfig.formats.tables.parsing.files import file_sheets

    notes: list[str] = []
    sheets = file_sheets({files[0].name: content} | _companions(files), options.encoding, notes)
    titles = {sheet.name for sheet in sheets}
    foreign.refuse_foreign_workbook(titles)
    if "sheet 'bus'" in titles and titles & {"sheet 'dtypes'", "sheet 'line_std_types'"}:
        from reconfig.formats.pandapower_io.excel import read_workbook

        return note_unused(read_workbook(content), options)
    if len(files) > 1 and (unread := unread_beside(files)):
        notes.append(
            doubt(
                f"{listing(path.name for path in unread)} lies beside the tables and is not read. "
                "Generation and capacitors go in the bus table, and switch states in the branch "
                "table; for transformers, use MATPOWER's or pandapower's format."
            )
        )
    if len(files) > 1 and not options.bus_table and are_paired_by_guess(files):
        notes.append(
            f"{listing(path.name for path in files[1:])} is read with {files[0].name}. "
            f"Name another bus table with {option('bus_table')}."
        )

    def neighbours() -> dict[str, list[Sheet]]:
        return {
            path.name: file_sheets({path.name: read_bytes(path)}, options.encoding, [])
            for path in bus_tables_beside(files)
        }

    return read_sheets(sheets, options, notes, neighbours)


def _read_cgmes(content: bytes, files: list[Path], options: LoadOptions) -> "pandapowerNet":
    from reconfig.formats.cgmes import read_cgmes

    return note_unused(read_cgmes([content, *_companions(files).values()]), options)


def _companions(files: list[Path]) -> dict[str, bytes]:
    contents = {}
    for path in files[1:]:
        try:
            contents[str(path) if path.name == files[0].name else path.name] = read_bytes(path)
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from error
    return contents
