"""The sentence that a report opens with, and the map that it is about."""

from dataclasses import dataclass

from .._results.group_records import GroupRecord
from .._results.records import MapRecord
from .._summaries.words import describe, is_clear, leading_peak
from ..stats._permutation import LEVEL
from .findings import Finding
from .scenes import Scene, Shown, join
from .wording import judge, name_map, name_moment, write_p


@dataclass(frozen=True)
class Opening:
    """What the first screen says and shows."""

    sentence: str
    context: str  # what it was chosen from, and what speaks against it
    scene: int
    panel: int = 0


def choose_opening(scenes: list[Scene], group: GroupRecord | None) -> Opening:
    """Take the surest test by the run's own method, or else the clearest map."""
    tests = {i: one.finding for i, one in enumerate(scenes) if one.finding}
    if group is None or not tests:
        return _of_maps(scenes)
    own = {i: t for i, t in tests.items() if t.record.method == group.tests[0].method}
    at = min(own, key=lambda i: (own[i].record.p_corrected, own[i].record.p_value))
    best, count = own[at], sum(bool(one.found) for one in own.values())
    p = f"corrected p = {write_p(best.record.p_corrected or 1)}"
    if not count:
        sentence = f"None of the {len(own)} tests is significant (smallest {p})."
        if len(own) == 1:
            sentence = f"The test of {best.title} is not significant ({p})."
        context = "That does not show that there is no effect."
        least = min(one.record.smallest_p_corrected or 0 for one in own.values())
        if least > LEVEL:
            context += (
                f" With so few {group.relabelled}, no corrected p could be below "
                f"{write_p(least)}."
            )
        return Opening(sentence, context, 0)
    cluster = best.found[0]
    what = cluster.finding or f"{best.title} is significant"
    where = f", most clearly around {cluster.region}" * bool(cluster.region)
    verb = "are" if count > 1 else "is"
    among = f"{count} of {len(own)} tests {verb} significant." * (len(own) > 1)
    context = " ".join(filter(None, [among, *_doubts(best, group)]))
    return Opening(f"{what[0].upper()}{what[1:]}{where} ({p}).", context, at)


def _doubts(finding: Finding, group: GroupRecord) -> list[str]:
    test, carrier = finding.record, finding.found[0].carried_by
    _, *others = dict.fromkeys(one.finding for one in finding.found)
    doubts = {
        f"In another cluster, {'; '.join(others)}.": bool(others),
        " ".join(["This test is confounded.", *test.confounds]): test.is_confounded,
        f"It rests on one {group.relabelled[:-1]}: {carrier}.": bool(carrier),
        "It holds for this one person.": group.relabelled == "trials",
    }
    return [text for text, applies in doubts.items() if applies]


def _of_maps(scenes: list[Scene]) -> Opening:
    """Choose among the means, or the maps of the first recording or subject."""
    maps = {
        (i, j): shown
        for i, scene in enumerate(scenes)
        if scene.heading == scenes[0].heading and scene.kind == "conditions"
        for j, shown in enumerate(scene.maps)
        if shown.described.method == scenes[0].maps[0].described.method
    }
    at = max(maps, key=lambda key: _merit(maps[key]))
    shown = maps[at]
    name = name_map(shown.described) or shown.label
    if shown.record is None:
        name = f"Mean of {name}"
    elif scenes[-1].heading != scenes[0].heading:
        name = join(scenes[0].heading, name)
    count = sum(len(one.maps) for one in scenes if one.kind == "conditions")
    context = "No test was run." + f" This is one of {count} maps." * (count > 1)
    return Opening(_sum_up(name, shown.described), context, *at)


def _sum_up(name: str, described: MapRecord) -> str:
    peak = leading_peak(described.peaks) if described.peaks else None
    if peak is None or peak.probability is None or not is_clear(peak):
        return f"{name}: {judge(described) or 'The map is empty.'}"
    when = f", {name_moment(described)}," if described.window else ""
    where = describe(peak)
    return f"The strongest clear source of {name}{when} is likeliest in {where}."


def _merit(shown: Shown) -> tuple[bool, bool, float]:
    """Put first a clear source, then a difference, then the highest rhythm."""
    if not shown.described.peaks:
        return False, False, 0.0
    peak = leading_peak(shown.described.peaks)
    is_rated = peak.probability is not None or not shown.described.band
    rise = (peak.rise or 0.0) * is_clear(peak)
    return is_rated and is_clear(peak), shown.described.is_difference, rise
