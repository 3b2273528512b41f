"""Read MATLAB's files of either format, and the values in their structures."""

import struct
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..record import FileError, check_size, damaged

Struct = Mapping[str, Any]
_HEADER = 128


def load(path: Path, names: Sequence[str] | None = None) -> dict[str, Any]:
    """Return a file's variables, or those with some names."""
    from pymatreader import read_mat

    _check_lengths(path)
    found = read_mat(path, names, ignore_fields=["cfg"])
    return {name: one for name, one in found.items() if not name.startswith(("_", "#"))}


def look_at(path: Path, name: str) -> tuple[float, bool]:
    """Return how many values a variable has, and whether it is text, unread."""
    import h5py
    from scipy.io import whosmat

    if not h5py.is_hdf5(path):
        found = {
            own: (shape, kind) for own, shape, kind in whosmat(path, appendmat=False)
        }
        shape, kind = found.get(name, ((0,), ""))
        return float(np.prod(shape, dtype=float)), kind == "char"
    with h5py.File(path) as file:
        if not isinstance(node := file.get(name), h5py.Dataset):
            return 0, False
        return node.size, node.attrs.get("MATLAB_class") == b"char"


def items(value: Any) -> list[Any]:
    """Return the elements of a cell or vector. MATLAB's files lose a length of one."""
    if isinstance(value, np.ndarray | np.generic):
        return value.ravel().tolist()
    return [] if value is None else list(value) if isinstance(value, list) else [value]


def records(value: Any, single: str) -> list[Struct]:
    """Return an array of structures, of which each has one value in ``single``."""
    if not isinstance(value, Mapping):
        return [one for one in items(value) if isinstance(one, Mapping)]
    if single not in value:
        return []
    count = len(items(value[single]))
    if count == 1 and not isinstance(value[single], list):
        return [value]
    columns = {n: own for n, one in value.items() if len(own := items(one)) == count}
    return [{name: own[i] for name, own in columns.items()} for i in range(count)]


def text(value: Any) -> str:
    """Return a string or a number as text, and nothing for what is neither."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, int | float):
        return str(int(value) if value % 1 == 0 else value)
    own = items(value)
    if len(own) != 1 or isinstance(own[0], Mapping):
        return ""
    is_value = isinstance(own[0], str | int | float | list | np.ndarray)
    return text(own[0]) if is_value else ""


def number(value: Any) -> float:
    """Return a number, or NaN."""
    try:
        return float(text(value))
    except ValueError:
        return np.nan


def vector(value: Any) -> np.ndarray:
    """Return a vector's numbers, with NaN for what is none."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiu":
        return value.ravel().astype(float)
    return np.array([number(one) for one in items(value)], float)


def count(fields: Struct, name: str) -> int:
    """Return a field that says how many there are of something."""
    if not 0 < (value := number(fields.get(name))) < 2**62 or value % 1:
        raise damaged(f"its field {name} is not a count")
    return int(value)


def shaped(value: Any, *shape: int) -> np.ndarray:
    """Return an array in the shape that its structure claims."""
    data = np.asarray(value)
    if data.dtype.kind not in "fiu":
        raise FileError("The file's data are not real numbers.")
    if data.squeeze().shape != tuple(size for size in shape if size != 1):
        sizes = [" × ".join(map(str, own)) for own in (shape, data.shape)]
        raise damaged(f"it claims {sizes[0]} values, and holds {sizes[1] or 1}")
    return data.reshape(shape)


def _check_lengths(path: Path) -> None:
    """Follow the lengths of the variables to the file's end."""
    with path.open("rb") as file:
        header = file.read(_HEADER)
        order = {b"IM": "<", b"MI": ">"}.get(header[126:])
        if header.startswith((b"\x89HDF", b"MATLAB 7.3")):
            return
        if order is None:
            raise FileError(
                "The file cannot be read, as it is not in MATLAB's format. In Octave, "
                "save it with the option -v7."
            )
        if struct.unpack(f"{order}H", header[124:126])[0] != 0x100:
            return
        while len(tag := file.read(8)) == 8:
            check_size(path, file.seek(struct.unpack(f"{order}II", tag)[1], 1))
