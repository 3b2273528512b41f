"""The tests of a run, in sentences for a paper's methods."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from ..._results.group_records import RegionTestRecord, TestRecord
from ..._sensors.names import listed
from ...stats._model import LinearModel
from ...stats._permutation import LEVEL
from ...stats._statistic import FAINT
from .testing import ContrastResult

_SCALES = dict(
    root="the square root of power",
    log="power in dB",
    normalized="power over the subject's mean of all sources and conditions",
    signed="each current's part along a mean current that was independent of the noise "
    "compared",
)
_VALUES = dict(current="the currents' lengths", dB="power in dB")
_CORRECTIONS = dict(
    clusters=f"Neighbours with p < {LEVEL:g} and one sign formed clusters (Maris & "
    "Oostenveld, 2007), whose mass and peak, in normal deviates, were compared "
    "together with the largest of each relabelling (Hayasaka & Nichols, 2004).",
    tfce="P-values were corrected over the map with threshold-free cluster enhancement "
    "(Smith & Nichols, 2009).",
    maximum="The largest deviation of the patient's map was ranked among those that "
    "each control had from all others.",
)
_RELABELLINGS = {
    "shuffle": "shuffles",
    "flip": "flips of sign",
    "rescaled shuffle": "shuffles that restored unequal variances",
}


def describe_procedure(result: ContrastResult) -> str:
    """Say what one test did."""
    test, model = result.comparison, result.model
    values = _SCALES.get(result.scale) or _VALUES.get(result.measure.unit, "power")
    text = f"{_name_statistic(model)} was computed on {values}"
    if test.waveforms is not None:
        text += ", at each source and sample"
    if names := [one.name for one in model.table.covariates]:
        how = " (Freedman & Lane, 1983)" * (model.single_case is None)
        text += f", with the effect of {listed(names, 20)} removed{how}"
    if test.allows_for_skew:
        text += ", and reduced by Hall's transformation for the skew of unequal lengths"
    if model.single_case is not None:
        return f"{text}."
    count = f"{'all ' * test.is_exact}{test.n_permutations:,}"
    first, *others = (_RELABELLINGS[name] for name in test.relabelling)
    text += (
        f". Its null distribution came from {count} {first} of the {test.relabelled}"
    )
    if others:
        text += f", and from {' and '.join(others)}; the largest p was taken"
    return f"{text}."


def describe_tests(
    tests: Sequence[TestRecord], of_regions: Sequence[RegionTestRecord]
) -> Iterator[str]:
    """Yield what was done in which test, and nothing that was not."""
    if not tests:
        return
    steps = [_CORRECTIONS[name] for name in dict.fromkeys(t.correction for t in tests)]
    yield " ".join(["Effects were tested by two-sided permutation tests.", *steps])
    yield (
        "The statistic was scaled down at sources where the maps differed by less "
        f"than {FAINT:.0%} of the most that they did anywhere."
    )
    yield from _by_test(tests, ((test, test.procedure) for test in tests))
    if any(test.times for test in tests):
        yield (
            "Clusters extended over sources and samples. Their edges in space and time "
            "were not themselves tested."
        )
    yield from _by_test(tests, ((t, text) for t in tests for text in t.confounds))
    if of_regions:
        names = listed(list(dict.fromkeys(one.table for one in of_regions)))
        count = sum(one.p_corrected is not None for one in of_regions)
        holm = f" and, apart from the maps, over all {count} such tests (Holm, 1979)"
        yield (
            f"The same designs were tested on tables of the regions ({names}), and "
            f"corrected over the regions by the largest statistic{holm * (count > 1)}."
        )
    counts = Counter(test.method for test in tests)
    if max(counts.values()) > 1:
        own = " and ".join(
            f"all {count} tests" + f" by {method}" * (len(counts) > 1)
            for method, count in counts.items()
        )
        yield (
            f"The maps' p-values were also corrected over {own} (Holm, 1979), and "
            f"called significant at {LEVEL:g}."
        )
    if len(counts) > 1:
        yield "Each method was tested by itself, with no correction over the methods."


def _by_test(
    tests: Sequence[TestRecord], said: Iterable[tuple[TestRecord, str]]
) -> Iterator[str]:
    """Yield each text once, with the names of the tests that it holds for."""
    names = defaultdict(list)
    for test, text in said:
        names[text].append(f"“{test.name}”")
    for text, own in names.items():
        if len(own) == len(tests):
            yield text
        else:
            start = text[0] if text.split()[0] not in ("The", "A") else text[0].lower()
            yield f"For {listed(own, len(own))}, {start}{text[1:]}"


def _name_statistic(model: LinearModel) -> str:
    has_groups = model.cells.any()
    if model.single_case is not None:
        kind = "t" if model.n_effects == 1 else "F"
        return f"The single-case {kind} (Crawford & Howell, 1998)"
    if model.n_effects > 1:
        return "Brown and Forsythe's F" if has_groups else "The F of repeated measures"
    if model.is_between:
        return "Welch's t" if has_groups else "The t of a regression"
    return f"Student's {'paired' if model.table.effect else 'one-sample'} t"
