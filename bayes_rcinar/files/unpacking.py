"""Opening a file, and any archive that it is."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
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


def _whole(file: IO[bytes] | io.BufferedIOBase, state: str, expected: int = 2**24) -> bytes:
    parts, size = [], 0
    while part := file.read(2**24 if size else min(expected, MAX_FILE_BYTES) + 1):
        parts.append(part)
        if (size := size + len(part)) > MAX_FILE_BYTES:
            raise DataError(f"The file is above the limit of {MAX_FILE_BYTES:,} bytes{state}.")
    return b"".join(parts)


def contents(path: Path, notes: list[str]) -> tuple[bytes, str]:
    """Return the bytes of a file, or of the one table that it packs; and their name."""
    try:
        with path.open("rb") as file:
            data = _whole(file, "", path.stat().st_size)
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    try:
        for mark, opened in _STREAMS.items():
            if data.startswith(mark):
                with opened(io.BytesIO(data)) as stream:
                    return _whole(stream, " once unpacked"), path.stem
        return _member(data, notes) or (data, path.name)
    except _BROKEN as error:
        raise DataError(f"It is not a whole xlsx workbook or archive: {error}.") from None


def _member(data: bytes, notes: list[str]) -> tuple[bytes, str] | None:
    """Return the table in a zip archive, unless that is itself a workbook."""
    if not data.startswith(ZIP):
        return None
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
            return _whole(file, " once unpacked"), tables[0]
