"""One set of sources for subjects who each have a head of their own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import mne

from .._files.models import read_forward
from .._sensors.head_position import check_modelled_cap
from .._sources.provenance import digest
from .._sources.sources import Sources, read_sources
from .._standard.anatomy import SUBJECT
from .._template.morph import morph_forward, template_sources
from .._utils.checks import check_type
from .._utils.warnings import collect_warnings
from .runner import try_each


class UnregisteredError(ValueError):
    """The heads differ, and nothing tells how they lie in the template."""


@dataclass(frozen=True)
class OwnHead:
    """A subject's forward model. One in a file is read only while it is needed."""

    subject: str  # their name in the study, which stands in if the model has none
    model: mne.Forward | str | PathLike

    def __str__(self) -> str:
        return self.subject + (f" ({self.path.name})" if self.path else "")

    @property
    def path(self) -> Path | None:
        """The model's file, if it is in one."""
        return Path(self.model) if isinstance(self.model, str | PathLike) else None

    def read(self, subjects_dir: Path | None) -> tuple[mne.Forward, Sources]:
        """Return the model, and its sources with the name of their MRI."""
        fwd = read_forward(self.path) if self.path else self.model
        check_type("A head", fwd, mne.Forward, "an mne.Forward, its path or None")
        sources = read_sources(fwd)
        if sources.subject is None and subjects_dir is not None:
            prefixed = subjects_dir / f"sub-{self.subject}"
            name = prefixed.name if prefixed.is_dir() else self.subject
            sources = replace(sources, subject=name)
        return fwd, sources

    def on(
        self, target: mne.Forward, subjects_dir: Path | None, info: mne.Info
    ) -> mne.Forward:
        """Return the model for a recording, on the common sources."""
        with collect_warnings():  # choose_sources has given them
            fwd, sources = self.read(subjects_dir)
            fwd = morph_forward(fwd, sources, target, subjects_dir)
        if sources.subject != SUBJECT:  # whose scalp the electrodes are moved to
            check_modelled_cap(info, fwd["info"])
        fwd["template"]["file"] = self.path.name if self.path else ""
        return fwd


def choose_sources(
    heads: Sequence[OwnHead | None], subjects_dir: Path | None, volume: bool = False
) -> tuple[OwnHead | str, list[str]]:
    """Return the head whose sources all take, or else the kind of template.

    None stands for a subject with the template's head. The other heads are read, one
    at a time, and tried on those sources. Heads of one MRI stay in it, unless they are
    a group's and ``subjects_dir`` leads to the template, or ``volume`` asks for that.
    The name of each own head's MRI is returned too.
    """

    def describe(head: OwnHead) -> tuple[str, bool]:
        sources = head.read(subjects_dir)[1]
        return sources.subject or digest(
            sources.mri.round(4) + 0.0
        ), sources.has_hemispheres

    own = [head for head in heads if head is not None]
    with collect_warnings():  # they come again
        anatomies = try_each(((head.subject, head) for head in own), describe)
    mris, is_group = [mri for mri, _ in anatomies], len({h.subject for h in own}) > 1
    is_shared = len(own) == len(heads) and len(set(mris)) == 1
    if is_shared and not volume and not (is_group and subjects_dir):
        if len({head.path or id(head.model) for head in own}) == 1:
            return own[0], mris
        kind, target = "", own[0].read(subjects_dir)[0]
    elif subjects_dir is None and set(mris) - {SUBJECT}:
        raise UnregisteredError(
            "The subjects' own heads need subjects_dir, FreeSurfer's folder that tells "
            "how each lies in the template."
        )
    else:
        volume |= not all(has_cortex for _, has_cortex in anatomies)
        target = template_sources(kind := "volume" if volume else "surface")

    def bring(head: OwnHead) -> None:
        morph_forward(*head.read(subjects_dir), target, subjects_dir)

    try_each(((str(head), head) for head in own), bring)
    return kind or own[0], mris
