"""Run a study's tests of maps, and correct over those of a method."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..._sensors.names import listed
from ..._sources.sources import Estimate
from ..._summaries.units import UNITS
from ..._utils.warnings import collect_warnings, warn
from ...stats._comparison import Comparison, run_comparison
from ...stats._maps import check_maps
from ...stats._measurements import Measurements, measure_maps
from ...stats._model import LinearModel, make_model
from ...stats._noise import read_noise
from ...stats._permutation import PermutationOptions
from ...stats._table import DesignError, read_table
from ..head import Head
from .contrasts import Contrast, Predictor
from .regions import RegionTest, compare_regions
from .subjects import Measure, SubjectMap
from .variables import Variables


@dataclass(frozen=True)
class ContrastResult:
    """A test, and what it was made of."""

    measure: Measure
    contrast: Contrast
    comparison: Comparison
    model: LinearModel
    design: pd.DataFrame
    covariates: list[str]
    scale: str  # as in the test's record
    regions: list[RegionTest]
    is_confounded: bool  # by something that could not be removed

    @property
    def name(self) -> str:
        """A name that no other test of the run has."""
        return name_test(self.measure, self.contrast)


def run_contrasts(
    asked: Sequence[tuple[Measure, Contrast]],
    variables: Variables,
    head: Head,
    n_jobs: int = 1,
) -> list[ContrastResult]:
    """Run the tests across subjects."""
    results = gather_results(
        (name_test(*one), partial(_run_test, *one, variables, head, n_jobs))
        for one in asked
    )
    used = {name for result in results for name in result.covariates}
    if unused := [name for name in variables.covariates if name not in used]:
        warn(
            f"No test between subjects was there to use the covariate {listed(unused)}."
        )
    return results


def gather_results(
    tests: Iterable[tuple[str, Callable[[], ContrastResult]]],
) -> list[ContrastResult]:
    """Run named tests. One that the maps which are left do not allow is told of."""
    results, remarks = [], defaultdict(list)
    for name, run in tests:
        with collect_warnings() as texts:
            try:
                results.append(run())
            except DesignError as error:
                texts.append(f"Not tested. {error}")
        for text in texts:
            remarks[text].append(name)
    for text, names in remarks.items():
        warn(f"{listed([f'[{name}]' for name in names], 2)}: {text}")
    return results


def run_contrast(
    measure: Measure,
    contrast: Contrast,
    measured: Measurements,
    design: pd.DataFrame,
    head: Head,
    n_jobs: int,
    scale: str = "",
    maps: Sequence[SubjectMap] = (),
) -> ContrastResult:
    """Test the values at the sources, and the regions' tables of the same ``maps``."""
    settings = PermutationOptions(
        head.options.n_permutations, head.options.tfce, n_jobs=n_jobs
    )
    model, members = measured.model, {} if measure.compared else head.members
    return ContrastResult(
        measure,
        contrast,
        run_comparison(measured, design, settings),
        model,
        design,
        [one.name for one in model.table.covariates if one.name in design],
        "signed" if measured.is_signed else scale,
        compare_regions(measured, design, members, maps, settings),
        not all(one.remedy for one in measured.confounds),
    )


def name_test(measure: Measure, contrast: Contrast) -> str:
    """Return a name that no other test of the run has."""
    return measure.mark(": ".join(filter(None, [measure.name, contrast.name])))


def holm(p_values: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """Return Holm's corrected p-values, and the factor that each was given."""
    p, order = np.array(p_values), np.argsort(p_values, kind="stable")
    factors, corrected = np.empty(len(p)), np.empty(len(p))
    factors[order] = np.arange(len(p), 0, -1)
    corrected[order] = np.maximum.accumulate((factors * p)[order]).clip(max=1)
    return corrected, factors


def _run_test(
    measure: Measure, contrast: Contrast, variables: Variables, head: Head, n_jobs: int
) -> ContrastResult:
    tested = [term.column for term in contrast.effect]
    # What is constant within subjects cannot pass for a change within them.
    covariates = [
        name
        for name in variables.covariates
        if name not in tested and (contrast.terms or variables.columns[name].is_within)
    ]
    maps, design = _choose_rows(measure, contrast, variables, covariates)
    if contrast.change and not contrast.terms:
        covariates = _apart_from_condition(design, covariates)
    model = make_model(read_table(design, ":".join(tested) or None, covariates))
    stcs, records = [one.stc for one in maps], [one.record for one in maps]
    scale = _choose_scale(contrast, model, maps, design) if measure.is_power else ""
    if scale in ("root", "log"):
        factor = UNITS[measure.unit][0]
        stcs = [
            stc.sqrt() if scale == "root" else _in_decibels(stc, factor) for stc in stcs
        ]
        records = [replace(one, unit=scale) for one in records]
    by_time = head.options.tests_by_time
    checked = check_maps(stcs, len(design), head.forward, by_time, records)
    measured = measure_maps(model, design, checked, None)
    measured = measured.normalized() if scale == "normalized" else measured
    return run_contrast(measure, contrast, measured, design, head, n_jobs, scale, maps)


def _choose_scale(
    contrast: Contrast, model: LinearModel, maps: list[SubjectMap], design: pd.DataFrame
) -> str:
    """Return the scale that power is tested on.

    Its root is less skewed, but only power itself is the same on average in a short
    recording as in a long one. A patient can fall far below the controls only in dB.
    """
    if not model.is_between or contrast.change:
        return "normalized"
    if model.single_case is not None:
        return "log" if all(one.stc.data.all() for one in maps) else "root"
    noise = read_noise([one.record for one in maps], design)
    return "" if noise.differs_markedly(model) else "root"


def _in_decibels(stc: Estimate, factor: float) -> Estimate:
    stc = stc.copy()
    stc.data = 10 * np.log10(factor * stc.data)
    return stc


def _apart_from_condition(design: pd.DataFrame, covariates: list[str]) -> list[str]:
    """Leave out what changes alike in all subjects, as an age does between visits."""
    make_model(read_table(design, "condition", []))
    kept = []
    for name in covariates:
        try:
            make_model(read_table(design, "condition", name))
            kept.append(name)
        except DesignError:
            warn(
                f"The covariate {name!r} cannot be told from the condition, so the "
                "change between conditions includes its effect."
            )
    return kept


def _choose_rows(
    measure: Measure, contrast: Contrast, variables: Variables, covariates: list[str]
) -> tuple[list[SubjectMap], pd.DataFrame]:
    """Return the maps of the subjects who have all the conditions, and their design."""
    terms = [*contrast.terms]
    terms += [Predictor(name, variables.columns[name].levels) for name in covariates]
    rows, have = [], defaultdict(set)
    for one in measure.maps:
        row = {
            term.column: variables.columns[term.column].value(one.entry, one.condition)
            for term in terms
        }
        is_known = all(
            row[term.column] in term.levels for term in terms if term.column == "group"
        )
        if is_known and one.condition in contrast.conditions:
            rows.append(
                (one, row | dict(subject=one.entry.subject, condition=one.condition))
            )
            have[one.entry.subject].add(one.condition)
    lacking = [s for s, own in have.items() if len(own) < len(contrast.conditions)]
    rows = [pair for pair in rows if pair[0].entry.subject not in lacking]
    if (count := len(have) - len(lacking)) < 2:
        hint = " Conditions are compared within subjects, and groups between them."
        raise DesignError(f"Too few subjects ({count})." + hint * (not count))
    if lacking:
        warn(f"Left out, for want of a condition: {listed(lacking, 20)}.")
    design = pd.DataFrame([row for _, row in rows], [one.entry.name for one, _ in rows])
    for term in [*terms, Predictor("condition", contrast.conditions)]:
        if term.levels:
            design[term.column] = pd.Categorical(design[term.column], term.levels)
    return [one for one, _ in rows], design
