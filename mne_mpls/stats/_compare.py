"""The one test across subjects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from .._inverse.parallel import check_n_jobs
from .._sources.estimates import ScalarStc
from .._sources.sources import Estimate, SourcesLike
from .._summaries.units import with_unit
from .._utils.checks import check_count, check_type
from .._utils.warnings import warn
from ._effects import effect_sizes, find_carriers, name_measure
from ._maps import read_maps
from ._model import Model, make_model
from ._noise import divide_by_level, measure, read_amounts, skew_of_change
from ._permutation import LEVEL, Outcome, run_test
from ._table import read_table


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of :func:`compare`.

    Attributes
    ----------
    p_value : float
        The smallest p, corrected over the sources, and two-sided.
    t : SourceEstimate
        Each source's t, or its F if ``statistic`` says so.
    significant : SourceEstimate
        The same in the clusters with p ≤ 0.05, and zero elsewhere.
    p : SourceEstimate
        Each source's corrected p: its cluster's, or with TFCE its own.
    clusters : pandas.DataFrame
        A row for each cluster, the surest first: ``cluster`` (from 1), ``p_value``,
        ``n_sources``, ``peak`` (a row of ``t``), ``t`` there, ``effect_size``, and
        ``carried_by``, which names a subject without whom over half the effect is gone
        and is otherwise empty. With TFCE, only significant clusters are listed.
    values : pandas.DataFrame
        The mean ``value`` of each map in each ``cluster``, with its ``subject`` and the
        columns of the design that were used.
    cluster_sources : tuple of ndarray
        The rows of ``t`` in each cluster.
    contrast : str
        What was tested, such as ``"group: patient - control"``. It gives t its sign.
    statistic : "t" | "F"
        F where the effect has several degrees of freedom, as with three groups.
    effect_measure : str
        What ``effect_size`` is: Cohen's d or dz, partial r or partial eta squared. It
        is measured where the effect was found, and so tends to be too large.
    n_subjects : int
        The number of subjects.
    n_permutations : int
        The number of relabellings behind p.
    is_exact : bool
        Whether those were all that there are.
    relabelling : tuple of str
        ``"shuffle"`` of subjects or ``"flip"`` of signs. Where variances seem unequal
        there are several, with ``"rescaled shuffle"``, and the largest p was taken.
    smallest_p : float
        The smallest p that the subjects and relabellings allow.
    is_signed : bool
        Whether signed currents were tested in place of their lengths.
    allows_for_skew : bool
        Whether p allows for the skew of power between recordings of unequal length.
    """

    p_value: float
    t: ScalarStc
    significant: ScalarStc
    p: ScalarStc
    clusters: pd.DataFrame
    values: pd.DataFrame
    cluster_sources: tuple[np.ndarray, ...]
    contrast: str
    statistic: Literal["t", "F"]
    effect_measure: str
    n_subjects: int
    n_permutations: int
    is_exact: bool
    relabelling: tuple[str, ...]
    smallest_p: float
    is_signed: bool
    allows_for_skew: bool

    def __repr__(self) -> str:
        count = (self.clusters["p_value"] <= LEVEL).sum()
        return (
            f"<Comparison | {self.contrast}, {self.n_subjects} subjects, "
            f"p = {self.p_value:.3g}, significant clusters: {count}>"
        )


def compare(
    maps: Sequence[Estimate],
    design: pd.DataFrame,
    effect: str | None,
    covariates: str | Sequence[str] | None = None,
    *,
    src: SourcesLike,
    n_permutations: int = 5000,
    tfce: bool = False,
    normalize: bool = False,
    signed: bool | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> Comparison:
    """Test an effect across subjects at every source, by permutation.

    Neighbouring sources with p < 0.05 and one sign form a cluster, whose mass is
    compared with the largest of either sign in each relabelling of the subjects. Groups
    may differ in size and in variance.

    Parameters
    ----------
    maps : list of SourceEstimate
        One estimate of any kind for each row of ``design``, in its order. Each is
        averaged over time, vectors by their lengths.
    design : pandas.DataFrame
        At most 10,000 rows, with a column ``subject``. Columns of text or categories,
        and any with two values, are factors. Their levels are in sorted order, or in
        that of the categories, and t is the second minus the first. Other columns are
        numbers. A column ``trials`` or ``seconds`` says how much data each map rests
        on, which the maps of cohorts know by themselves.
    effect : str | None
        A column, or an interaction such as ``"group:condition"``. What varies within
        subjects is tested within them, and a subject's other rows are averaged. None
        tests the mean against zero, which suits signed maps only.
    covariates : list of str | None
        Columns whose effects are removed first.
    src : mne.SourceSpaces | mne.Forward | InverseMPLS
        The sources that the maps lie on.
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
    Forsythe's F for more groups, and the F of repeated measures for more conditions.
    Where the subjects differ by less than a tenth of the most that they do anywhere, it
    is scaled down, or the faint leakage of a source would be as significant as the
    source. Covariates are treated as by Freedman and Lane (1983).
    """
    check_count("n_permutations", n_permutations, 20)
    check_count("seed", seed, 0)
    check_n_jobs(n_jobs)
    for name, value in dict(tfce=tfce, normalize=normalize, signed=signed).items():
        check_type(name, value, bool | np.bool_ | None, "True or False")
    model = make_model(read_table(design, effect, covariates))
    found = read_maps(maps, len(design), src)
    amounts = read_amounts(found, design)
    values, is_signed = measure(model, found, amounts, signed)
    if normalize:
        values = divide_by_level(model, values, amounts)
    Y, skew = model.reduce(values), skew_of_change(model, found, values, amounts)
    outcome = run_test(model, Y, found.edges, n_permutations, tfce, seed, skew, n_jobs)

    clusters, own = _tabulate(model, design, values, outcome)
    _give_warnings(model, outcome, clusters)
    statistic: Literal["t", "F"] = "t" if model.n_effects == 1 else "F"
    t, significant = (
        with_unit(found.sources.estimate(data[:, None], 0.0, 1.0), statistic)
        for data in (outcome.statistic, outcome.statistic * (outcome.p_values <= LEVEL))
    )
    return Comparison(
        p_value=float(outcome.p_values.min()),
        t=t,
        significant=significant,
        p=with_unit(found.sources.estimate(outcome.p_values[:, None], 0.0, 1.0), "p"),
        clusters=clusters,
        values=own,
        cluster_sources=tuple(outcome.clusters),
        contrast=_name_contrast(model),
        statistic=statistic,
        effect_measure=name_measure(model),
        n_subjects=len(Y),
        n_permutations=len(outcome.schemes[0]),
        is_exact=all(one.is_exact for one in outcome.schemes),
        relabelling=tuple(one.name for one in outcome.schemes),
        smallest_p=outcome.smallest_p,
        is_signed=is_signed,
        allows_for_skew=skew is not None,
    )


def _tabulate(
    model: Model, design: pd.DataFrame, values: np.ndarray, outcome: Outcome
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the table of the clusters, and that of each map's value in them."""
    table, members, t = model.table, outcome.clusters, outcome.statistic
    means = np.array([values[:, own].mean(axis=1) for own in members])
    means = means.reshape(len(members), len(values))
    Y, numbers = model.reduce(means.T), np.arange(len(members)) + 1
    peaks = np.array([own[np.abs(t[own]).argmax()] for own in members], int)
    carriers = find_carriers(model.nuisance, model.tested, Y)
    clusters = dict(
        cluster=numbers,
        p_value=np.array([outcome.p_values[own].min() for own in members]),
        n_sources=np.array([len(own) for own in members], int),
        peak=peaks,
        t=t[peaks],
        effect_size=effect_sizes(model, Y),
        carried_by=["" if i is None else str(table.subjects[i]) for i in carriers],
    )
    used = ["subject", *(column.name for column in table.effect + table.covariates)]
    rows = design[used].iloc[np.tile(np.arange(len(design)), len(members))]
    rows = rows.rename(columns={name: f"{name}_" for name in ("cluster", "value")})
    rows.insert(0, "cluster", np.repeat(numbers, len(design)))
    return pd.DataFrame(clusters), rows.assign(value=means.ravel()).reset_index(
        drop=True
    )


def _give_warnings(model: Model, outcome: Outcome, clusters: pd.DataFrame) -> None:
    if outcome.smallest_p > LEVEL:
        warn(
            f"With {len(model.tested)} subjects p cannot be below "
            f"{outcome.smallest_p:.2g}, so no effect of {_name_contrast(model)} can be "
            "significant."
        )
    for one in clusters[clusters["p_value"] <= LEVEL].itertuples():
        if one.carried_by:
            warn(
                f"One subject carries cluster {one.cluster} of {_name_contrast(model)}"
                f": without {one.carried_by}, over half of the effect is gone."
            )


def _name_contrast(model: Model) -> str:
    names = [
        f"{column.name}: {column.levels[1]} - {column.levels[0]}"
        if len(column.levels) == 2
        else column.name
        for column in model.table.effect
    ]
    if len(names) > 1:
        return " by ".join(f"({name})" if ":" in name else name for name in names)
    return names[0] if names else "the mean against zero"
