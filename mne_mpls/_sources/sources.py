"""Where a forward model's sources are, and the estimates that live on them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeAlias

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans, invert_transform

from .._standard.anatomy import SUBJECT, head_to_template, read_part
from .._utils.checks import check_type
from .._utils.warnings import warn
from .registration import read_to_mni

# MNE's six classes of source estimate have no public base class.
ScalarEstimate: TypeAlias = (
    mne.SourceEstimate | mne.VolSourceEstimate | mne.MixedSourceEstimate
)
VectorEstimate: TypeAlias = (
    mne.VectorSourceEstimate
    | mne.VolVectorSourceEstimate
    | mne.MixedVectorSourceEstimate
)
Estimate: TypeAlias = ScalarEstimate | VectorEstimate
_SCALAR = {
    "surface": mne.SourceEstimate,
    "mixed": mne.MixedSourceEstimate,
    "volume": mne.VolSourceEstimate,
}
_VECTOR = {
    "surface": mne.VectorSourceEstimate,
    "mixed": mne.MixedVectorSourceEstimate,
    "volume": mne.VolVectorSourceEstimate,
}


class HasForward(Protocol):
    """What stands in for a forward model, as an ``InverseMPLS`` does."""

    @property
    def forward(self) -> mne.Forward:
        """The forward model."""


ForwardLike: TypeAlias = mne.Forward | HasForward
SourcesLike: TypeAlias = ForwardLike | mne.SourceSpaces
KNOWN_MNI = "mpls_mni"  # the key of src.info under which stored results put the places


@dataclass(frozen=True)
class Sources:
    """The sources of a forward model, in its order."""

    kind: str  # "surface", "volume" or "mixed"
    subject: str | None
    vertices: list[np.ndarray]
    head: np.ndarray  # positions in m
    mri: np.ndarray
    known_mni: np.ndarray | None = None  # in mm
    to_scanner: np.ndarray | None = None  # from the MRI frame, if a grid keeps it

    def __len__(self) -> int:
        return len(self.head)

    @property
    def has_hemispheres(self) -> bool:
        """Whether the first two parts are the left and the right cortical surface."""
        return self.kind != "volume" and len(self.vertices) >= 2

    def estimate(self, data: np.ndarray, tmin: float, tstep: float) -> Estimate:
        """Wrap data of shape (sources, times) or (sources, 3, times)."""
        cls = (_VECTOR if data.ndim == 3 else _SCALAR)[self.kind]
        vertices = [v.copy() for v in self.vertices]
        return cls(data, vertices, tmin, tstep, self.subject)

    def data_of(self, stc: Estimate, name: str = "stc") -> np.ndarray:
        """Return an estimate's data on all sources, with zeros where it has none."""
        check_estimate(name, stc)
        pairs = list(zip(stc.vertices, self.vertices, strict=False))
        alike = isinstance(stc, (_SCALAR[self.kind], _VECTOR[self.kind]))
        alike &= len(stc.vertices) == len(self.vertices)
        if not alike or not all(np.isin(own, known).all() for own, known in pairs):
            raise ValueError(
                f"{name} ({type(stc).__name__}, {len(stc.data)} sources) does not lie "
                f"on the {len(self)} {self.kind} sources of the forward model. Pass "
                "the forward model that it was computed with."
            )
        if len(stc.data) == len(self):
            return stc.data
        data = np.zeros((len(self), *stc.data.shape[1:]))
        data[self.covered_by(stc)] = stc.data
        return data

    def covered_by(self, stc: Estimate) -> np.ndarray:
        """Tell which sources an estimate has a row for."""
        pairs = zip(self.vertices, stc.vertices, strict=True)
        return np.concatenate([np.isin(known, own) for known, own in pairs])

    def folder(self, subjects_dir: str | Path | None = None) -> Path | None:
        """Return the subject's FreeSurfer folder, as given or as MNE is configured."""
        if self.subject is None:
            return None
        if subjects_dir is not None:
            return Path(subjects_dir).expanduser() / self.subject
        if self.subject == SUBJECT or not (root := mne.get_config("SUBJECTS_DIR")):
            return None
        folder = Path(root).expanduser() / self.subject
        return folder if folder.is_dir() else None

    def mni(self, subjects_dir: str | Path | None = None) -> np.ndarray:
        """Return the positions in MNI space, in mm."""
        if self.known_mni is not None:
            return self.known_mni
        if self.subject == SUBJECT:
            return 1000 * self.mri
        if np.isnan(self.mri).any() and subjects_dir is not None:
            raise ValueError(
                "These sources are in head coordinates, which do not tell where they "
                "lie in the subject's MRI. Pass the forward model in their place."
            )
        if (folder := self.folder(subjects_dir)) and not np.isnan(self.mri).any():
            return 1000 * apply_trans(read_to_mni(folder, self.to_scanner), self.mri)
        warn(
            "The MNI coordinates are approximate: this head is only aligned with the "
            "template by its fiducials. If the subject has a FreeSurfer "
            "reconstruction, pass subjects_dir."
        )
        return 1000 * apply_trans(head_to_template(), self.head)


def as_forward(fwd: ForwardLike) -> mne.Forward:
    """Return a forward model, or the one that a prepared inverse stands in for."""
    fwd = getattr(fwd, "forward", fwd)
    check_type("fwd", fwd, mne.Forward, "an mne.Forward or an InverseMPLS")
    return fwd


def read_sources(fwd: SourcesLike) -> Sources:
    """Describe the sources of a forward model, a prepared inverse or a source space."""
    if isinstance(fwd, mne.SourceSpaces):
        src, (head, mri) = fwd, _both_frames(fwd)
    else:
        fwd = as_forward(fwd)
        src, head = fwd["src"], np.array(fwd["source_rr"], float)
        mri = apply_trans(invert_transform(fwd["mri_head_t"]), head)
    return Sources(
        kind="volume" if src.kind == "discrete" else src.kind,
        subject=src[0].get("subject_his_id"),
        vertices=[space["vertno"].copy() for space in src],
        head=head,
        mri=mri,
        known_mni=src.info.get(KNOWN_MNI),
        to_scanner=(src[-1].get("mri_ras_t") or {}).get("trans"),
    )


def _both_frames(src: mne.SourceSpaces) -> tuple[np.ndarray, np.ndarray]:
    """Return a source space's positions in the head, and in the MRI if they are known.

    A source space holds only one of the two, and not the transform between them.
    """
    points = np.concatenate(
        [space["rr"][space["vertno"]] for space in src], dtype=float
    )
    first = src[0]
    if first["coord_frame"] != FIFF.FIFFV_COORD_HEAD:
        return apply_trans(invert_transform(head_to_template()), points), points
    if "src_mri_t" in first:  # a grid, whose steps are given in the MRI
        steps = np.indices(first["shape"]).reshape(3, -1, order="F").T
        known = apply_trans(first["src_mri_t"], steps)
    elif first.get("subject_his_id") != SUBJECT:
        return points, np.full_like(points, np.nan)
    elif first["type"] == "surf":
        hemi = "lh" if first["id"] == FIFF.FIFFV_MNE_SURF_LEFT_HEMI else "rh"
        known = read_part("white", hemi)[0][: first["np"]] / 1000
    else:
        return points, apply_trans(head_to_template(), points)
    moved = np.column_stack([first["rr"][: len(known)], np.ones(len(known))])
    to_mri = np.linalg.lstsq(moved, known, rcond=None)[0]
    return points, points @ to_mri[:3] + to_mri[3]


def check_estimate(name: str, stc: Estimate) -> None:
    """Refuse anything but a source estimate of finite, real values."""
    check_type(name, stc, Estimate, "one of MNE's source estimates")
    if np.iscomplexobj(stc.data) or not np.isfinite(stc.data).all():
        raise ValueError(f"{name} has NaN, infinite or complex values.")


def amplitudes(data: np.ndarray) -> np.ndarray:
    """Return each source's root mean square over time, of its vector's length."""
    n_times = data.shape[-1] if data.ndim > 1 else 1
    return np.linalg.norm(data.reshape(len(data), -1), axis=1) / np.sqrt(n_times)
