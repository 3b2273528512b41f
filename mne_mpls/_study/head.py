"""The sources that all maps of a run lie on, and the files that a map becomes."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial, wraps
from typing import Any, Generic, Self, TypeVar

import mne
import numpy as np
from mne.transforms import invert_transform, transform_surface_to

from .._cohorts.caps import describe_cap
from .._files.models import read_cov
from .._inverse.operator import InverseMPLS, make_inverse_mpls
from .._results.estimates import estimate_files, saved
from .._results.images import Voxels, find_voxels, to_nifti
from .._results.layout import PLACES, SOURCES, Files
from .._results.records import MapRecord
from .._results.tsv import to_tsv
from .._sources.atlases import Regions, label_sources
from .._sources.sources import Estimate, Sources, read_sources
from .._standard.anatomy import SUBJECT
from .._summaries.peaks import Peak
from .._summaries.snapshot import take_snapshot
from .._summaries.units import unit_of
from .._template.forward import make_template_forward
from .._template.morph import template_sources
from .._utils.warnings import collect_warnings, warn
from .entry import Entry
from .memory import check_recording_fits
from .opening import read_models
from .options import StudyOptions

# The units as the files spell them, where that is not their key: in ASCII, which any
# program shows.
_UNITS = dict(current="nAm", power="nAm^2", psd="nAm^2/Hz")
_MEANS = ("power", "relative", "dB")
_T = TypeVar("_T")
_Options = TypeVar("_Options", bound=StudyOptions)


def _shared(make: Callable[["Head"], _T]) -> Callable[["Head"], _T]:
    """Compute what all recordings have in common once, whoever's head is asked."""

    @wraps(make)
    def get(head: "Head") -> _T:
        if make.__name__ not in head.common:
            head.common[make.__name__] = make(head)
        return head.common[make.__name__]

    return get


@dataclass(frozen=True)
class Head(Generic[_Options]):
    """The head and the noise of all recordings, or with ``of`` those of one."""

    options: _Options
    own: mne.Forward | None  # the user's model, which has the sources of all maps
    noise_cov: mne.Covariance | None
    entry: Entry | None = None  # if it has models of its own
    common: dict[str, Any] = field(default_factory=dict)
    _last: threading.local = field(default_factory=threading.local)

    def of(self, entry: Entry) -> Self:
        """Return the head with a recording's own forward model and covariance."""
        if not (entry.forward or entry.cov):
            return self
        noise_cov = read_cov(entry.cov) if entry.cov else self.noise_cov
        return replace(self, entry=entry, noise_cov=noise_cov)

    def forward_for(self, info: mne.Info) -> mne.Forward:
        """Return the model for a recording's channels, which must not be changed."""
        options = self.options
        if self.entry and (head := self.entry.head):
            make = partial(head.on, self.forward, options.subjects_dir, info)
            return self._keep("forward", info, make)
        style: dict[str, Any] = dict(head=options.head, positions=options.positions)
        return self.own or self._keep(
            "forward", info, lambda: make_template_forward(info, options.kind, **style)
        )

    def inverse_for(self, info: mne.Info) -> InverseMPLS:
        """Prepare that model."""
        fwd = self.forward_for(info)

        def make() -> InverseMPLS:
            check_recording_fits(fwd, self.options)
            return make_inverse_mpls(info, fwd, self.noise_cov)

        return self._keep("inverse", info, make)

    def _keep(self, name: str, info: mne.Info, make: Callable[[], _T]) -> _T:
        """Make a model once for a run of recordings with one cap, but warn for each."""
        head = self.entry and self.entry.head
        cov = name == "inverse" and self.entry and self.entry.cov
        # The template has all electrodes, whichever are bad.
        bads = tuple(info["bads"]) if head or name == "inverse" else ()
        cap = describe_cap(info), bads, head, cov
        if getattr(self._last, name, (None,))[0] != cap:
            with collect_warnings() as caught:
                setattr(self._last, name, (cap, make(), caught))
        _, made, caught = getattr(self._last, name)
        for text in caught:
            warn(text)
        return made

    @property
    @_shared
    def forward(self) -> mne.Forward:
        """A forward model with the sources of all maps."""
        return self.own or template_sources(self.options.kind)

    @property
    @_shared
    def sources(self) -> Sources:
        """Those sources."""
        return read_sources(self.forward)

    @property
    @_shared
    def mni(self) -> np.ndarray:
        """Their places, in mm."""
        with collect_warnings():  # each recording's peaks give the same warning
            return self.sources.mni(self.options.subjects_dir)

    @property
    @_shared
    def labelled(self) -> Regions:
        """Their regions in the run's atlas."""
        with collect_warnings():  # of approximate places, which the peaks tell of
            return label_sources(
                self.sources, self.options.atlas, self.options.subjects_dir
            )

    @property
    @_shared
    def regions(self) -> np.ndarray:
        """Each one's region, which is empty where there is none."""
        return np.array([name or "" for name in self.labelled.names])

    @property
    @_shared
    def members(self) -> dict[str, np.ndarray]:
        """Each region's sources."""
        return self.labelled.members()

    @property
    @_shared
    def voxels(self) -> Voxels:
        """The voxels around them."""
        return find_voxels(self.mni)

    def export(
        self,
        stem: str,
        stc: Estimate,
        peaks: list[Peak],
        unit: str | None = None,
        blend: bool = True,
    ) -> tuple[MapRecord, Files]:
        """Return a map's record and its files. It is shown at its peak.

        Power, and its change over a window, keep their sign and are shown as a mean.
        """
        unit = unit or self.options.unit
        factor = unit_of(stc, unit)[0]
        is_mean = unit in _MEANS
        sizes = factor * (stc.data if is_mean else np.abs(stc.data)).mean(axis=1)
        files = estimate_files(stem, stc)
        described = MapRecord(
            estimate=min(files),
            image=f"{stem}.nii.gz",
            unit=unit,
            peaks=[replace(p, region=self.labelled.names[p.index]) for p in peaks],
            regions={
                name: (
                    sizes[own].mean(),
                    sizes[own[abs(sizes[own]).argmax()]],
                    len(own),
                )
                for name, own in self.members.items()
            },
        )
        values = factor * take_snapshot(stc, self.sources, None).values
        image = to_nifti(
            self.voxels.fill(sizes if is_mean else values, blend), spell_unit(unit)
        )
        return described, files | {described.image: image}

    def source_files(self) -> Files:
        """Return the source space, and the table of its places."""
        src = self.forward["src"].copy()
        # Without an MRI, only head coordinates tell roughly where a source is.
        if self.sources.subject == SUBJECT or self.options.subjects_dir:
            to_mri = invert_transform(self.forward["mri_head_t"])
            for space in src:
                transform_surface_to(space, "mri", to_mri)
        rows = (
            dict(zip("xyz", place, strict=True), region=region)
            for place, region in zip(self.mni, self.regions, strict=True)
        )
        files = saved(lambda folder: src.save(folder / SOURCES))
        return files | {PLACES: to_tsv((*"xyz", "region"), rows)}


@lru_cache(maxsize=1)
def get_head(options: _Options, stamp: str) -> Head[_Options]:
    """Return the head, once in each process while its files have the same stamp."""
    return Head(options, *read_models(options))


def spell_unit(unit: str) -> str:
    """Return a unit as the files have it."""
    return _UNITS.get(unit, unit)
