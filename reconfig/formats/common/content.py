"""The one place where a case file becomes bytes and text, within stated limits."""

import codecs
import gzip
import io
import logging
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from reconfig.errors import InputError

MAX_BYTES = 512 * 2**20
MAX_ARCHIVE_MEMBERS = 1000
# pandapower allocates arrays as long as the largest id, so larger numbers become names.
MAX_ID = 10_000_000
ZIP_MAGIC = b"PK\x03\x04"
OLE_MAGIC = b"\xd0\xcf\x11\xe0"

_GZIP_MAGIC = b"\x1f\x8b"
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="ignore") or chr(byte)
    for byte in range(0x80, 0x100)
}


def too_large() -> InputError:
    return InputError(
        f"The content is larger than the limit of {MAX_BYTES // 2**20} MB, once unpacked. "
        "Save the network without profiles and results, or split it."
    )


def is_mat_file(content: bytes) -> bool:
    return content.startswith(b"MATLAB ") and b"MAT-file" in content[:128]


def read_bytes(path: Path) -> bytes:
    """Return the content of a file, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            if path.stat().st_size > MAX_BYTES:
                raise too_large()
            content = file.read()
    except OSError as error:
        raise InputError(f"Cannot read the file: {error.strerror}.") from error
    if content.startswith(_GZIP_MAGIC):
        content = _gunzip(content)
    if not content or content.isspace():
        raise InputError("The file is empty. Save or copy it again.")
    return content


def _gunzip(packed: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(packed)) as file:
            # Seeking unpacks without keeping, so an oversized file never fills the memory.
            if file.seek(MAX_BYTES + 1) > MAX_BYTES:
                raise too_large()
        return gzip.decompress(packed)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError("The gzip file is damaged or cut short. Copy it again.") from error


def archive_members(content: bytes) -> list[str]:
    """Name the files in a zip archive, having checked that they are within the limits."""
    with explained("The zip archive or workbook is damaged or cut short", "Copy it again."):
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    if len(members) > MAX_ARCHIVE_MEMBERS:
        raise InputError(
            f"The archive holds {len(members)} files; the limit is {MAX_ARCHIVE_MEMBERS}. "
            "Pack the files of one case alone."
        )
    # zipfile never unpacks more than a member declares.
    if sum(member.file_size for member in members) > MAX_BYTES:
        raise too_large()
    return [member.filename for member in members]


def decode(content: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """Return the text, with Unix line ends, and whether its code page had to be guessed."""
    encoding = _marked_encoding(content) or encoding
    guessed = False
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError as error:
        raise InputError(
            f"There is no text encoding called {encoding!r}. "
            "Give encoding= (--encoding) a name such as utf-8, cp1250 or gbk."
        ) from error
    except ValueError as error:
        if encoding:
            raise InputError(
                f"The file is not valid {encoding} text: it is damaged, cut short or in another "
                "encoding. Save it again as UTF-8."
            ) from error
        # Byte by byte, since a file edited in two programs may be UTF-8 in part.
        text, guessed = content.decode(errors="surrogateescape").translate(_WINDOWS_1252), True
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a\0"), guessed


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark shows itself: mostly ASCII, so every other byte is zero.
    head = content[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


@contextmanager
def explained(failure: str, remedy: str) -> Iterator[None]:
    """Turn whatever another library's parser raises on a bad file into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200].rstrip(".")
        raise InputError(f"{failure} ({type(error).__name__}: {detail}). {remedy}") from error


@contextmanager
def silenced() -> Iterator[None]:
    """Keep another library's log and warnings off the screen. What matters becomes a note."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(before)
