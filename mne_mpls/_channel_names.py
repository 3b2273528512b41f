"""What a channel's label says about its electrode and its reference."""

import re
from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from mne.io.constants import FIFF

# Older names, and the 10/05 site at or nearest to each.
_ALIASES = {
    "t3": "t7",
    "t4": "t8",
    "t5": "p7",
    "t6": "p8",
    "t1": "ft9",
    "t2": "ft10",
    "o9": "i1",
    "o10": "i2",
}
_REFERENCES = {
    "": "",
    "ref": "",
    "le": "linked ears",
    "a1a2": "linked ears",
    "a12": "linked ears",
    "m1m2": "linked mastoids",
    **dict.fromkeys(("av", "avg", "ave", "ar", "car"), "average"),
}
_AUXILIARY = re.compile(
    r"(pol|ecg|ekg|[hv]?eog|emg|sao2|spo2|resp|photic|pulse|status|trig|stim|event|"
    r"mark|loc$|roc$|dc\d)"
)


@dataclass(frozen=True)
class Label:
    """A channel name taken apart."""

    site: str | None  # key of ``site_positions``
    reference: str  # "" where the name does not say
    auxiliary: bool


@cache
def site_positions() -> dict[str, np.ndarray]:
    """Return the named sites on the fsaverage scalp (lower case; m, MRI frame)."""
    sites = {}
    # Only Colin27's montage has the ears and mastoids; fsaverage's wins elsewhere.
    for kind in ("colin27_1005", "fsaverage_1005"):
        positions = mne.channels.make_standard_montage(kind).get_positions()["ch_pos"]
        sites.update({name.lower(): xyz for name, xyz in positions.items()})
    return {name: xyz for name, xyz in sites.items() if name not in _ALIASES}


def parse_label(name: str) -> Label:
    """Read names such as ``EEG Fp1-REF``, ``Fc5.`` and ``F7-T3``."""
    text = re.sub(r"^eeg[\s_:-]*", "", name.strip().lower())
    first, second, *_ = [*re.split(r"\s*[-:_]\s*|\s+", text.strip(". ")), ""]
    first, second = (part.strip(".") for part in (first, second))
    first, second = _ALIASES.get(first, first), _ALIASES.get(second, second)
    sites = site_positions()
    return Label(
        site=first if first in sites else None,
        # MNE appends numbers to repeated names; those are no reference.
        reference="" if second.isdigit() else _REFERENCES.get(second, second),
        auxiliary=bool(_AUXILIARY.match(first)),
    )


def has_position(channel: dict) -> bool:
    """Tell whether an entry of ``info["chs"]`` has a location."""
    return bool(np.isfinite(channel["loc"][:3]).all() and channel["loc"][:3].any())


def referential_eeg(info: mne.Info) -> list[str]:
    """Return the EEG channels that may be on the scalp and share one reference."""
    if "csd" in info.get_channel_types():
        raise ValueError(
            "These are current source density (CSD) data, which a forward model of "
            "potentials does not describe. Use the data from before "
            "compute_current_source_density."
        )
    channels = [info["chs"][i] for i in mne.pick_types(info, eeg=True, exclude=[])]
    labels = {ch["ch_name"]: parse_label(ch["ch_name"]) for ch in channels}
    labels = {name: label for name, label in labels.items() if not label.auxiliary}
    reference = {name: label.reference for name, label in labels.items() if label.site}
    for ch in channels:
        if ch["coil_type"] == FIFF.FIFFV_COIL_EEG_BIPOLAR and ch["ch_name"] in labels:
            name = ch["ch_name"]
            reference[name] = reference.get(name) or f"unknown to {name}"
    if not reference:
        return list(labels)

    # Channels known only by position count as having the unnamed reference.
    votes = list(reference.values()) + [
        "" for ch in channels if has_position(ch) and ch["ch_name"] not in reference
    ]
    common = max(sorted(set(votes)), key=votes.count)
    others = [name for name, value in reference.items() if value != common]
    # A few side derivations, such as A2-A1, are usual in a referential recording.
    if len(others) > len(votes) / 4:
        raise ValueError(
            f"The EEG channels do not share one reference: {', '.join(others[:8])} "
            "and others look like a bipolar or mixed montage. Use the referential "
            "recording, or keep only channels that have the same reference."
        )
    return [name for name in labels if name not in others]
