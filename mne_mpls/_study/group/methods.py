"""The tests of a run, in sentences for a paper's methods."""

from collections.abc import Iterator, Sequence

from ..._results.group_records import TestRecord
from ..._sensors.names import listed
from ...stats._permutation import LEVEL
from ...stats._statistic import FAINT
from ..group_options import GroupOptions

_SCALES = dict(
    root="the square root of power was tested",
    normalized="each subject's power was divided by its mean over the sources and "
    "conditions",
    signed="trials or noise differed between the things compared, so each current's "
    "part along the mean current (the subject's own, or that of all other subjects) "
    "was tested in place of its length, which noise inflates",
)


def describe_tests(tests: Sequence[TestRecord], options: GroupOptions) -> Iterator[str]:
    """Yield what was done, and nothing that was not."""
    if not tests:
        return

    def where(chosen: list[TestRecord]) -> str:
        if len(chosen) == len(tests):
            return "In the test" + "s" * (len(tests) > 1)
        return f"In {len(chosen)} of the {len(tests)} tests"

    kind = (
        "with threshold-free cluster enhancement (Smith & Nichols, 2009)"
        if options.tfce
        else f"of the mass of clusters of sources with p < {LEVEL:g} (Maris & "
        "Oostenveld, 2007)"
    )
    count = f"up to {options.n_permutations:,} relabellings of the subjects"
    if all(test.is_exact for test in tests):
        count = "all relabellings of the subjects"
    yield f"Effects were tested by two-sided permutation tests {kind}, over {count}."
    has_f = any(test.statistic == "F" for test in tests)
    yield (
        f"The statistic was t{', or F for more than two levels' * has_f}, with a "
        "variance of its own for any group, and was turned into the normal deviate of "
        "the same probability. It was scaled down at sources where the subjects "
        f"differed by less than {FAINT:.0%} of the most that they did anywhere."
    )
    for scale, text in _SCALES.items():
        if chosen := [test for test in tests if test.scale == scale]:
            yield f"{where(chosen)}, {text}."
    if chosen := [test for test in tests if test.allows_for_skew]:
        yield (
            f"{where(chosen)}, the recordings differed in length, and the observed t "
            "was reduced by Hall's transformation for the skew that this gives power."
        )
    if chosen := [test for test in tests if test.covariates]:
        names = list(dict.fromkeys(name for t in chosen for name in t.covariates))
        yield (
            f"{where(chosen)}, the effect of {listed(names, 20)} was removed, and the "
            "residuals were relabelled (Freedman & Lane, 1983)."
        )
    if chosen := [test for test in tests if len(test.relabelling) > 1]:
        yield (
            f"{where(chosen)}, the variances seemed unequal, so the residuals were "
            "both flipped in sign and shuffled with each group's variance restored, "
            "and the larger p was taken."
        )
    if len(tests) > 1:
        yield (
            f"The p-values were also corrected over all {len(tests)} tests (Holm, "
            f"1979), and called significant at {LEVEL:g}."
        )
