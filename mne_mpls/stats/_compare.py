"""The one test, across subjects or across one person's trials."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from .._inverse.parallel import check_n_jobs
from .._sources.sources import Estimate, SourcesLike
from .._utils.checks import check_count, check_type
from ._columns import read_columns
from ._comparison import Comparison, run_comparison
from ._maps import check_maps
from ._measurements import measure_maps, measure_table
from ._model import make_model
from ._permutation import PermutationOptions
from ._table import DesignError, read_table


def compare(
    maps: Iterable[Estimate] | pd.DataFrame,
    design: pd.DataFrame,
    effect: str | None,
    covariates: str | Sequence[str] | None = None,
    *,
    src: SourcesLike | None = None,
    by_time: bool = False,
    n_permutations: int = 5000,
    tfce: bool = False,
    normalize: bool = False,
    signed: bool | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> Comparison:
    """Test an effect at every source, or in every column of a table, by permutation.

    Neighbouring sources with p < 0.05 and one sign form a cluster. Its mass and its
    peak are compared with the largest of either sign in each relabelling, so that both
    wide and focal effects are found. Groups may differ in size and in variance, and one
    of two groups may be a single patient.

    Parameters
    ----------
    maps : list of SourceEstimate | pandas.DataFrame
        One estimate of any kind for each row of ``design``, in its order. Vectors count
        by their lengths. Or a table with those rows, and a column for each region, link
        or measure, whose p-values are corrected together.
    design : pandas.DataFrame
        At most 10,000 rows, with a column ``subject``. Without one, each row is a trial
        of one person, as in ``epochs.metadata``. Columns of text or categories, and any
        with two values, are factors. Their levels are in sorted order, or in that of
        the categories, and t is the second minus the first. Other columns are numbers.
        A column ``trials`` or ``seconds`` says how much data each map rests on, which
        is known without it for the maps of cohorts and of results folders.
    effect : str | None
        A column, or an interaction such as ``"group:condition"``. What varies within
        subjects is tested within them, and a subject's other rows are averaged. None
        tests the mean against zero, which suits signed maps only.
    covariates : list of str | None
        Columns whose effects are removed first.
    src : mne.SourceSpaces | mne.Forward | InverseMPLS | None
        The sources that the maps lie on. A table has none.
    by_time : bool
        Test over sources and samples together, which can find a change of latency. By
        default each map is averaged over time.
    n_permutations : int
        The most relabellings to try. If there are no more than this, the test is exact.
    tfce : bool
        Use threshold-free cluster enhancement, which gives each source a p of its own.
    normalize : bool
        Divide each subject's maps by their overall size, so that all count alike. In a
        test between subjects that removes any difference in overall size.
    signed : bool | None
        Test each current's part along the subjects' mean current, which noise does not
        inflate as it does a length. By default that is done if the trials or the noise
        differ between the things compared. It needs vector estimates, or the maps of
        :func:`~mne_mpls.compute_cohort_evoked_mpls`.
    seed : int
        Of the random relabellings.
    n_jobs : int | None
        The number of cores to relabel on; -1 uses all. It pays from about 100 subjects
        on, and the result is the same.

    Returns
    -------
    comparison : Comparison
        The p-value, the maps of t, the clusters and each subject's values in them.

    Notes
    -----
    The statistic is Welch's t for two groups, Student's for pairs and slopes, Brown and
    Forsythe's F for more groups, the F of repeated measures for more conditions, and
    Crawford and Howell's t for one patient. Where the subjects' maps differ by less
    than a tenth of the most that they do anywhere, it is scaled down, or the faint
    leakage of a source would be as significant as the source. Covariates are treated as
    by Freedman and Lane (1983). For a table or one patient, p is corrected by the
    largest statistic, and not by clusters.

    Caps, filters and sampling rates that go with the effect become covariates. What
    cannot be removed is named in a warning, and in ``comparison.confounds``.
    """
    check_count("n_permutations", n_permutations, 20)
    check_count("seed", seed, 0)
    check_n_jobs(n_jobs)
    of_maps = dict(by_time=by_time, tfce=tfce, signed=signed)
    for name, value in (of_maps | dict(normalize=normalize)).items():
        check_type(name, value, bool | np.bool_ | None, "True or False")
    model = make_model(read_table(design, effect, covariates))
    if isinstance(maps, pd.DataFrame):
        if given := [
            n for n, on in (of_maps | dict(src=src is not None)).items() if on
        ]:
            raise ValueError(f"A table has no sources or times. Leave out {given[0]}.")
        measured = measure_table(model, design, read_columns(maps, design, model.table))
    else:
        if tfce and model.single_case is not None:
            raise DesignError(
                "One patient is tested by the largest t. Leave out `tfce`."
            )
        checked = check_maps(maps, len(design), src, by_time)
        measured = measure_maps(model, design, checked, signed)
    measured = measured.normalized() if normalize else measured
    settings = PermutationOptions(n_permutations, tfce, seed, n_jobs)
    return run_comparison(measured, design, settings)
