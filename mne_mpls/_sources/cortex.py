"""The cortex on which sources are drawn."""

from dataclasses import dataclass
from pathlib import Path

import mne
import nibabel as nib
import numpy as np

from .._standard import anatomy
from .sources import Sources

FARTHEST_MM = 12.0  # from a vertex to the source that it takes its value from


@dataclass(frozen=True)
class Cortex:
    """A subject's cortex, or the template's, and the sources' positions in it."""

    folder: Path | None
    positions: np.ndarray  # mm

    def read(self, hemi: str, name: str) -> tuple[np.ndarray, ...]:
        """Return a surface's points and triangles, or the curvature."""
        if self.folder is None:
            values, *faces = anatomy.read_part(name, hemi)
        elif not (path := self.folder / "surf" / f"{hemi}.{name}").is_file():
            raise FileNotFoundError(
                f"{path} is missing. Check subjects_dir, or leave it out to draw on "
                "the template."
            )
        elif name == "curv":
            values, faces = nib.freesurfer.read_morph_data(path), []
        else:
            values, *faces = mne.read_surface(path, verbose=False)
        return np.array(values, float), *(np.array(part, int) for part in faces)

    def surface(self, side: int, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Return a hemisphere's points and triangles, clear of the other's."""
        points, faces = self.read(anatomy.HEMIS[side], name)
        if name == "inflated":  # both are centred on the origin
            points[:, 0] -= points[:, 0].min() - 2 if side else points[:, 0].max() + 2
        return points, faces

    def among(self, sources: Sources, side: int) -> tuple[np.ndarray, np.ndarray]:
        """Return where a hemisphere's vertices lie, and the sources that they show."""
        hemi, rows = anatomy.HEMIS[side], np.arange(len(sources))
        white = self.read(hemi, "white")[0]
        if lie_on_cortex(sources):
            return white, np.split(rows, np.cumsum([*map(len, sources.vertices)]))[side]
        return (white + self.read(hemi, "pial")[0]) / 2, rows


def find_cortex(sources: Sources, subjects_dir: str | Path | None) -> Cortex:
    """Use the subject's own cortex if there is a ``subjects_dir``, else fsaverage."""
    if subjects_dir is None or sources.subject is None:
        return Cortex(None, sources.mni())
    return Cortex(sources.folder(subjects_dir), 1000 * sources.mri)


def lie_on_cortex(sources: Sources) -> bool:
    return sources.kind == "surface" and sources.has_hemispheres
