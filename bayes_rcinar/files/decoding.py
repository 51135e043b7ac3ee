"""From a file's bytes to its text."""

import codecs
import re
from collections.abc import Sequence

from bayes_rcinar.errors import DataError

# The mark of UTF-32 starts as that of UTF-16 does, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = (
    *("cp1252", "gb18030", "cp932", "cp949", "big5", "cp1251", "cp1250", "cp1253", "cp1254"),
    *("cp1255", "cp1256", "cp1257", "cp874", "koi8_r", "euc_jp", "mac_roman", "cp850"),
)


def decode(data: bytes, encoding: str | None, names: Sequence[str], notes: list[str]) -> str:
    """Return the text with plain line ends. Names that it should hold settle the code page."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = encoding or marked or _unmarked(data, names, notes)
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


def _unmarked(data: bytes, names: Sequence[str], notes: list[str]) -> str:
    # Digits in UTF-16 have a zero in every other byte.
    even, odd = data[0:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > len(data[:4000]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if data.isascii() or _attempt(data, "utf-8") is not None:
        return "utf-8"
    page = _code_page(data, names)
    notes.append(f"The file is not UTF-8, and was read as {page}. Pass encoding= to change that.")
    return page


def _attempt(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def _code_page(data: bytes, names: Sequence[str]) -> str:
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
