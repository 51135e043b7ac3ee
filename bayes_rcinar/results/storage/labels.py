"""Any index or name as JSON and plain arrays, and back."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from bayes_rcinar.errors import DataError


def encode_label(label: object) -> object:
    """Write a name or an index's label as JSON."""
    label = label.item() if isinstance(label, np.number | np.bool_ | np.str_) else label
    if label is None or isinstance(label, str | int | float):
        return label
    if isinstance(label, tuple):
        return {"tuple": [encode_label(part) for part in label]}
    if isinstance(label, datetime.datetime):
        return {"timestamp": label.isoformat()}
    if isinstance(label, datetime.date):
        return {"date": label.isoformat()}
    if isinstance(label, pd.Period):
        return {"period": [label.ordinal, label.freqstr]}
    raise DataError(
        f"The label {label!r} is a {type(label).__name__}, which a file cannot hold. "
        "Give the series a name and an index of text, numbers or dates."
    )


def decode_label(code: Any) -> Any:
    """Invert `encode_label`."""
    match code:
        case {"tuple": parts}:
            return tuple(decode_label(part) for part in parts)
        case {"timestamp": text}:
            return pd.Timestamp(text)
        case {"date": text}:
            return datetime.date.fromisoformat(text)
        case {"period": [ordinal, frequency]}:
            return pd.Period(ordinal=ordinal, freq=frequency)
    return code


def encode_index(index: pd.Index) -> tuple[dict[str, object], np.ndarray]:
    """Return an index's description and its numbers, once they are seen to give it back."""
    code: dict[str, object] = {"names": [encode_label(name) for name in index.names]}
    values = np.arange(len(index))
    if isinstance(index, pd.RangeIndex):
        code, values = code | {"kind": "range", "step": index.step}, index.to_numpy()
    elif isinstance(index, pd.PeriodIndex):
        code, values = code | {"kind": "period", "frequency": index.freqstr}, index.array.view("i8")
    elif isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        zone = getattr(index, "tz", None)
        kind = "datetime" if isinstance(index, pd.DatetimeIndex) else "timedelta"
        code |= {"kind": kind, "unit": index.unit, "zone": zone and str(zone)}
        code["frequency"], values = _encode_frequency(index.freq), index.array.view("i8")
    elif index.dtype.kind in "iuf":
        code, values = code | {"kind": "number"}, np.array(index.tolist())
    else:
        kind = "levels" if isinstance(index, pd.MultiIndex) else "labels"
        code |= {"kind": kind, "labels": [encode_label(label) for label in index]}
    try:
        back = decode_index(code, values)
        same = getattr(back, "freq", None) == getattr(index, "freq", None) and back.equals(index)
    except (ValueError, KeyError):
        same = False
    if not same:
        raise DataError(f"A file cannot hold this index's time zone or frequency: {index[:2]!r}.")
    return code, np.asarray(values)


def decode_index(code: dict[str, Any], values: np.ndarray) -> pd.Index:
    """Invert `encode_index`."""
    match code["kind"]:
        case "range":
            index = pd.RangeIndex(values[0], values[-1] + code["step"], code["step"])
        case "period":
            index = pd.PeriodIndex.from_ordinals(values, freq=code["frequency"])
        case "datetime" | "timedelta" as kind:
            index = pd.Index(values.astype(f"{kind}64[{code['unit']}]"))
            if code["zone"]:
                index = index.tz_localize("UTC").tz_convert(code["zone"])
            index = type(index)(index, freq=_decode_frequency(code["frequency"]))
        case "number":
            index = pd.Index(values)
        case kind:
            labels = [decode_label(label) for label in code["labels"]]
            index = pd.Index(labels, tupleize_cols=kind == "levels")
    return index.set_names([decode_label(name) for name in code["names"]])


def _encode_frequency(offset: Any) -> Any:
    if type(offset) is pd.DateOffset:
        return {"n": offset.n, "steps": offset.kwds}
    if isinstance(offset, pd.offsets.CustomBusinessDay):
        days = [str(day) for day in offset.holidays]
        return {"n": offset.n, "weekmask": offset.weekmask, "holidays": days}
    return offset and offset.freqstr


def _decode_frequency(code: object) -> object:
    if not isinstance(code, dict):
        return code
    if "steps" in code:
        return pd.DateOffset(code["n"], **code["steps"])
    return pd.offsets.CustomBusinessDay(**code)
