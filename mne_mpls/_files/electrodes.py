"""Read electrodes' positions from the files of any program, and from tables."""

import re
import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import mne
import numpy as np
from mne.channels import DigMontage

from .._sensors.builtin_montages import standard_kinds, standard_montage
from .._sensors.names import listed, read_labels, site_positions
from .faults import reading
from .record import FileError, damaged
from .spreadsheet import (
    Rows,
    is_missing,
    is_number,
    read_lines,
    read_rows,
    to_numbers,
)

Places = dict[str, np.ndarray]

_RADIUS = 0.095  # m, of a cap that is given on a sphere
_FIDUCIALS = {
    "nasion": r"nz|nas|nasion|fidnz",
    "lpa": r"lpa|fidt9|leftear|left(pre|peri)auricular(point)?",
    "rpa": r"rpa|fidt10|rightear|right(pre|peri)auricular(point)?",
}
_NAMES = r"(ch|chan|channel|electrode|sensor|site)?s?(name|label)?s?"
_BY_MNE = {
    ".fif": mne.channels.read_dig_fif,
    ".bvct": mne.channels.read_dig_captrak,
    ".xml": mne.channels.read_dig_egi,
    ".bvef": mne.channels.read_custom_montage,
    ".csd": mne.channels.read_custom_montage,
    ".hpts": mne.channels.read_dig_hpts,
}


def read_montage(given: str) -> DigMontage:
    """Return the montage that MNE knows by a name, or that a file holds."""
    if Path(given).is_file():
        try:
            with reading("electrode positions"):
                return read_electrodes(Path(given))
        except FileError as error:
            raise FileError(f"`montage` {given}: {error}") from error.__cause__
    known = {name.lower(): name for name in standard_kinds()}
    try:
        with warnings.catch_warnings(action="ignore"):  # names that MNE is retiring
            return standard_montage(known.get(given.lower(), given))
    except ValueError:
        raise ValueError(
            f"`montage` {given} is no file, and none of {', '.join(known.values())}."
        ) from None


def names_from_montage(given: str | None, *counts: int) -> list[str]:
    """Return a montage's names, for a file with none and one of these many channels."""
    if given is None:
        raise FileError(
            "The file does not name its channels. Give `montage`, a file that lists "
            "the electrodes in their order, such as LORETA-KEY's .sxyz."
        )
    if len(names := read_montage(given).ch_names) not in counts:
        raise FileError(
            f"The file does not name its {counts[0]} channels, and `montage` lists "
            f"{len(names)} electrodes. It must list just the channels, in their order."
        )
    return names


def read_electrodes(path: Path) -> DigMontage:
    """Read a file of positions, which keep the order that they have in it."""
    ending = path.suffix.lower()
    if ending in _BY_MNE:
        return _BY_MNE[ending](path)
    if ending == ".elp" and any(line.startswith("%N") for line in read_lines(path)):
        return mne.channels.read_dig_polhemus_isotrak(path)
    if ending == ".elc":
        places, is_als = _read_elc(path), False
    else:
        places, is_als = read_places(path)
    montage = make_montage(places, is_als)
    if montage is None:
        raise FileError("It gives no electrode a position.")
    return montage


def make_montage(places: Mapping[str, np.ndarray], is_als: bool) -> DigMontage | None:
    """Return positions of any unit in metres, with x to the right and y to the nose.

    With ``is_als``, their x is said to point to the nose and their y to the left.
    """
    known = {n: p for n, p in places.items() if np.isfinite(p).all() and np.any(p)}
    if not known:
        return None
    points = np.array(list(known.values()), float)
    points = _turn(list(known), points * _to_metres(points), is_als)
    placed = dict(zip(known, points, strict=True))
    landmarks = {
        landmark: name
        for name in placed
        for landmark, pattern in _FIDUCIALS.items()
        if re.fullmatch(pattern, re.sub(r"[\W_]", "", name.lower()))
    }
    if len(landmarks) < 3:
        landmarks = {}
    return mne.channels.make_dig_montage(
        {
            name: placed.get(name, np.full(3, np.nan))
            for name in places
            if name not in landmarks.values()
        },
        coord_frame="unknown" if landmarks else "head",
        **{landmark: placed[name] for landmark, name in landmarks.items()},
    )


def from_besa(theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """Return the directions of BESA's and BrainVision's angles, in degrees."""
    theta, phi = np.radians(theta), np.radians(phi)
    return np.stack(
        [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1
    )


def from_polar(theta: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """Return the directions, with x to the nose, of places on EEGLAB's disc."""
    return from_besa(180 * radius, -theta)


def read_places(path: Path) -> tuple[Places, bool]:
    """Return a table's positions, and whether its kind has x pointing to the nose."""
    rows, ending = read_rows(path), path.suffix.lower()
    for line, row in rows.items():
        header = [
            re.sub(r"\(.*|\[.*|[\s_](mm|cm|m)$|[\W_]", "", c.lower()) for c in row
        ]
        if {"x", "y", "z"} <= set(header) or {"theta"} < set(header):
            body = {n: own for n, own in rows.items() if n > line and own != row}
            return _with_header(header, body, ending)
    return _without_header(rows, ending)


def _with_header(header: list[str], rows: Rows, ending: str) -> tuple[Places, bool]:
    is_eeglab = ending == ".ced" or "sphtheta" in header
    while rows and len(rows[max(rows)]) < 3 and not _is_electrode(rows[max(rows)]):
        del rows[max(rows)]  # a note under the table
    if rows and all(re.fullmatch(r"\W*([cm]?m|deg)?\W*", c) for c in rows[min(rows)]):
        del rows[min(rows)]  # the units
    if header[0] in ("x", "theta") and all(len(r) > len(header) for r in rows.values()):
        header = ["name", *header]  # R gives the names no heading
    axes = [
        [header.index(word) for word in words]
        for words in (("x", "y", "z"), ("theta", "phi"), ("theta", "radius"))
        if set(words) <= set(header)
    ]
    others = [i for i in range(len(header)) if not any(i in own for own in axes)]
    if not axes or not others:
        raise FileError("Its header must name the columns name, x, y and z.")
    named = [i for i in others if header[i] and re.fullmatch(_NAMES, header[i])]
    column = max(  # a column of words tells more than one of running numbers
        named or others,
        key=lambda i: any(not is_number("".join(r[i : i + 1])) for r in rows.values()),
    )
    for line, row in rows.items():
        if len(row) > len(header):
            raise FileError(f"Line {line} has more cells than the header.")
        row += [""] * (len(header) - len(row))
    for own in axes:
        values = to_numbers({n: [row[i] for i in own] for n, row in rows.items()})
        if np.isfinite(values).any():
            break
    names = {line: row[column] for line, row in rows.items()}
    if len(own) == 3 or not rows:
        return _name(names, values), is_eeglab
    if header[own[1]] == "radius":
        return _name(names, _RADIUS * from_polar(*values.T)), True
    return _name(names, _RADIUS * from_besa(*values.T)), False


def _without_header(rows: Rows, ending: str) -> tuple[Places, bool]:
    """Read the rows of a format that has its columns in a fixed order."""
    is_polar = ending in (".loc", ".locs", ".eloc")
    count = 2 if is_polar or ending in (".elp", ".eps") else 3
    names: dict[int, str] = {}
    values: Rows = {}
    claimed = None
    for line, row in rows.items():
        row = [cell for cell in row if cell]
        numeric = [is_number(cell) or is_missing(cell) for cell in row]
        if sum(numeric) < 2 or len(row) < 3:
            if not names and is_number(row[0]) and ending in (".xyz", ".sxyz"):
                claimed = row[0]
            elif names and _is_electrode(row) and ending != ".elp":
                raise FileError(f"Line {line} has no position.")
            continue  # a title, a count, or BESA's reference
        if ending in (".elp", ".eps"):  # [type] name theta phi [radius]
            at = int(row[0].isalpha() and (not numeric[1] or len(row) > 4))
            at = 1 if row[0].upper() == "EEG" else at
            names[line], values[line] = row[at], row[at + 1 : at + 3]
        elif is_polar or not numeric[-1] or (numeric[0] and ending[-3:] == "xyz"):
            # [number] x y z name
            end = numeric.index(False) if False in numeric else len(row) - 1
            values[line] = row[max(end - count, 0) : end]
            names[line] = " ".join(row[end:]).rstrip("." * is_polar)
        else:  # [number] name x y z, or name theta phi
            at = max((i for i, one in enumerate(numeric) if not one), default=0)
            names[line], values[line] = row[at], row[at + 1 : at + 4]
    if claimed is not None and claimed.isdigit() and int(claimed) > len(names):
        raise damaged(f"it claims {claimed} electrodes, and lists {len(names)}")
    names = {line: n for line, n in names.items() if n.lower() != "headshape"}
    numbers = to_numbers({line: values[line] for line in names})
    if numbers.shape[1] == 2 and (count == 2 or ending == ".txt"):
        convert = from_polar if is_polar else from_besa
        return _name(names, _RADIUS * convert(*numbers.T)), is_polar
    if numbers.shape[1] != 3:
        raise FileError("Each of its lines must have a name, and x, y and z.")
    return _name(names, numbers), False


def _read_elc(path: Path) -> Places:
    """Read ASA's lists of positions and of labels."""
    section, claimed, labels = "", 0, []
    names: dict[int, str] = {}
    values: Rows = {}
    for line, text in enumerate(read_lines(path), 1):
        if not (text := text.partition("#")[0].strip()):
            continue
        if found := re.match(
            r"(?i)(positions|labels|polygons|headshapepoints)\b|(number|unit|type)\w+",
            text,
        ):
            section = found[0].lower()
            if section == "numberpositions":
                claimed = int(re.sub(r"\D", "", text)[:18] or 0)
        elif section == "positions":
            name, _, numbers = text.rpartition(":")
            names[line], values[line] = name.strip(), numbers.split()
        elif section == "labels":
            labels.append(text)
    points = to_numbers(values)
    if not all(names.values()):
        if len(labels) != len(names):
            labels = " ".join(labels).split()
        if len(labels) != len(names):
            raise damaged(f"it has {len(names)} positions and {len(labels)} labels")
        names = dict(zip(names, labels, strict=True))
    if claimed > len(names):
        raise damaged(f"it claims {claimed} positions, and lists {len(names)}")
    if points.shape[1] != 3:
        raise FileError("It has no list of positions with x, y and z.")
    return _name(names, points)


def _name(names: dict[int, str], points: np.ndarray) -> Places:
    for (line, name), point in zip(names.items(), points, strict=True):
        if not name:
            raise FileError(f"Line {line} has no name.")
        if 0 < np.isnan(point).sum() < len(point) - 1:
            raise FileError(f"Line {line} lacks a coordinate of {name}.")
    places = dict(zip(names.values(), points, strict=True))
    twice = Counter(
        name
        for name, point in zip(names.values(), points, strict=True)
        if not np.array_equal(point, places[name], equal_nan=True)
    )
    if twice:
        raise FileError(f"It gives several positions to {listed(list(twice))}.")
    return places


def _is_electrode(row: list[str]) -> bool:
    return all(re.fullmatch(r"[\w.,+-]{0,8}", cell) for cell in row)


def _to_metres(points: np.ndarray) -> float:
    """Return the factor that makes a head of the points. No two units do."""
    if (largest := np.abs(points).max()) > 1e9:
        raise FileError(f"A coordinate of {largest:g} is not on a head in any unit.")
    size = np.median(np.linalg.norm(points - points.mean(axis=0), axis=1))
    for factor in (1.0, 1e-2, 1e-3):
        if 0.03 < size * factor < 0.15:
            return factor
    return _RADIUS / max(float(np.median(np.linalg.norm(points, axis=1))), 1e-9)


def _turn(names: list[str], points: np.ndarray, is_als: bool) -> np.ndarray:
    """Turn a cap about its z axis as its 10/20 names say, or else as its format."""
    labels = list(read_labels(names).values())
    known = [i for i, label in enumerate(labels) if label.is_site]
    turns = int(is_als)
    if len(known) >= 6:
        sites = np.array([site_positions()[labels[i].electrode] for i in known])
        given, usual = (p[:, 0] + 1j * p[:, 1] for p in (points[known], sites))
        given, usual = given - given.mean(), usual - usual.mean()
        product = np.vdot(given, usual)
        if abs(product) > 0.8 * np.linalg.norm(given) * np.linalg.norm(usual):
            turns = round(np.angle(product) / (np.pi / 2))
    flat = (points[:, 0] + 1j * points[:, 1]) * 1j**turns
    return np.column_stack([flat.real, flat.imag, points[:, 2]])
