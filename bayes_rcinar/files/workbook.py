"""From an xlsx workbook to rows of cells."""

import io
import re
import zipfile
import zlib

from bayes_rcinar.data.limits import MAX_FILE_BYTES
from bayes_rcinar.data.options import one_of
from bayes_rcinar.errors import DataError
from bayes_rcinar.files.grid import Grid

_MAX_UNPACKED = 5 * MAX_FILE_BYTES
_MAX_CELLS = 50_000_000
# The place of a cell that holds something.
_PLACE = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>/]*>""")


def sheet_of(data: bytes, sheet: str | None) -> Grid:
    """Read the named sheet, or the only one with numbers. Formulas give their stored values."""
    from python_calamine import CalamineError, CalamineWorkbook  # noqa: PLC0415 (seldom needed)

    try:
        book = CalamineWorkbook.from_filelike(_prepared(data))
        names = book.sheet_names if sheet is None else [one_of(sheet, book.sheet_names, "sheet")]
        sheets = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
    except (zipfile.BadZipFile, zlib.error, CalamineError, RuntimeError) as error:
        raise DataError(f"It is not a whole xlsx workbook: {error}.") from None
    grids = {
        name: [(number, [_text(cell) for cell in row]) for number, row in enumerate(rows, 1)]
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
        if "xl/workbook.xml" not in archive.namelist():
            raise DataError("It is an archive, but no xlsx workbook. Save it as xlsx or CSV.")
        for name in set(archive.namelist()):
            part = archive.read(name)
            _check_span(part)
            copy.writestr(name, part.replace(b' t="e"', b' t="str"'))
    out.seek(0)
    return out


def _check_span(part: bytes) -> None:
    height, columns = 0, set()
    for place in _PLACE.finditer(part):
        height = max(height, int(place[2]))
        columns.add(place[1])
    widths = (sum((c - 64) * 26**k for k, c in enumerate(name[::-1])) for name in columns)
    if (cells := height * max(widths, default=0)) > _MAX_CELLS:
        raise DataError(
            f"A sheet spans {cells:,} cells, above the limit of {_MAX_CELLS:,}. "
            "Clear any stray cell far from the table."
        )


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    # A formula can leave a whole number off in its last digits.
    text = f"{cell:.15g}"
    # A fourth decimal keeps 1.234 from reading as thousands.
    return text + "0" * bool(re.search(r"\.\d{3}$", text))
