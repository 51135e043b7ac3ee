"""From a path to its bytes, out of any archive, and from those to text."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path, PurePosixPath
from typing import IO

from bayes_rcinar.data.limits import MAX_FILE_BYTES
from bayes_rcinar.errors import DataError

ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[..., IO[bytes] | io.BufferedIOBase]]
_STREAMS = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_STREAMS |= {b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)}
_TABLES = (".csv", ".tsv", ".tab", ".dat", ".xlsx", ".xls", ".ods", ".parquet", ".dta")
_BROKEN = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
# The byte order mark of UTF-32 starts as that of UTF-16 does, so it comes first.
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_CODE_PAGES = (
    *("cp1252", "gb18030", "cp932", "cp949", "big5", "cp1251", "cp1250", "cp1253", "cp1254"),
    *("cp1255", "cp1256", "cp1257", "cp874", "koi8_r", "euc_jp", "mac_roman", "cp850"),
)


def _read_whole(file: IO[bytes] | io.BufferedIOBase, state: str = " once unpacked") -> bytes:
    if len(data := file.read(MAX_FILE_BYTES + 1)) > MAX_FILE_BYTES:
        raise DataError(f"The file is above the limit of {MAX_FILE_BYTES:,} bytes{state}.")
    return data


def unpack(path: Path, notes: list[str]) -> tuple[bytes, str]:
    """Return the bytes of a file, or of the one table that it packs; and their name."""
    try:
        with path.open("rb") as file:
            data = _read_whole(file, "")
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    try:
        for mark, opened in _STREAMS.items():
            if data.startswith(mark):
                with opened(io.BytesIO(data)) as stream:
                    return _read_whole(stream), path.stem
        return (_read_member(data, notes) if data.startswith(ZIP) else None) or (data, path.name)
    except _BROKEN as error:
        raise DataError(f"It is not a whole xlsx workbook or archive: {error}.") from None


def _read_member(data: bytes, notes: list[str]) -> tuple[bytes, str] | None:
    """Return the table in a zip archive, unless that is itself a workbook."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if {"xl/workbook.xml", "content.xml"} & set(names := archive.namelist()):
            return None
        names = [n for n in names if not (n.endswith("/") or PurePosixPath(n).name[:1] == ".")]
        tables = [name for name in names if name.lower().endswith(_TABLES)]
        tables = tables or [name for name in names if ".json" in name.lower()] or names
        if len(tables) != 1:
            raise DataError(
                f"The archive holds {len(tables)} files, not one table: {tables[:8]}. Unpack it."
            )
        if len(names) > 1:
            notes.append(f"Of the files in the archive, {tables[0]} was read.")
        with archive.open(tables[0]) as file:
            return _read_whole(file), tables[0]


def decode(data: bytes, encoding: str | None, names: Sequence[str], notes: list[str]) -> str:
    """Return the text with plain line ends. Names that it should hold settle the code page."""
    marked = next((name for name in _MARKED if data.startswith("\ufeff".encode(name))), None)
    encoding = encoding or marked or _guess_encoding(data, names, notes)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise DataError(f"There is no encoding {encoding!r}.") from None
    except UnicodeError as error:
        row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(f"Row {row} is not valid {encoding}. Pass another encoding=.") from None
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if controls := [at for code in range(9) if (at := text.find(chr(code))) >= 0]:
        row = text.count("\n", 0, min(controls)) + 1
        raise DataError(
            f"Row {row} holds the byte {text[min(controls)]!r}, so this is not a text file, nor a "
            "workbook, Parquet or Stata file. Save it as CSV."
        )
    text = (text.replace("\r\n", "\n") if "\r" in text else text).replace("\u2028", "\n")
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text


def _guess_encoding(data: bytes, names: Sequence[str], notes: list[str]) -> str:
    # Digits in UTF-16 have a zero in every other byte.
    even, odd = data[0:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > len(data[:4000]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if data.isascii() or _attempt(data, "utf-8") is not None:
        return "utf-8"
    page = _choose_page(data, names)
    notes.append(f"The file is not UTF-8, and was read as {page}. Pass encoding= to change that.")
    return page


def _attempt(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def _choose_page(data: bytes, names: Sequence[str]) -> str:
    """Choose a legacy code page. It decides how names read, and never the digits."""
    from charset_normalizer import from_bytes  # noqa: PLC0415 (seldom needed)

    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:1000])
    texts = {page: text for page in _CODE_PAGES if (text := _attempt(sample, page))}
    if foreign := [name.casefold() for name in names if not name.isascii()]:
        for page, text in texts.items():
            if all(name in text.casefold() for name in foreign):
                return page
    # A few accents among Latin letters are too little for statistics to go on.
    if "cp1252" in texts and not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=list(texts)).best()
    return best.encoding if best else "latin-1"
