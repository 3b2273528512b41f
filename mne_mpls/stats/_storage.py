"""Maps with their records, in one file."""

import os
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any, get_args

from h5io import read_hdf5, write_hdf5

from .._sources.estimates import Stc
from .._sources.provenance import Acquisition, Provenance, Vectors
from .._sources.registry import recall, remember
from .._sources.sources import Estimate, check_estimate
from .._utils.checks import check_type

_TITLE = "mne-mpls maps"
_KINDS = {kind.__name__: kind for kind in get_args(Estimate)}
_FIELDS = ("data", "vertices", "tmin", "tstep", "subject")


def write_maps(
    fname: str | os.PathLike[str], maps: Iterable[Estimate], *, overwrite: bool = False
) -> None:
    """Save maps with all that :func:`compare` knows of them.

    MNE's own files have no place for a map's unit, its trials or seconds, its noise,
    its cap, or the directions of its currents.

    Parameters
    ----------
    fname : path-like
        An HDF5 file, such as ``"cohort-maps.h5"``.
    maps : list of SourceEstimate
        Estimates of any kind.
    overwrite : bool
        Replace the file if it exists.
    """
    check_type("fname", fname, str | os.PathLike, "a path")
    check_type("maps", maps, Iterable, "a list of source estimates")
    stored = []
    for i, stc in enumerate(maps):
        check_estimate(f"maps[{i}]", stc)
        kind = next(name for name, kind in _KINDS.items() if isinstance(stc, kind))
        fields = {name: getattr(stc, name) for name in _FIELDS}
        stored.append(dict(kind=kind, fields=fields, record=asdict(recall(stc))))
    if Path(fname).exists() and not overwrite:
        raise FileExistsError(f"{fname} exists. Set overwrite=True to replace it.")
    write_hdf5(os.fspath(fname), stored, overwrite=True, title=_TITLE)


def read_maps(fname: str | os.PathLike[str]) -> list[Stc]:
    """Read the maps that :func:`write_maps` saved.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    maps : list of SourceEstimate
        In their order. :func:`compare` treats them as it did before they were saved.
    """
    if not Path(fname).is_file():
        raise FileNotFoundError(f"{fname} does not exist.")
    try:
        return [_restore(**one) for one in read_hdf5(os.fspath(fname), title=_TITLE)]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ValueError(
            f"{fname} is not a file that write_maps wrote, or it is damaged."
        ) from error


def _restore(kind: str, fields: dict[str, Any], record: dict[str, Any]) -> Stc:
    for name, part in dict(vectors=Vectors, acquisition=Acquisition).items():
        record[name] = record[name] and part(**record[name])
    return remember(_KINDS[kind](**fields), Provenance(**record))
