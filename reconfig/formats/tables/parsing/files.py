"""From files of any kind that holds tables to their sheets."""

import re

from reconfig.errors import InputError
from reconfig.formats.common.content import OLE_MAGIC, ZIP_MAGIC, decode, is_mat_file
from reconfig.formats.common.options import option
from reconfig.formats.tables.parsing.complex_cells import with_real_columns
from reconfig.formats.tables.parsing.sheets import Sheet, text_sheet
from reconfig.formats.tables.parsing.workbook import workbook_sheets

_MATRIX = re.compile(r"^[ \t]*[A-Za-z][\w.]*[ \t]*=[ \t]*\[", re.MULTILINE)


def file_sheets(files: dict[str, bytes], encoding: str | None, notes: list[str]) -> list[Sheet]:
    """Return the sheets of a case's files, which are given by name and content."""
    sheets: list[Sheet] = []
    for number, (name, content) in enumerate(files.items()):
        try:
            found = _sheets(name, content, encoding, notes)
        except InputError as error:
            raise InputError(f"{name}: {error}") if number else error from None
        if len(files) > 1:
            found = [s if name in s.name else s._replace(name=f"{name}, {s.name}") for s in found]
        sheets += map(with_real_columns, found)
    return sheets


def _sheets(name: str, content: bytes, encoding: str | None, notes: list[str]) -> list[Sheet]:
    if content.startswith((ZIP_MAGIC, OLE_MAGIC)):
        return workbook_sheets(content)
    if is_mat_file(content):
        from reconfig.formats.matpower.mat import mat_variables
        from reconfig.formats.tables.parsing.matrices import mat_sheets

        return mat_sheets(name, mat_variables(content))
    text, is_guess = decode(content, encoding)
    if is_guess:
        notes.append(
            f"{name} is not UTF-8 and is read as Windows-1252. If names look wrong, "
            f"give the code page with {option('encoding')}."
        )
    if name.lower().removesuffix(".gz").endswith(".m") or _MATRIX.search(text):
        from reconfig.formats.tables.parsing.matrices import script_sheets

        return script_sheets(name, text, notes)
    return [text_sheet(name, text)]
