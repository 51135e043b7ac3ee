"""From JSON records to a frame."""

import json
import re
from collections.abc import Iterator

import pandas as pd

from bayes_rcinar.data.limits import MAX_IRREGULAR_BYTES
from bayes_rcinar.data.options import one_of
from bayes_rcinar.errors import DataError

# A title in brackets does not start so.
START = re.compile(r'\s*(\{\s*["}]|\[\s*([\[\]{"]|(\d+|null)\s*,))')
_SPACE = re.compile(r"\s*")


def frame_of(text: str, key: str | None, notes: list[str]) -> pd.DataFrame:
    """Read records that stand in a list, on lines of their own, or under one key."""
    if len(text) > MAX_IRREGULAR_BYTES:
        raise DataError(f"It is above the limit for JSON of {MAX_IRREGULAR_BYTES:,} bytes.")
    try:
        values = list(_values(text))
        lists = dict(_lists(values[0] if len(values) == 1 else values, ""))
        if not lists:
            raise DataError('It holds no list of records like {"date": "2024-01-31", "count": 3}.')
        if key is None and len(lists) > 1:
            longest = max(lists, key=lambda name: len(lists[name]))
            raise DataError(
                f"It holds the lists {list(lists)[:12]}. Choose one, such as sheet={longest!r}."
            )
        key = next(iter(lists)) if key is None else one_of(key, lists, "key")
        frame = pd.json_normalize([r if isinstance(r, dict) else {"count": r} for r in lists[key]])
    except json.JSONDecodeError as error:
        raise DataError(f"Row {error.lineno} is not valid JSON: {error.msg}.") from None
    except UnicodeError as error:
        raise DataError(f"A cell is not valid text: {error}.") from None
    except RecursionError:
        raise DataError("Its JSON is nested too deeply.") from None
    if key:
        notes.append(f"The records under {key!r} were read.")
    # A nested field goes by its last name, unless another has that too.
    short = frame.columns.map(lambda name: name.rpartition(".")[2])
    return frame.set_axis(frame.columns.where(short.duplicated(keep=False), short), axis=1)


def _values(text: str) -> Iterator[object]:
    # Whole numbers stay as written, or one null would make floats of long codes.
    decoder, at = json.JSONDecoder(parse_int=str), 0
    while (at := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        value, at = decoder.raw_decode(text, at)
        yield value


def _lists(value: object, path: str) -> Iterator[tuple[str, list]]:
    """Yield each list of records with its keys. At the top, a list of plain counts will do."""
    if isinstance(value, list) and value:
        kinds = set(map(type, value))
        if kinds == {dict} or not (path or kinds & {dict, list}):
            yield path, value
            return
        value = dict(enumerate(value))
    for name, inner in value.items() if isinstance(value, dict) else ():
        yield from _lists(inner, f"{path}.{name}" if path else str(name))
