"""From an xlsx, xls or ods workbook to rows of cells."""

import io
import re
import zipfile
import zlib

from bayes_rcinar.data.limits import MAX_FILE_BYTES
from bayes_rcinar.data.options import one_of
from bayes_rcinar.errors import DataError
from bayes_rcinar.files.grid import Grid

XLS = b"\xd0\xcf\x11\xe0"
_MAX_UNPACKED = 2 * MAX_FILE_BYTES
_MAX_CELLS = 50_000_000
# The place of a cell that holds something.
_PLACE = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>/]*>""")
# In an ods file: the start of a sheet, a row or a cell, and how often that repeats.
_ELEMENT = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)([\s/][^>]*)?>")
_REPEATS = re.compile(rb"""number-(?:rows|columns)-repeated\s*=\s*["'](\d+)""")


def sheet_of(data: bytes, sheet: str | None) -> Grid:
    """Read the named sheet, or the only one with numbers. Formulas give their stored values."""
    from python_calamine import CalamineError, CalamineWorkbook  # noqa: PLC0415 (seldom needed)

    try:
        book = CalamineWorkbook.from_filelike(
            io.BytesIO(data) if data.startswith(XLS) else _prepared(data)
        )
        names = book.sheet_names if sheet is None else [one_of(sheet, book.sheet_names, "sheet")]
        sheets = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
    except (zipfile.BadZipFile, zlib.error, CalamineError, RuntimeError) as error:
        raise DataError(
            f"It is not a whole xlsx, xls or ods workbook, or is locked: {error}."
        ) from None
    grids = {
        name: [(number, [text_of(cell) for cell in row]) for number, row in enumerate(rows, 1)]
        for name, rows in sheets.items()
    }
    filled = [n for n, rows in grids.items() if any(c.isdecimal() for _, r in rows for c in r)]
    if len(filled) > 1:
        raise DataError(f"Several sheets hold numbers: {filled}. Choose one with sheet=.")
    return Grid(grids[(filled or names)[0]], ",")


def _prepared(data: bytes) -> io.BytesIO:
    """Refuse a file that would fill memory. Make #DIV/0! text, or it would read as empty."""
    with (
        zipfile.ZipFile(io.BytesIO(data)) as archive,
        zipfile.ZipFile(out := io.BytesIO(), "w") as copy,
    ):
        if (size := sum(part.file_size for part in archive.infolist())) > _MAX_UNPACKED:
            raise DataError(f"It unpacks to {size:,} bytes, above the limit of {_MAX_UNPACKED:,}.")
        if "content.xml" in archive.namelist():
            _check_span(_ods_span(archive.read("content.xml")))
            return io.BytesIO(data)
        for name in set(archive.namelist()):
            part = archive.read(name)
            _check_span(_xlsx_span(part))
            copy.writestr(name, part.replace(b' t="e"', b' t="str"'))
    out.seek(0)
    return out


def _xlsx_span(part: bytes) -> int:
    height, columns = 0, set()
    for place in _PLACE.finditer(part):
        height = max(height, int(place[2]))
        columns.add(place[1])
    widths = (sum((c - 64) * 26**k for k, c in enumerate(name[::-1])) for name in columns)
    return height * max(widths, default=0)


def _ods_span(content: bytes) -> int:
    most = row = column = width = 0
    for element in _ELEMENT.finditer(content):
        name, attributes = element[1], element[2] or b""
        repeats = int(match[1][:18]) if (match := _REPEATS.search(attributes)) else 1
        if name == b"table":
            row = width = 0
        elif name == b"table-row":
            row, column = row + repeats, 0
        else:
            column += repeats
            if b"value" in attributes:
                width = max(width, column)
                most = max(most, row * width)
    return most


def _check_span(cells: int) -> None:
    if cells > _MAX_CELLS:
        raise DataError(
            f"A sheet spans {cells:,} cells, above the limit of {_MAX_CELLS:,}. "
            "Clear any stray cell far from the table."
        )


def text_of(cell: object) -> str:
    """Write a typed cell as text that reads back as the same value."""
    if not isinstance(cell, float):
        return str(cell)
    # A formula can leave a whole number off in its last digits.
    text = f"{cell:.15g}"
    # A fourth decimal keeps 1.234 from reading as thousands.
    return text + "0" * bool(re.search(r"\.\d{3}$", text))
