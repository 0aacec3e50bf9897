"""Stage 1: the one place where a user's file is opened, unpacked and decoded."""

import codecs
import gzip
import io
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

from edgym.errors import InputError
from edgym.io.series.hints import Hints
from edgym.io.series.workbook import XLS, sheet_as_text

MAX_BYTES = 1_000_000_000  # of a table, unpacked
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"MATLAB 5.0": "a binary MATLAB file, which is read only as a grid: save the table as CSV",
    b"\x89HDF": "an HDF5 or NetCDF file: save it as CSV, or hand edgym.new_case a pandas frame",
    b"CDF\x01": "a NetCDF file: save it as CSV, or hand edgym.new_case a pandas frame",
    b"%PDF": "a PDF document: export the data as CSV",
}


@dataclass(frozen=True)
class Text:
    """A file's content, with "\\n" for every line end."""

    source: str  # the file's name in messages
    content: str
    encoding: str | None  # None for a workbook, whose cells are joined by tabs


def as_text(data: bytes, source: str, hints: Hints) -> Text:
    """The text of a file's unpacked content, which may be a workbook."""
    if data.startswith((b"PK\x03\x04", XLS)):
        return Text(source, sheet_as_text(data, source, hints), None)
    return Text(source, *decode(data, source, hints.encoding))


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The file's content; that of a gzip file, or of a zip of one file, unpacked."""
    if not path.is_file():
        raise InputError(f"{path} is not a file" if path.exists() else f"{path} does not exist")
    check_size(path, path.stat().st_size, limit)
    try:
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            packed, parts = gzip.GzipFile(fileobj=io.BytesIO(data)), []
            while part := packed.read(1 << 24):
                parts.append(part)
                check_size(path, sum(map(len, parts)), limit)
            data = b"".join(parts)
        elif data.startswith(b"PK\x03\x04"):
            data = _unzip(path, data, limit)
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"{path} may not be read: close it elsewhere, or check its mode") from None
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged and can't be unpacked ({error})") from None
    return data


def first_bytes(path: Path) -> bytes:
    """A file's start, unpacked and without the zeros of UTF-16, by which to tell its format."""
    try:
        with path.open("rb") as file:
            head = file.read(20_000)
        if head.startswith(b"\x1f\x8b"):
            head = zlib.decompressobj(31).decompress(head, 20_000)
    except (OSError, zlib.error):
        return b""  # `read_bytes` says what is wrong
    return head.replace(b"\0", b"").removeprefix(codecs.BOM_UTF8)


def decode(data: bytes, source: str, encoding: str | None = None) -> tuple[str, str]:
    """The text with "\\n" for every line end, and the encoding that it was read in."""
    for start, what in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"{source} is {what}")
    names = [encoding] if encoding else _likely_encodings(data)
    for name in names:
        try:
            text = data.decode(name)
            break
        except LookupError:
            raise InputError(f"unknown encoding {name!r}: try utf-8, cp1252 or gbk") from None
        except UnicodeError:
            continue
    else:
        raise InputError(f"{source} is not valid {names[0]} text: save it again as UTF-8")
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text:
        raise InputError(f"{source} is not a text file, or is damaged: it holds zero bytes")
    if not text or text.isspace():
        raise InputError(f"{source} is empty")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, name


def _likely_encodings(data: bytes) -> list[str]:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return [name]
    head = data[:2000]
    for offset, name in enumerate(["utf-16-be", "utf-16-le"]):
        if head[offset::2].count(0) > 0.4 * len(head) > 4 * head[1 - offset :: 2].count(0):
            return [name]
    # Digits are the same in every code page, so a wrong guess can only garble names.
    return ["utf-8", "cp1252", "latin-1"]


def _unzip(path: Path, data: bytes, limit: int) -> bytes:
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_size(path, sum(member.file_size for member in archive.infolist()), limit)
    names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    if "[Content_Types].xml" in names:
        return data
    if "mimetype" in names:
        raise InputError(f"{path} is an OpenDocument file: save it as .xlsx or CSV")
    files = [name for name in names if not name.endswith("/")]
    if len(files) != 1:
        raise InputError(f"{path} is an archive of {len(files)} files: unpack it, and name them")
    return archive.read(files[0])


def check_size(path: Path, size: int, limit: int) -> None:
    """Refuse a file whose `size` in bytes is above the `limit`."""
    if size > limit:
        raise InputError(
            f"{path} is larger than the limit of {limit // 1_000_000:,} MB: "
            "cut it down to what the case needs"
        )
