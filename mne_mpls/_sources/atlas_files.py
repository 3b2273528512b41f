"""Read a user's atlas: a label image or a pair of annotations, with their names."""

import csv
import io
import json
import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree import ElementTree

import mne
import nibabel as nib
import numpy as np
from nibabel.spatialimages import SpatialImage

from .._standard.anatomy import HEMIS, SUBJECT
from .._utils.warnings import warn

AtlasLike: TypeAlias = str | os.PathLike[str] | SpatialImage | Mapping[str, Any]
_IMAGE = re.compile(r"(?i)\.(nii(\.gz)?|mg[hz]|img|hdr)$")
_SIDE = re.compile(r"(?<![^\W_])(lh|rh|left|right)(?![^\W_])")
_TABLES = (".tsv", ".csv", ".xml", ".txt", ".nii.txt", "-labels.json", "_labels.txt")
# Lancaster et al. 2007, Human Brain Mapping 28:1194, pooled over SPM and FSL.
_TO_TALAIRACH = np.array(
    [
        [0.9357, 0.0029, -0.0072, -1.0423],
        [-0.0065, 0.9396, -0.0726, -1.3940],
        [0.0103, 0.0752, 0.8967, 3.6475],
        [0, 0, 0, 1],
    ]
)


@dataclass(frozen=True)
class LabelImage:
    """A number for each voxel, with 0 for no region."""

    numbers: np.ndarray
    affine: np.ndarray  # to MNI space
    names: dict[int, str]


@dataclass(frozen=True)
class Annotation:
    """A hemisphere's regions: each vertex's place among the names, or -1."""

    numbers: np.ndarray
    names: list[str]


def read_atlas(
    atlas: AtlasLike, folder: Path | None
) -> LabelImage | tuple[Annotation, ...]:
    """Read a file, an image, what nilearn fetches, or an annotation in a subject."""
    if isinstance(atlas, Mapping):
        return _from_nilearn(atlas)
    if isinstance(atlas, SpatialImage):
        return _from_image(atlas, None)
    if not isinstance(atlas, str | os.PathLike):
        raise TypeError(
            "`atlas` must be a file, a NIfTI image or an atlas that nilearn has "
            f"fetched, got {type(atlas).__name__}."
        )
    path = Path(atlas).expanduser()
    if not path.is_file():
        path = _find_annotation(os.fspath(atlas), folder)
    if path.suffix == ".annot":
        return tuple(map(_read_annotation, _both_sides(path)))
    if not _IMAGE.search(path.name):
        raise ValueError(
            f"`atlas` {path} is neither a label image (.nii, .nii.gz, .mgz) nor an "
            "annotation (.annot)."
        )
    return _from_image(path, None)


def files_of(atlas: str, folder: Path | None) -> list[Path]:
    """Return the files that an atlas is read from, or would be if they were there."""
    path = Path(atlas).expanduser()
    with suppress(OSError, ValueError):  # which reading it tells of
        path = path if path.is_file() else _find_annotation(atlas, folder)
        if path.suffix == ".annot":
            return _both_sides(path)
    return [path, *(_tables_beside(path) if path.name else ())]


def as_files(atlas: AtlasLike) -> dict[str, bytes]:
    """Return an atlas in memory as files, of which the first is the one to open."""
    found = read_atlas(atlas, None)
    if not isinstance(found, LabelImage):
        return {
            f"{hemi}.atlas.annot": _as_annot(x)
            for hemi, x in zip(HEMIS, found, strict=True)
        }
    image = atlas["maps"] if isinstance(atlas, Mapping) else atlas
    file = image.get_filename() if isinstance(image, SpatialImage) else image
    stem = _IMAGE.sub("", Path(file or "atlas").name)
    table = io.StringIO()
    csv.writer(table, delimiter="\t").writerows(
        [("index", "name"), *found.names.items()]
    )
    return {
        f"{stem}.nii": nib.Nifti1Image(found.numbers, found.affine).to_bytes(),
        f"{stem}.tsv": table.getvalue().encode(),
    }


def _as_annot(half: Annotation) -> bytes:
    codes = np.arange(1, len(half.names) + 1)
    colours = np.column_stack([codes % 256, codes // 256, 0 * codes, 0 * codes])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "annot"
        nib.freesurfer.write_annot(path, half.numbers, colours, half.names)
        return path.read_bytes()


def _from_nilearn(atlas: Mapping[str, Any]) -> LabelImage | tuple[Annotation, ...]:
    listed, numbers = atlas.get("labels", ()), atlas.get("indices")
    if (lut := atlas.get("lut")) is not None and "map_left" not in atlas:
        numbers, listed = lut["index"], lut["name"]
    elif hasattr(listed, "columns"):  # a table, by the numbers in the image
        numbers, listed = listed.get("index", listed.index), listed["name"]
    labels = list(map(_text, listed))
    if "map_left" in atlas:
        sides = ("map_left", "map_right")
        return tuple(Annotation(np.asarray(atlas[side]), labels) for side in sides)
    if "maps" not in atlas:
        raise ValueError("`atlas` has no entry 'maps', as nilearn's atlases have.")
    if numbers is None:  # before nilearn 0.12, some lists lack the background
        first = int(bool(labels) and labels[0].lower() != "background")
        numbers = range(first, first + len(labels))
    names = dict(zip(map(int, numbers), labels, strict=True))
    return _from_image(atlas["maps"], names, atlas.get("template") == "Talairach")


def _from_image(
    given: Any, names: dict[int, str] | None, is_talairach: bool = False
) -> LabelImage:
    try:
        image = given if isinstance(given, SpatialImage) else nib.load(given)
        values = np.nan_to_num(np.asarray(nib.squeeze_image(image).dataobj))
    except Exception as error:  # nibabel has many kinds
        raise ValueError(f"`atlas` {given} cannot be read: {error}") from error
    file = image.get_filename()
    if values.ndim != 3 or np.abs(values - values.round()).max() > 1e-2:
        raise ValueError(
            f"`atlas` {file or 'image'} must have one whole number a voxel, and has "
            f"{'fractions' if values.ndim == 3 else f'the shape {values.shape}'}. Of "
            "an atlas of probabilities, use the version with each voxel's likeliest "
            "region."
        )
    numbers = values.round().astype(np.int32)
    if not names:
        names = _find_names(Path(file)) if file else {}
    present = [int(number) for number in np.unique(numbers) if number]
    is_talairach |= bool(file) and Path(file).parent.name == "talairach_atlas"
    named = {number: names.get(number) or str(number) for number in present}
    to_mni = np.linalg.inv(_TO_TALAIRACH) if is_talairach else np.eye(4)
    return LabelImage(numbers, to_mni @ image.affine, named)


def _find_names(image: Path) -> dict[int, str]:
    """Return the names in the table beside an image. FreeSurfer's need none."""
    for path in _tables_beside(image):
        if path.is_file():
            try:
                names = _read_names(path)
            except (ValueError, ElementTree.ParseError) as error:
                raise ValueError(f"{path} cannot be read: {error}") from error
            if names:
                return names
            warn(f"{path} is not used, as it has no rows of a number and a name.")
    if "aseg" not in image.name and "wmparc" not in image.name:
        return {}
    return {int(number): name for name, number in mne.read_freesurfer_lut()[0].items()}


def _tables_beside(image: Path) -> Iterator[Path]:
    stem = _IMAGE.sub("", image.name)
    # Schaefer's and BIDS's tables serve all resolutions. Destrieux's has a word more.
    plain = re.sub(r"(_FSLMNI152)?_\dmm$|_(res|space)-[^_]+", "", stem)
    for name in (stem, plain, stem.replace("_rois", "_rois_labels")):
        yield from (image.with_name(name + ending) for ending in _TABLES)


def _read_names(path: Path) -> dict[int, str]:
    if path.suffix == ".json":
        return dict(enumerate(map(_text, json.loads(path.read_bytes()))))
    if path.suffix == ".xml":
        return {
            int(number): name.strip()
            for label in ElementTree.parse(path).iter("label")
            if (number := label.findtext("index")) and (name := label.findtext("name"))
        }
    return _read_table(path)


def _read_table(path: Path) -> dict[int, str]:
    lines = path.read_text("utf-8-sig", errors="replace").splitlines()
    lines = [line for line in lines if line.strip() and not line.startswith(("#", "`"))]
    marks = (m for m in "\t,;" if 2 * sum(m in line for line in lines) > len(lines))
    mark = next(marks, None)
    rows = (
        csv.reader([x + "\n" for x in lines], delimiter=mark)
        if mark
        else map(str.split, lines)
    )
    cells = [
        [
            re.sub(r"^(\d+)[.,]0+$", r"\1", " ".join(cell.replace("\0", "").split()))
            for cell in row
        ]
        for row in rows
    ]
    header = [cell.lower() for cell in cells[0]] if cells else []
    number = next((header.index(w) for w in ("index", "id") if w in header), None)
    name = next((header.index(w) for w in ("name", "label") if w in header), None)
    names = {}
    for row in cells:
        # With no header, the number is the first there is, and the name stands by it.
        found = [i for i, cell in enumerate(row) if cell.isdigit()]
        at = found[0] if number is None and found else number
        if at is not None and at in found and len(row) > max(1, name or 0):
            beside = 1 if at == 0 else at - 1
            names[int(row[at])] = row[beside if name is None else name]
    return names


def _find_annotation(name: str, folder: Path | None) -> Path:
    root = folder.parent if folder else mne.get_config("SUBJECTS_DIR")
    for subject in filter(None, [folder, root and Path(root) / SUBJECT]):
        if (path := Path(subject) / "label" / f"lh.{name}.annot").is_file():
            return path
    raise FileNotFoundError(
        f"`atlas` {name} is no file, and no annotation in `subjects_dir`."
    )


def _both_sides(path: Path) -> list[Path]:
    found = _SIDE.search(path.name)
    if found is None:
        raise ValueError(
            f"`atlas` {path} does not tell its hemisphere. Name the two annotations "
            "lh.NAME.annot and rh.NAME.annot."
        )
    sides = HEMIS if found[1] in HEMIS else ("left", "right")
    paths = [path.with_name(_SIDE.sub(side, path.name, count=1)) for side in sides]
    if missing := [one for one in paths if not one.is_file()]:
        raise FileNotFoundError(
            f"`atlas` needs both hemispheres, and there is no {missing[0]}."
        )
    return paths


def _read_annotation(path: Path) -> Annotation:
    try:
        codes, table, names = nib.freesurfer.read_annot(path, orig_ids=True)
    except Exception as error:  # nibabel raises the bare class
        raise ValueError(f"`atlas` {path} cannot be read: {error}") from error
    # A vertex has its region's colour, and any other colour means none.
    places = {code: i for i, code in enumerate(table[: len(names), 4]) if code}
    unique, inverse = np.unique(codes, return_inverse=True)
    numbers = np.array([places.get(code, -1) for code in unique])[inverse]
    return Annotation(numbers, list(map(_text, names)))


def _text(name: Any) -> str:
    return name.decode(errors="replace") if isinstance(name, bytes) else str(name)
