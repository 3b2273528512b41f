"""The group's mean maps and tests, from the stored results of its recordings."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ..._results.group_records import ClusterRecord, GroupRecord, MeanRecord, TestRecord
from ..._results.layout import Files, file_names
from ..._results.records import MapRecord
from ..._sources.graph import source_adjacency
from ..._summaries.peaks import find_peaks
from ..._summaries.units import with_unit
from ..._utils.warnings import warn
from ..design import key
from ..entry import Entry
from ..head import Head
from .contrasts import LEVEL, Cluster, Contrast, list_contrasts, run_test
from .subjects import GroupValues
from .tables import group_tables


def analyse_group(
    entries: Sequence[Entry], values: GroupValues, head: Head
) -> tuple[GroupRecord, Files]:
    """Return the record and the files of the folder ``group``."""
    groups = {e.subject: e.group for e in entries if e.subject not in values.errors}
    means, contrasts = [], []
    for band, maps in values.measures.items():
        own = maps.means()
        means += _average(band, own, groups)
        if values.is_power:
            own = {s: {c: np.sqrt(v) for c, v in own[s].items()} for s in own}
        pairs = _pair_conditions(own, maps.differences, values.pairs)
        contrasts += [(band, one) for one in list_contrasts(own, groups, pairs)]

    record, files = GroupRecord(subjects=len(groups)), Files()
    names = [f"mean {facts['name']}" for facts, _ in means]
    names += [f"{band} {contrast.name}" for band, contrast in contrasts]
    stems = iter(file_names(names))
    for (facts, mean), stem in zip(means, stems, strict=False):
        shown = _add_map(files, head, stem, mean, head.options.unit)
        record.means.append(MeanRecord(**vars(shown) | facts))
    adjacency = source_adjacency(head.forward)
    for stem, (band, contrast) in zip(stems, contrasts, strict=True):
        if min(contrast.sizes) < 2:
            sizes = " and ".join(map(str, contrast.sizes))
            name = ": ".join(filter(None, [band, contrast.name]))
            hint = " Conditions are compared within subjects, and groups between them."
            warn(f"Too few subjects ({sizes}) to test {name}." + hint * (sizes == "0"))
            continue
        tested = run_test(contrast, adjacency)
        record.tests.append(_add_test(files, head, stem, band, contrast, *tested))
    return record, files | group_tables(record)


def _pair_conditions(
    amplitudes: dict[str, dict[str, np.ndarray]],
    differences: set[str],
    wanted: Sequence[tuple[str, str]],
) -> list[tuple[str, str]]:
    """Return the pairs of ``--difference``, or else all: later minus earlier."""
    names = dict.fromkeys(name for own in amplitudes.values() for name in own)
    conditions = [name for name in names if name not in differences]
    spelled = {key(name): name for name in conditions} | {n: n for n in conditions}
    found = [[spelled.get(n) or spelled.get(key(n)) for n in pair] for pair in wanted]
    named = [(a, b) for a, b in found if a and b]
    return named or [(a, b) for b, a in combinations(conditions, 2)]


def _average(
    band: str, values: dict[str, dict[str, np.ndarray]], groups: dict[str, str]
) -> list[tuple[dict[str, Any], np.ndarray]]:
    """Return the mean of all subjects and of each group, in each condition."""
    named = list(dict.fromkeys(filter(None, groups.values())))
    means = []
    for condition in dict.fromkeys(name for own in values.values() for name in own):
        for group in ["", *named * (len(named) > 1)]:
            maps = [
                own[condition]
                for subject, own in values.items()
                if condition in own and group in ("", groups[subject])
            ]
            who = f"group {group}" if group else "all subjects"
            name = ", ".join(
                filter(None, [band, condition and f"condition {condition}", who])
            )
            described = dict(name=name, band=band, condition=condition, group=group)
            if maps:
                means.append((described | dict(subjects=len(maps)), np.mean(maps, 0)))
    return means


def _add_map(
    files: Files,
    head: Head,
    stem: str,
    values: np.ndarray,
    unit: str,
    blend: bool = True,
) -> MapRecord:
    """Add a map's files, and describe it."""
    stc = with_unit(head.sources.estimate(values[:, None], 0.0, 1.0), unit)
    peaks = find_peaks(stc, head.forward, subjects_dir=head.options.subjects_dir)
    described, own = head.export(stem, stc, peaks, unit, blend)
    files |= own
    return described


def _add_test(
    files: Files,
    head: Head,
    stem: str,
    band: str,
    contrast: Contrast,
    t: np.ndarray,
    clusters: list[Cluster],
) -> TestRecord:
    masked = np.zeros_like(t)
    for cluster in clusters:
        masked[cluster.sources] = t[cluster.sources] * (cluster.p <= LEVEL)
    tested = TestRecord(
        name=": ".join(filter(None, [band, contrast.name])),
        band=band,
        contrast=contrast.name,
        subjects=contrast.sizes,
        smallest_p=contrast.smallest_p,
        clusters=[_describe(cluster, t, head) for cluster in clusters],
        t=_add_map(files, head, f"{stem}_t", t, "t"),
    )
    if masked.any():
        stem = f"{stem}_significant"
        tested.significant = _add_map(files, head, stem, masked, "t", False)
    return tested


def _describe(cluster: Cluster, t: np.ndarray, head: Head) -> ClusterRecord:
    members = cluster.sources[np.argsort(-np.abs(t[cluster.sources]))]
    return ClusterRecord(
        p=cluster.p,
        sources=len(members),
        t=t[members[0]],
        mni=head.mni[members[0]].round(1).tolist(),
        region=str(head.regions[members[0]]),
        regions=list(dict.fromkeys(filter(None, head.regions[members].tolist()))),
    )
