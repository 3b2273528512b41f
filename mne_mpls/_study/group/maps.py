"""The group's mean maps and tests, as records and files."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._results.group_records import GroupRecord, MeanRecord, TestRecord
from ..._results.layout import Files, file_names
from ..._results.records import MapRecord
from ..._sensors.names import listed
from ..._sources.sources import Estimate
from ..._summaries.peaks import find_peaks
from ..._summaries.units import with_unit
from ..._utils.warnings import warn
from ...stats._confounds import name_duplicates
from ...stats._effects import find_carriers
from ...stats._permutation import LEVEL
from ...stats._table import read_table
from ..head import Head
from .clusters import record_cluster, scale_of
from .contrasts import list_contrasts, list_pairs
from .methods import describe_procedure, describe_tests
from .subjects import GroupValues, Measure
from .tables import group_tables, region_tables
from .testing import ContrastResult, holm, run_contrasts
from .trial_design import TrialDesign
from .trials import SOLVED, run_trial_tests
from .variables import Variables


class _Writer:
    """Gathers the files of the group's maps, each under a name of its own."""

    def __init__(self, head: Head) -> None:
        self.head, self.files, self._names = head, Files(), list[str]()

    def stem(self, name: str) -> str:
        self._names.append(name)
        return file_names(self._names)[-1]

    def add(self, stem: str, stc: Estimate, unit: str, blend: bool = True) -> MapRecord:
        head, stc = self.head, with_unit(stc, unit)
        peaks = find_peaks(stc, head.forward, subjects_dir=head.options.subjects_dir)
        described, own = head.export(stem, stc, peaks, unit, blend)
        self.files |= own
        if len(stc.times) > 1:
            described.window = float(stc.times[0]), float(stc.times[-1])
        return described


def analyse_group(
    values: GroupValues, variables: Variables, head: Head, n_jobs: int = 1
) -> tuple[GroupRecord, Files]:
    """Return the record and the files of the folder ``group``."""
    writer, measures = _Writer(head), values.measures
    means = [
        mean
        for measure in measures
        for condition in measure.conditions
        for mean in _average(measure, {condition: 1}, writer)
    ]
    if carried := [f"{m.carried_by} in [{m.name}]" for m in means if m.carried_by]:
        warn(f"One subject gives most of the peak of a mean map: {listed(carried, 4)}.")
    asked = [(m, q) for m in measures for q in list_contrasts(m, values, variables)]
    for measure in () if asked else measures[:1]:  # which a test would do
        _name_duplicates(measure)
    subjects = len({one.entry.subject for m in measures for one in m.maps})
    record = GroupRecord(subjects=subjects, means=means, methods=[*values.methods])
    if head.options.compare or any(mean.group for mean in means):
        record.changes = [
            change
            for measure in measures
            for before, after in list_pairs(measure, values)
            for change in _average(measure, {before: -1, after: 1}, writer)
        ]
    return _add_tests(record, run_contrasts(asked, variables, head, n_jobs), writer)


def analyse_trials(
    trials: TrialDesign, head: Head, n_jobs: int
) -> tuple[GroupRecord, Files]:
    """Return the same for one person, whose means are the recording's own maps."""
    record = GroupRecord(subjects=1, methods=[SOLVED], relabelled="trials")
    return _add_tests(record, run_trial_tests(trials, head, n_jobs), _Writer(head))


def _add_tests(
    record: GroupRecord, results: list[ContrastResult], writer: _Writer
) -> tuple[GroupRecord, Files]:
    for compared in dict.fromkeys(one.measure.compared for one in results):
        own = [one for one in results if one.measure.compared == compared]
        record.tests += _record_tests(own, record.relabelled, writer)
    record.region_tests, of_regions = region_tables(results)
    record.methods += describe_tests(record.tests, record.region_tests)
    return record, writer.files | group_tables(record) | of_regions


def _record_tests(
    results: list[ContrastResult], relabelled: str, writer: _Writer
) -> list[TestRecord]:
    """Correct one method's tests together, so that comparing another changes none."""
    corrected, factors = holm([one.comparison.p_value for one in results])
    tests = [
        _record_test(*one, writer)
        for one in zip(results, corrected.tolist(), factors.tolist(), strict=True)
    ]
    for test in tests:  # were it the best of the run
        test.smallest_p_corrected = min(1.0, len(tests) * test.smallest_p)
    if LEVEL / len(tests) < (best := min(t.smallest_p for t in tests)) <= LEVEL:
        warn(
            f"With these {relabelled} and permutations p cannot be below "
            f"{best:.2g}, so nothing can be significant once it is corrected for "
            f"{len(tests)} tests. Ask for fewer bands or windows, or name the tests "
            "with `tests`."
        )
    return tests


def _name_duplicates(measure: Measure) -> None:
    design = pd.DataFrame(dict(subject=[one.entry.subject for one in measure.maps]))
    values = np.array([one.stc.data.mean(axis=1) for one in measure.maps])
    records = [one.record for one in measure.maps]
    name_duplicates(read_table(design, None, None), values, records)


def _average(
    measure: Measure, weights: dict[str, int], writer: _Writer
) -> Iterator[MeanRecord]:
    """Yield a condition's mean, or a change's, for all subjects and for each group.

    ``weights`` has 1 for the condition, after -1 for the one that it changes from. Only
    the subjects who have both count.
    """
    named = list(dict.fromkeys(filter(None, (m.entry.group for m in measure.maps))))
    *before, condition = weights
    what = condition and f"condition {condition}"
    if before:
        what = condition = f"change from {before[0]} to {condition}"
    for group in ["", *named * (len(named) > 1)]:
        runs = defaultdict[str, dict[str, list[np.ndarray]]](lambda: defaultdict(list))
        for one in measure.maps:
            if one.condition in weights and group in ("", one.entry.group):
                runs[one.entry.subject][one.condition].append(one.stc.data)
        own = {s: had for s, had in runs.items() if len(had) == len(weights)}
        if not own:
            continue
        maps = np.zeros((len(own), len(writer.head.sources)))
        for row, had in zip(maps, own.values(), strict=True):
            for c, weight in weights.items():
                row += weight * np.mean([data.mean(axis=1) for data in had[c]], axis=0)
        mean, who = maps.mean(axis=0), f"group {group}" if group else "all subjects"
        name = measure.mark(", ".join(filter(None, [measure.name, what, who])))
        ones, peak = np.ones((len(own), 1)), maps[:, None, [np.abs(mean).argmax()]]
        (carrier,) = find_carriers(ones[:, :0], ones, peak)
        stc = writer.head.sources.estimate(mean[:, None], 0.0, 1.0)
        shown = replace(
            writer.add(writer.stem(f"mean {name}"), stc, measure.unit),
            band=measure.band,
            component=measure.component,
            condition=condition,
            method=measure.compared or writer.head.options.method,
            is_difference=bool(before) or condition in measure.differences,
        )
        yield MeanRecord(
            **vars(shown),
            name=name,
            group=group,
            subjects=len(own),
            carried_by="" if carrier is None else list(own)[carrier],
        )


def _record_test(
    result: ContrastResult, corrected: float, factor: float, writer: _Writer
) -> TestRecord:
    measure, contrast, test = result.measure, result.contrast, result.comparison
    stem = writer.stem(measure.mark(f"{measure.name} {contrast.name}"))
    each = (factor * test.clusters["p_value"]).clip(corrected, 1)
    clusters = [record_cluster(result, i, p, writer.head) for i, p in each.items()]
    factors = [term.column for term in contrast.terms if term.levels]
    firsts = result.design.iloc[[own[0] for own in result.model.table.rows]]
    samples = firsts.groupby(factors or (lambda _: 0), observed=True)
    record = TestRecord(
        name=result.name,
        band=measure.band,
        component=measure.component,
        contrast=contrast.name,
        subjects=samples.size().tolist()[::-1],
        smallest_p=test.smallest_p,
        clusters=clusters,
        t=writer.add(f"{stem}_t", test.t, test.statistic),
        method=measure.compared or writer.head.options.method,
        title=measure.mark(contrast.title(measure)),
        finding=clusters[0].finding if clusters else "",
        p_value=test.p_value,
        p_corrected=corrected,
        statistic=test.statistic,
        effect_name=test.effect_measure,
        value_label=scale_of(result)[1],
        x_label=next((term.column for term in contrast.terms if not term.levels), ""),
        covariates=result.covariates,
        permutations=test.n_permutations,
        is_exact=test.is_exact,
        relabelling=list(test.relabelling),
        allows_for_skew=test.allows_for_skew,
        scale=result.scale,
        correction=test.correction,
        confounds=list(test.confounds),
        is_confounded=result.is_confounded,
        procedure=describe_procedure(result),
        times=[] if test.waveforms is None else test.t.times.round(7).tolist(),
    )
    if corrected <= LEVEL:
        masked = test.t * (factor * test.p.data <= LEVEL)
        record.significant = writer.add(
            f"{stem}_significant", masked, test.statistic, False
        )
    return record
