"""Pick a file's reader by its content, and by its extension where the content does not tell."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from reconfig.errors import InputError, listing
from reconfig.formats.content import ZIP_MAGIC, archive_members, decode, read_bytes
from reconfig.formats.dss_files import defines_circuit
from reconfig.formats.folders import suffix
from reconfig.formats.notes import add_note
from reconfig.formats.options import LoadOptions, option

if TYPE_CHECKING:
    from pandapower import pandapowerNet

_FORMATS = (
    "The formats read are pandapower JSON and Excel, MATPOWER .m and .mat, bus and branch tables "
    "in CSV or .xlsx, OpenDSS and CGMES."
)
_PICKLE = (
    "A pickle is not read, because loading one runs whatever code it holds. If you trust the "
    "file, convert it: pandapower.to_json(pandapower.from_pickle('case.p'), 'case.json')."
)
_OTHER_WORKBOOK = "This kind of workbook is not read. Save it as .xlsx, without a password, or CSV."
_PICKLE_START = re.compile(rb"\x80[\x02-\x05]|\(dp\d+\n|ccopy_reg\n")
_OLE_MAGIC = b"\xd0\xcf\x11\xe0"
_MATLAB_CASE = re.compile(r"^[ \t]*(function\b[^\n=]*=|mpc\.\w+[ \t]*=)", re.MULTILINE)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")
_SNIFFED_CHARACTERS = 2**16


def read_files(files: list[Path], options: LoadOptions) -> "pandapowerNet":
    """Read the case that these files make up. The first one decides the format."""
    content, extension = read_bytes(files[0]), suffix(files[0])
    if _PICKLE_START.match(content):
        raise InputError(_PICKLE)
    if content.startswith(_OLE_MAGIC):
        raise InputError(_OTHER_WORKBOOK)
    if content.startswith(ZIP_MAGIC):
        return _read_archive(content, files, options)
    if content.startswith(b"MATLAB ") and b"MAT-file" in content[:128]:
        from reconfig.formats.matpower import read_mat

        return note_unused(read_mat(content, options.vn_kv), options, "vn_kv")

    text, _ = decode(content, options.encoding)
    head = text[:_SNIFFED_CHARACTERS].lstrip()
    if not head:
        raise InputError("The file is empty. Save or copy it again.")
    if head.startswith("{") or (extension == ".json" and '"_module"' in head):
        from reconfig.formats.pandapower_json import network_from_json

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
        from reconfig.formats.matpower import read_m

        return note_unused(read_m(text, options.vn_kv), options, "vn_kv", "encoding")
    if extension == ".dss" or defines_circuit(head):
        from reconfig.formats.opendss import read_dss

        return note_unused(read_dss(files[0]), options)
    if extension == ".json" and head.startswith("["):
        raise InputError(f"The JSON is a list, not a pandapower network. {_FORMATS}")

    from reconfig.formats.tables import read_texts

    return read_texts({files[0].name: content} | _companions(files), options)


def note_unused(net: "pandapowerNet", options: LoadOptions, *used: str) -> "pandapowerNet":
    """One set of options serves a whole batch, so one that does not apply is no error."""
    if unused := [option(name) for name in options.given() if name not in used]:
        add_note(net, f"{listing(unused)} does not apply to this kind of case and is not used.")
    return net


def _read_archive(content: bytes, files: list[Path], options: LoadOptions) -> "pandapowerNet":
    members = archive_members(content)
    if "mimetype" in members or "xl/workbook.bin" in members:
        raise InputError(_OTHER_WORKBOOK)
    if "[Content_Types].xml" not in members:
        return _read_cgmes(content, files, options)

    from reconfig.formats.tables import read_sheets
    from reconfig.formats.tables.workbook import workbook_sheets

    sheets = workbook_sheets(content)
    titles = {sheet.name for sheet in sheets}
    if "sheet 'bus'" in titles and titles & {"sheet 'dtypes'", "sheet 'line_std_types'"}:
        from reconfig.formats.pandapower_excel import read_workbook

        return note_unused(read_workbook(content), options)
    return read_sheets(sheets, options)


def _read_cgmes(content: bytes, files: list[Path], options: LoadOptions) -> "pandapowerNet":
    from reconfig.formats.cgmes import read_cgmes

    return note_unused(read_cgmes([content, *_companions(files).values()]), options)


def _companions(files: list[Path]) -> dict[str, bytes]:
    contents = {}
    for path in files[1:]:
        try:
            contents[path.name] = read_bytes(path)
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from error
    return contents
