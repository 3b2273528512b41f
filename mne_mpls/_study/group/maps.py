"""The group's mean maps and tests, as records and files."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._results.group_records import (
    ClusterRecord,
    GroupRecord,
    MeanRecord,
    SubjectValue,
    TestRecord,
)
from ..._results.layout import Files, file_names
from ..._results.records import MapRecord
from ..._sensors.names import listed
from ..._summaries.peaks import find_peaks
from ..._summaries.units import UNITS, with_unit
from ..._utils.warnings import warn
from ...stats._effects import find_carriers
from ...stats._permutation import LEVEL
from ..head import Head
from .answers import Answer, answer_all, holm
from .methods import describe_tests
from .questions import list_questions
from .subjects import GroupValues, Measure
from .tables import group_tables
from .variables import Variables


class _Writer:
    """Gathers the files of the group's maps, each under a name of its own."""

    def __init__(self, head: Head) -> None:
        self.head, self.files, self._names = head, Files(), list[str]()

    def stem(self, name: str) -> str:
        self._names.append(name)
        return file_names(self._names)[-1]

    def add(
        self, stem: str, values: np.ndarray, unit: str, blend: bool = True
    ) -> MapRecord:
        head = self.head
        stc = with_unit(head.sources.estimate(values[:, None], 0.0, 1.0), unit)
        peaks = find_peaks(stc, head.forward, subjects_dir=head.options.subjects_dir)
        described, own = head.export(stem, stc, peaks, unit, blend)
        self.files |= own
        return described


def analyse_group(
    values: GroupValues, variables: Variables, head: Head, n_jobs: int = 1
) -> tuple[GroupRecord, Files]:
    """Return the record and the files of the folder ``group``."""
    writer, measures = _Writer(head), values.measures
    means = [mean for measure in measures for mean in _average(measure, writer)]
    if carried := [f"{m.carried_by} in [{m.name}]" for m in means if m.carried_by]:
        warn(f"One subject gives most of the peak of a mean map: {listed(carried, 4)}.")
    asked = [(m, q) for m in measures for q in list_questions(m, values, variables)]
    answers = answer_all(asked, variables, head, n_jobs)
    corrected, factors = holm([one.comparison.p_value for one in answers])
    tests = [
        _record_test(*one, writer)
        for one in zip(answers, corrected.tolist(), factors.tolist(), strict=True)
    ]
    for test in tests:  # were it the best of the run
        test.smallest_p_corrected = min(1.0, len(tests) * test.smallest_p)
    if (
        tests
        and LEVEL / len(tests) < (best := min(t.smallest_p for t in tests)) <= LEVEL
    ):
        warn(
            f"With these subjects and permutations p cannot be below {best:.2g}, so "
            f"nothing can be significant once it is corrected for {len(tests)} tests. "
            "Ask for fewer bands or windows, or name the tests with `tests`."
        )
    record = GroupRecord(
        subjects=len({one.entry.subject for m in measures for one in m.maps}),
        means=means,
        tests=tests,
        methods=[*values.methods, *describe_tests(tests, head.options)],
    )
    return record, writer.files | group_tables(record)


def _average(measure: Measure, writer: _Writer) -> Iterator[MeanRecord]:
    """Yield the mean of all subjects and of each group, in each condition."""
    named = list(dict.fromkeys(filter(None, (m.entry.group for m in measure.maps))))
    for condition in measure.conditions:
        for group in ["", *named * (len(named) > 1)]:
            own = defaultdict(list)
            for one in measure.maps:
                if one.condition == condition and group in ("", one.entry.group):
                    own[one.entry.subject].append(one.stc.data[:, 0])
            if not own:
                continue
            maps = np.array([np.mean(runs, axis=0) for runs in own.values()])
            mean, who = maps.mean(axis=0), f"group {group}" if group else "all subjects"
            parts = [measure.name, condition and f"condition {condition}", who]
            name = ", ".join(filter(None, parts))
            ones, peak = np.ones((len(own), 1)), maps[:, None, [np.abs(mean).argmax()]]
            (carrier,) = find_carriers(ones[:, :0], ones, peak)
            shown = replace(
                writer.add(writer.stem(f"mean {name}"), mean, measure.unit),
                band=measure.band,
                component=measure.component,
                condition=condition,
                is_difference=condition in measure.differences,
            )
            yield MeanRecord(
                **vars(shown),
                name=name,
                group=group,
                subjects=len(own),
                carried_by="" if carrier is None else list(own)[carrier],
            )


def _record_test(
    answer: Answer, corrected: float, factor: float, writer: _Writer
) -> TestRecord:
    measure, question, test = answer.measure, answer.question, answer.comparison
    t, stem = test.t.data[:, 0], writer.stem(f"{measure.name} {question.contrast}")
    p = (factor * test.p.data[:, 0]).clip(corrected, 1)
    clusters = [_record_cluster(answer, i, p, writer.head) for i in test.clusters.index]
    factors = [term.column for term in question.terms if term.levels]
    samples = answer.design.groupby(factors or (lambda _: 0), observed=True)
    record = TestRecord(
        name=answer.name,
        band=measure.band,
        component=measure.component,
        contrast=question.contrast,
        subjects=samples["subject"].nunique().tolist()[::-1],
        smallest_p=test.smallest_p,
        clusters=clusters,
        t=writer.add(f"{stem}_t", t, test.statistic),
        title=question.title(measure),
        finding=clusters[0].finding if clusters else "",
        p_value=test.p_value,
        p_corrected=corrected,
        statistic=test.statistic,
        effect_name=test.effect_measure,
        value_label=_scale(answer)[1],
        x_label=next((term.column for term in question.terms if not term.levels), ""),
        covariates=answer.covariates,
        permutations=test.n_permutations,
        is_exact=test.is_exact,
        relabelling=list(test.relabelling),
        allows_for_skew=test.allows_for_skew,
        scale=answer.scale,
    )
    if corrected <= LEVEL:
        masked, stem = t * (p <= LEVEL), f"{stem}_significant"
        record.significant = writer.add(stem, masked, test.statistic, False)
    return record


def _record_cluster(answer: Answer, i: int, p: np.ndarray, head: Head) -> ClusterRecord:
    test = answer.comparison
    row, members = test.clusters.loc[i], test.cluster_sources[i]
    members = members[np.argsort(-np.abs(test.t.data[members, 0]))]
    is_shown, size = not i or row["p_value"] <= LEVEL, float(row["effect_size"])
    return ClusterRecord(
        p=float(row["p_value"]),
        sources=len(members),
        t=float(row["t"]),
        mni=head.mni[members[0]].round(1).tolist(),
        region=str(head.regions[members[0]]),
        regions=list(dict.fromkeys(filter(None, head.regions[members].tolist()))),
        p_corrected=float(p[members].min()),
        effect_size=size if np.isfinite(size) else None,
        finding=answer.question.finding(answer.measure, row["t"]),
        carried_by=row["carried_by"],
        values=_list_values(answer, i + 1) if is_shown else [],
    )


def _list_values(answer: Answer, cluster: int) -> list[SubjectValue]:
    """Return each subject's value in each cell of the test, cell by cell."""
    values, effect = answer.comparison.values, answer.question.effect
    own = values["value"][values["cluster"] == cluster].to_numpy() * _scale(answer)[0]
    factors = [term for term in effect if term.levels]
    number = next((term.column for term in effect if not term.levels), None)
    found = defaultdict(list)
    for row, value in zip(answer.design.to_dict("records"), own, strict=True):
        order = tuple(term.levels.index(row[term.column]) for term in factors)
        level = ", ".join(term.label(row[term.column]) for term in factors)
        found[order, level, row["subject"], row.get(number)].append(value)
    return [
        SubjectValue(subject, level, float(np.mean(found[order, level, subject, x])), x)
        for order, level, subject, x in sorted(found, key=lambda cell: cell[0])
    ]


def _scale(answer: Answer) -> tuple[float, str]:
    """Return the factor from the tested values to those shown, and their label."""
    unit = answer.measure.unit
    factor, label = UNITS.get(unit, (1.0, unit))
    if answer.scale == "normalized":
        return 1.0, "Power, relative to the subject's mean"
    if answer.scale == "root":
        is_current = unit == "power"
        return (
            factor**0.5,
            "Amplitude (nA·m)" if is_current else "Root of relative power",
        )
    noun = dict(current="Current", power="Power").get(unit)
    noun = "Signed current" if answer.scale == "signed" else noun
    return factor, f"{noun} ({label})" if noun else label
