"""Count what goes into a recording's maps, alike for a run and for a check."""

from collections.abc import Sequence
from functools import lru_cache

import mne

from .._files.channels import align_channels
from .._files.record import RecordingFile
from .._files.selection import Tally
from .._results.records import Usage
from .._sensors.montage import eeg_names, is_referential, read_montage, scalp_rows
from .._sensors.names import has_position
from .._template.electrodes import place_electrodes
from .._utils.warnings import collect_warnings, warn
from .entry import Entry
from .options import StudyOptions


def count_usage(
    entry: Entry,
    options: StudyOptions,
    recordings: Sequence[RecordingFile],
    tallies: Sequence[tuple[str, Tally, list[str]]],
    unit: str,
) -> list[Usage]:
    """Return a row for each condition, with its tally and its steps."""
    infos = [one.infos[0] for one in recordings]
    beside = [path for one in recordings for path in one.beside]
    beside += filter(None, [entry.forward, entry.cov])
    has_head = bool(options.forward or entry.forward)
    magnetic = mne.pick_types(infos[0], meg=True, ref_meg=False)
    if len(magnetic) and not (has_head or eeg_names(infos[0])):
        raise ValueError(
            "The recording is of MEG alone, and the template is for EEG. Give the "
            "subject's own `forward`."
        )
    with collect_warnings():  # mapping gives the same
        good = _good_channels(infos, has_head)
    others = [name for name in eeg_names(infos[0]) if name not in good]
    others += recordings[0].omitted
    if len(magnetic) and not has_head:
        others.append(f"{len(magnetic)} MEG channels")
        warn(
            f"The {others[-1]} are not used, as the template is for EEG only. To use "
            "them, give the subject's own `forward`."
        )
    return [
        Usage(
            condition=name,
            unit=unit,
            used=None if tally.used is None else float(tally.used),
            left_out={why: float(count) for why, count in tally.left_out.items()},
            steps=steps,
            files=[path.name for path in (*entry.paths, *beside)],
            channels=len(good),
            channels_left_out=others,
        )
        for name, tally, steps in tallies
    ]


def _good_channels(infos: Sequence[mne.Info], has_head: bool) -> list[str]:
    first, names = infos[0], infos[0].ch_names
    if len(infos) > 1:
        renamed = align_channels(infos)
        pairs = zip(infos, renamed, strict=True)
        bads = {new.get(name) for info, new in pairs for name in info["bads"]}
        names = [name for name in renamed[0] if name not in bads]
    good = [first.ch_names[i] for i in scalp_rows(first)]
    if has_head:
        magnetic = mne.pick_types(first, meg=True, ref_meg=False)
        good += [first.ch_names[i] for i in magnetic]
    else:
        placed = placed_electrodes(first)[0]
        if is_referential(read_montage(first)):
            good = [name for name in good if name in placed]
    return [name for name in good if name in names]


def placed_electrodes(info: mne.Info) -> tuple[list[str], list[str]]:
    """Return the channels that the template can place, and its doubts about them."""
    labels = read_montage(info)
    given = {ch["ch_name"] for ch in info["chs"] if has_position(ch)} & set(labels)
    if given:  # fitting them takes seconds, and is left to the mapping
        return [name for name in labels if name in given or labels[name].is_site], []
    return _place_by_name(tuple(eeg_names(info)))


@lru_cache(maxsize=16)
def _place_by_name(names: tuple[str, ...]) -> tuple[list[str], list[str]]:
    with collect_warnings() as doubts:
        return list(place_electrodes(mne.create_info(list(names), 100, "eeg"))), doubts
