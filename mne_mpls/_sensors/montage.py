"""Which EEG channels are on the scalp, and what each is measured against."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import mne
from mne.io.constants import FIFF

from .._utils.checks import check_type
from .names import EARS, Label, has_position, listed, read_labels

_Inst = TypeVar("_Inst", bound=mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked)
_LAPLACIANS = {"lap", "laplacian", "csd", "scd", "hjorth", "src", "source"}


def set_derivations(
    inst: _Inst, derivations: Mapping[str, Sequence[str | Sequence[str]]]
) -> _Inst:
    """State what EEG channels measure, where their names do not show it.

    The statement goes into the names (``"Fp1-F7"``, ``"Cz-A1+A2"``), so it stays with
    the data through epoching, averaging and saving. Make the forward model afterwards.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | mne.Evoked
        The recording. Its values are not changed.
    derivations : dict
        For a channel's name, ``(electrode, reference)``. The reference is an electrode,
        or a list of electrodes whose mean was subtracted. Electrodes are 10/05 sites,
        or numbered ones of the forward model such as ``"E12"``.

    Returns
    -------
    inst : mne.io.Raw | mne.Epochs | mne.Evoked
        A copy with those channels renamed.

    Examples
    --------
    >>> raw = set_derivations(raw, {"1": ("Fp1", "F7"), "2": ("Cz", ["A1", "A2"])})
    """
    kinds = (mne.io.BaseRaw, mne.BaseEpochs, mne.Evoked)
    check_type("inst", inst, kinds, "Raw, Epochs or Evoked")
    check_type(
        "derivations", derivations, Mapping, 'a dict such as {"1": ("C3", "A2")}'
    )
    eeg = eeg_names(inst.info)
    if unknown := [str(name) for name in derivations if name not in eeg]:
        raise ValueError(f"These are not EEG channels of the data: {listed(unknown)}.")
    terms = {name: _check_terms(name, pair) for name, pair in derivations.items()}
    new = {name: f"{words[0]}-{'+'.join(words[1:])}" for name, words in terms.items()}
    labels = read_labels([new.get(name, name) for name in eeg])
    for name, words in terms.items():
        if sorted(labels[new[name]].spelling) != sorted(words):
            raise ValueError(
                f"The electrodes of channel {name!r}, {listed(words)}, must be 10/05 "
                "sites or numbered electrodes such as 'E12'."
            )
    return inst.copy().rename_channels(new, verbose=False)


def eeg_names(info: mne.Info) -> list[str]:
    """Return the channels of type EEG, bad ones included."""
    return [ch["ch_name"] for ch in info["chs"] if ch["kind"] == FIFF.FIFFV_EEG_CH]


def read_montage(info: mne.Info) -> dict[str, Label]:
    """Return the EEG channels that may be on the scalp, bad ones included.

    Side derivations of a referential recording, such as A2-A1, are left out.
    """
    channels = {ch["ch_name"]: ch for ch in info["chs"]}
    labels = {n: x for n, x in read_labels(eeg_names(info)).items() if not x.auxiliary}
    _refuse_laplacians(channels, labels)
    for name, label in labels.items():
        is_derived = channels[name]["coil_type"] == FIFF.FIFFV_COIL_EEG_BIPOLAR
        if is_derived and not label.reference:
            labels[name] = replace(label, reference=unknown_reference(name))
    told = {
        name: label
        for name, label in labels.items()
        if label.is_site or label.reference or has_position(channels[name])
    }
    counts = Counter(label.reference for label in told.values())
    common = max(sorted(counts), key=counts.__getitem__, default=())
    others = {name: x for name, x in told.items() if x.reference != common}
    known = EARS | {x.electrode for name, x in told.items() if name not in others}
    # A channel adds nothing if its electrode is there already, or if it is alone with
    # a reference that is no electrode.
    if any(
        x.electrode not in known
        and (counts[x.reference] > 1 or x.is_bipolar or EARS & set(x.reference))
        for x in others.values()
    ) or (counts and counts[common] == 1):
        return labels
    return {
        name: replace(label, reference=common)
        for name, label in labels.items()
        if name not in others
    }


def scalp_rows(info: mne.Info) -> list[int]:
    """Return the good channels that are, or may be, scalp EEG."""
    names = set(read_montage(info)) - set(info["bads"])
    return [i for i, name in enumerate(info.ch_names) if name in names]


def electrode_rows(info: mne.Info) -> list[int]:
    """Return those without the spare inputs, which have no site and no position."""
    rows, labels = scalp_rows(info), read_labels(eeg_names(info))
    placed = [
        i
        for i in rows
        if labels[info.ch_names[i]].is_site or has_position(info["chs"][i])
    ]
    return placed if len(placed) > 3 else rows


def is_referential(montage: Mapping[str, Label]) -> bool:
    """Tell whether all the channels have one reference."""
    return len({label.reference for label in montage.values()}) <= 1


def unknown_reference(name: str) -> tuple[str, ...]:
    """Return the reference of a bipolar channel whose name does not give it."""
    return (f"that of {name}.",)


def _check_terms(name: str, pair: Any) -> list[str]:
    if isinstance(pair, list | tuple) and len(pair) == 2:
        reference = list(pair[1]) if isinstance(pair[1], list | tuple) else [pair[1]]
        if reference and all(isinstance(word, str) for word in [pair[0], *reference]):
            return [pair[0], *reference]
    raise ValueError(
        f"The derivation of {name!r} must be (electrode, reference), such as "
        f"('C3', 'A2') or ('Cz', ['A1', 'A2']), got {pair!r}."
    )


def _refuse_laplacians(channels: dict[str, dict], labels: dict[str, Label]) -> None:
    if any(ch["coil_type"] == FIFF.FIFFV_COIL_EEG_CSD for ch in channels.values()):
        raise ValueError(
            "These are current source density (CSD) data, which a forward model of "
            "potentials does not describe. Use the data from before "
            "compute_current_source_density."
        )
    if names := [n for n, x in labels.items() if _LAPLACIANS & set(x.reference)]:
        raise ValueError(
            f"{listed(names)} look like a Laplacian montage, whose names do not say "
            "which neighbours were subtracted. State them with "
            "mne_mpls.set_derivations, or use the referential recording."
        )
