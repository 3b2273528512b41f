"""Describe a file's channels: their types, places, references and passband."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import mne
import numpy as np

from .._sensors.montage import eeg_names, is_referential, read_montage
from .._sensors.names import listed, read_labels
from .._utils.warnings import collect_warnings, warn
from .record import FileError, damaged

# What EEGLAB, FieldTrip, BESA and BIDS call the channels that are not scalp EEG.
_TYPES = {
    "eog": r"[hv]?eog[hv]?",
    "ecg": r"e[ck]g",
    "emg": r"emg",
    "stim": r"trig(ger)?|stim",
    "seeg": r"seeg|icr",
    "ecog": r"ecog",
    "dbs": r"dbs",
    "misc": r"misc|pol|pgr|gsr|resp|temp|ppg|bio|audio|eyegaze|pupil|sysclock|adc|dac"
    r"|other|fid|meg.*|mag|grad|csd|accel|gyro|eye|aux|pd",
}
_EARS = {
    rf"{side}{place}": name + number
    for side, number in (("left", "1"), ("right", "2"))
    for place, name in (("mastoid", "M"), ("ear", "A"), ("earlobe", "A"))
}


def make_info(
    names: Sequence[str], sfreq: float, types: Sequence[str] = ()
) -> mne.Info:
    """Describe channels, which are EEG unless their types say otherwise."""
    if not 1e-3 < sfreq < 1e9:
        raise damaged(f"its sampling rate is {sfreq:g} Hz")
    if not names:
        raise damaged("it has no channels")
    names = [name or f"EEG {i:03d}" for i, name in enumerate(names)]
    kinds = [channel_type(word) or "eeg" for word in types] or "eeg"
    return mne.create_info(names, sfreq, kinds)


def channel_type(word: str) -> str | None:
    """Return MNE's name for a type of channel, or None if the word tells nothing."""
    word = word.strip().lower()
    kinds = _TYPES | {"eeg": "eeg|scp"}
    return next((kind for kind in kinds if re.fullmatch(kinds[kind], word)), None)


def with_passband(info: mne.Info, low: float | None, high: float | None) -> mne.Info:
    """Return a description that tells of a filter. MNE lets only filtering do that."""
    nyquist = info["sfreq"] / 2
    low, high = (edge if edge and 0 < edge < nyquist else None for edge in (low, high))
    if not (low or high):
        return info
    zeros = mne.io.RawArray(np.zeros((len(info.ch_names), 8)), info, verbose="error")
    design = dict(order=1, ftype="butter", output="sos", padlen=0)
    return zeros.filter(
        low, high, method="iir", iir_params=design, verbose="error"
    ).info


def mark_bad(info: mne.Info, wanted: Sequence[str]) -> bool:
    """Mark the channels that electrodes in any spelling are a part of, if any are."""
    labels, montage = read_labels(info.ch_names), read_montage(info)
    is_plain = is_referential(montage)
    exact = {name.lower(): name for name in info.ch_names}

    def find(word: str) -> list[str]:
        label = read_labels([word])[word]
        own = [exact[word.lower()]] if word.lower() in exact else []
        return own + [
            name
            for name, other in labels.items()
            if (label.electrode, label.reference) == (other.electrode, other.reference)
            or (not label.reference and label.electrode == other.electrode)
            or (
                not (label.reference or is_plain) and label.electrode in other.reference
            )
        ]

    marked = []
    for given in wanted:
        words = [one.strip() for one in re.split("[,;]", given) if one.strip()]
        for word in words:
            parts = word.split()  # as a cell of the design may list them
            is_list = word.lower() not in exact and all(map(find, parts))
            found = [n for part in parts for n in find(part)] if is_list else find(word)
            if not found and not all(x.is_site for x in read_labels(parts).values()):
                raise FileError(
                    f"`bads` names {word!r}, and the file has "
                    f"{listed(info.ch_names, 32)}."
                )
            if not found:  # a study's caps may differ
                warn(f"`bads` names {word}, which is not among the channels.")
            marked += found
    info["bads"] = list(dict.fromkeys([*info["bads"], *marked]))
    return bool(marked)


def set_positions(info: mne.Info, montage: mne.channels.DigMontage | None) -> bool:
    """Place the EEG channels that a montage has in any spelling, if there are any."""
    if montage is None:
        return False
    places, eeg = montage.get_positions(), eeg_names(info)
    given = {name.lower(): xyz for name, xyz in places["ch_pos"].items()}
    spelled = {
        label.electrode: places["ch_pos"][name]
        for name, label in read_labels(list(places["ch_pos"])).items()
    }
    found = {
        name: xyz
        for name, label in read_labels(eeg).items()
        if (xyz := given.get(name.lower(), spelled.get(label.electrode))) is not None
    }
    if not found:
        return False
    own = mne.channels.make_dig_montage(**places | dict(ch_pos=found))
    with collect_warnings():  # the template judges frames, and names what has no place
        info.set_montage(own, on_missing="ignore")
    return True


def set_references(info: mne.Info, references: Mapping[str, str]) -> None:
    """Put references that differ between channels into their names, as in C3-M2."""
    labels = read_labels(eeg_names(info))
    stated = {
        name: _spell(references[name])
        for name, label in labels.items()
        if references.get(name) and not (label.auxiliary or label.reference)
    }
    if len({word.lower() for word in stated.values()}) > 1:
        mne.rename_channels(
            info, {name: f"{name}-{word}" for name, word in stated.items()}
        )


def align_channels(infos: Sequence[mne.Info]) -> list[dict[str, str]]:
    """Find the channels that recordings share, however each spells them.

    For each recording, it returns their new names by their own, in the same order.
    """
    keys = [_identify(info) for info in infos]
    shared = [key for key in keys[0] if all(key in own for own in keys)]
    if not shared:
        raise ValueError("The subject's recordings have no channel in common.")
    odd = {key: own[key] for own in keys for key in own if key not in shared}
    if odd:
        names = sorted(odd.values())
        warn(f"Not used, as not in all of the subject's recordings: {listed(names)}.")
    return [{own[key]: keys[0][key] for key in shared} for own in keys]


def _identify(info: mne.Info) -> dict[tuple[str, ...], str]:
    """Return the channels' names by what they measure. A common reference is none."""
    montage = read_montage(info)
    is_plain = is_referential(montage)
    keys = {
        name: (label.electrode, *(() if is_plain else label.reference))
        for name, label in montage.items()
    }
    counts = Counter(keys.values())
    return {
        keys[name] if counts[keys.get(name, ())] == 1 else ("", name): name
        for name in info.ch_names
    }


def _spell(reference: str) -> str:
    """Return a reference in the words that a channel's name can hold."""
    if ear := _EARS.get(re.sub(r"[\W_]", "", reference.lower())):
        return ear
    words = re.findall(r"[^\W_]+", reference)
    electrodes = [word for word in words if re.fullmatch(r"\w{1,4}(\d+h?|[zZ])", word)]
    return "+".join(sorted(electrodes)) or "".join(words) or "REF"
