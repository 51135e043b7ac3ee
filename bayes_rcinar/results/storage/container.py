"""The netCDF file around a saved result: its version, its checks and its errors."""

import hashlib
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_rcinar.errors import DataError
from bayes_rcinar.files.writing import Location, as_path, atomically
from bayes_rcinar.version import VERSION

if TYPE_CHECKING:
    from xarray import Dataset

FORMAT = "bayes_rcinar"
FORMAT_VERSION = 3


@dataclass
class Record:
    """What a file holds: settings that JSON can write, and groups of arrays by their paths."""

    settings: dict[str, Any]
    groups: dict[str, "Dataset"]
    version: int = FORMAT_VERSION

    def nested(self, settings: Iterable[dict[str, Any]]) -> Iterator["Record"]:
        """Invert `nest`, given each member's settings."""
        groups: dict[str, dict[str, Dataset]] = {}
        for path, group in self.groups.items():
            member, _, rest = path.partition("/")
            if rest:
                groups.setdefault(member, {})[rest] = group
        return (Record(member, groups[f"fit_{k}"]) for k, member in enumerate(settings))


def nest(members: Sequence[Record]) -> dict[str, "Dataset"]:
    """Return the groups of several results, each under a path of its own."""
    return {
        f"fit_{k}/{name}": group
        for k, member in enumerate(members)
        for name, group in member.groups.items()
    }


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _attribute(value: object) -> object:
    items = value if isinstance(value, list | tuple) and value else [value]
    plain = all(isinstance(item, str) for item in items) or type(value) in (int, float)
    return value if plain else json.dumps(value, default=str)


def _storable(group: "Dataset") -> "Dataset":
    """Return a group with text in place of what netCDF lacks, and a checksum on each array."""
    group = group.copy()
    for name, variable in group.variables.items():
        if variable.dtype.kind == "O":
            texts = ["" if value is None else str(value) for value in variable.values.flat]
            group[name] = (variable.dims, np.reshape(np.array(texts, str), variable.shape))
    for variable in group.variables.values():
        checked = variable.dtype.kind in "iufb" and variable.size > 1
        variable.encoding = {"fletcher32": True, "zlib": True, "complevel": 1} if checked else {}
        variable.attrs = {key: _attribute(value) for key, value in variable.attrs.items()}
    group.attrs = {key: _attribute(value) for key, value in group.attrs.items()}
    return group


def write(record: Record, path: Location) -> None:
    """Write a record, so that the path holds either all of it or what it held before."""
    import xarray  # noqa: PLC0415 (slow to import)

    tree = xarray.DataTree.from_dict({k: _storable(v) for k, v in record.groups.items()})
    settings = json.dumps(record.settings, default=lambda number: number.item())
    tree.attrs = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "package_version": VERSION,
        "settings": settings,
        "settings_sha256": _digest(settings),
    }
    # HDF5 crashes the process if a write of its own fails, as on a full disk.
    tree.to_netcdf(content := io.BytesIO(), engine="h5netcdf")
    with atomically(path) as draft:
        draft.write_bytes(content.getvalue())


@contextmanager
def opened(path: Location) -> Iterator[Record]:
    """Yield a file's record. Whatever then fails to make sense of it is blamed on the file."""
    import xarray  # noqa: PLC0415 (slow to import)

    file = as_path(path)
    try:
        with file.open("rb") as stream:
            start = stream.read(8)
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    foreign = DataError(f"{path} is not a result saved by bayes_rcinar.")
    if not b"\x89HDF\r\n\x1a\n".startswith(start):
        raise foreign
    try:
        options: dict[str, Any] = {"engine": "h5netcdf", "phony_dims": "sort"}
        with xarray.open_dataset(file, **options) as root:
            attrs = root.attrs
        if str(attrs.get("format")) != FORMAT:
            raise foreign
        if attrs["format_version"] > FORMAT_VERSION:
            raise DataError(
                f"{path} has format version {attrs['format_version']}, which is newer than this "
                f"release's {FORMAT_VERSION}. Upgrade bayes_rcinar to open it."
            )
        if _digest(attrs["settings"]) != attrs["settings_sha256"]:
            raise ValueError("its settings fail their checksum")
        with xarray.open_datatree(file, **options) as tree:
            groups = {n.path[1:]: n.to_dataset().load() for n in tree.descendants}
        yield Record(json.loads(attrs["settings"]), groups, int(attrs["format_version"]))
    except DataError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RuntimeError) as error:
        raise DataError(f"{path} is truncated or damaged: {error}") from None
