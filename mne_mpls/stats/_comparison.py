"""Test measurements, and describe the result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._sources.estimates import ScalarStc
from .._utils.warnings import warn
from ._effects import effect_sizes, find_carriers, name_measure
from ._measurements import Measurements
from ._model import LinearModel
from ._permutation import LEVEL, Correction, PermutationOptions, Significance, run_test
from ._places import ColumnPlaces


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of :func:`compare`.

    For a table, read its columns for the sources: ``t``, ``significant`` and ``p`` are
    then pandas series, and every column is a cluster by itself.

    Attributes
    ----------
    p_value : float
        The smallest p, corrected over the sources, and two-sided.
    t : SourceEstimate
        Each source's t, or its F if ``statistic`` says so; by time, at each sample.
    significant : SourceEstimate
        The same in the clusters with p ≤ 0.05, and zero elsewhere.
    p : SourceEstimate
        Each source's corrected p: its cluster's, or its own if ``correction`` is not
        ``"clusters"``.
    clusters : pandas.DataFrame
        A row for each cluster, the surest first: ``cluster`` (from 1), ``p_value``,
        ``n_sources``, ``peak`` (a row of ``t``), ``t`` there, ``effect_size``, and
        ``carried_by``, which names a subject without whom over half the effect is gone
        and is otherwise empty. By time there are also ``tmin``, ``tmax`` and
        ``peak_time``, in s, and for a table the name of the ``column``. With TFCE and
        for one patient, only the significant clusters of a map are listed.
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
        What ``effect_size`` is: Cohen's d or dz, partial r, partial eta squared, or
        a patient's z in the controls' standard deviations. It is measured where the
        effect was found, and so tends to be too large.
    n_subjects : int
        The number of subjects, or of one person's trials.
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
    correction : "clusters" | "tfce" | "maximum"
        What was compared with the largest of each relabelling: the mass and the peak of
        clusters, enhanced scores, or for a table or one patient the statistic itself.
    relabelled : "subjects" | "trials"
        What was relabelled, and so what the result generalises over.
    confounds : tuple of str
        A sentence on each thing that went with the effect, such as the cap or the
        number of trials, which says whether it was removed.
    waveforms : pandas.DataFrame | None
        In a test by time, each map's mean ``value`` at each ``time`` over the sources
        of each significant ``cluster``, or else of the first. A signed current is taken
        throughout along the direction that it has within the cluster.
    """

    p_value: float
    t: ScalarStc | pd.Series
    significant: ScalarStc | pd.Series
    p: ScalarStc | pd.Series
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
    correction: Correction = "clusters"
    relabelled: str = "subjects"
    confounds: tuple[str, ...] = ()
    waveforms: pd.DataFrame | None = None

    def __repr__(self) -> str:
        count = (self.clusters["p_value"] <= LEVEL).sum()
        return (
            f"<Comparison | {self.contrast}, {self.n_subjects} {self.relabelled}, "
            f"p = {self.p_value:.3g}, significant clusters: {count}>"
        )


def run_comparison(
    measured: Measurements, design: pd.DataFrame, settings: PermutationOptions
) -> Comparison:
    """Run the test, and warn of what limits it."""
    model, places, skew = measured.model, measured.places, measured.skew
    Y = model.reduce(measured.values)
    outcome = run_test(model, Y, places.neighbours, settings, skew)
    clusters, means = _tabulate(measured, outcome)
    _give_warnings(measured, outcome, clusters)
    statistic: Literal["t", "F"] = "t" if model.n_effects == 1 else "F"
    is_found = outcome.p_values <= LEVEL
    sources = tuple(np.unique(own // places.n_times) for own in outcome.clusters)
    return Comparison(
        p_value=float(outcome.p_values.min()),
        t=places.wrap(outcome.statistic, statistic),
        significant=places.wrap(outcome.statistic * is_found, statistic),
        p=places.wrap(outcome.p_values, "p"),
        clusters=clusters,
        values=_lengthen(model, design, means),
        cluster_sources=sources,
        contrast=_name_contrast(model),
        statistic=statistic,
        effect_measure=name_measure(model),
        n_subjects=len(Y),
        n_permutations=len(outcome.schemes[0]),
        is_exact=all(one.is_exact for one in outcome.schemes),
        relabelling=tuple(one.name for one in outcome.schemes),
        smallest_p=outcome.smallest_p,
        is_signed=measured.is_signed,
        allows_for_skew=skew is not None,
        correction=outcome.correction,
        relabelled=f"{model.table.noun}s",
        confounds=tuple(map(str, measured.confounds)),
        waveforms=_waveforms(measured, design, clusters, outcome.clusters),
    )


def _tabulate(
    measured: Measurements, outcome: Significance
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the table of the clusters, and their means (clusters, rows)."""
    model, places, values = measured.model, measured.places, measured.values
    members, t, subjects = outcome.clusters, outcome.statistic, model.table.subjects
    means = np.array([values[:, own].mean(axis=1) for own in members])
    means = means.reshape(len(members), len(values))
    Y, n_times = model.reduce(means.T), places.n_times
    peaks = np.array([own[np.abs(t[own]).argmax()] for own in members], int)
    carriers = find_carriers(model.nuisance, model.tested, Y)
    clusters: dict[str, Any] = dict(
        cluster=np.arange(len(members)) + 1,
        p_value=np.array([outcome.p_values[own].min() for own in members]),
        n_sources=np.array([len(np.unique(own // n_times)) for own in members], int),
        peak=peaks // n_times,
        t=t[peaks],
        effect_size=effect_sizes(model, Y),
        carried_by=["" if i is None else str(subjects[i]) for i in carriers],
    )
    if isinstance(places, ColumnPlaces):
        clusters["column"] = list(places.columns[peaks])
    elif (times := places.times) is not None:
        clusters["tmin"] = times[[(own % n_times).min() for own in members]]
        clusters["tmax"] = times[[(own % n_times).max() for own in members]]
        clusters["peak_time"] = times[peaks % n_times]
    return pd.DataFrame(clusters), means


def _waveforms(
    measured: Measurements,
    design: pd.DataFrame,
    clusters: pd.DataFrame,
    members: Sequence[np.ndarray],
) -> pd.DataFrame | None:
    if (times := measured.places.times) is None:
        return None
    count = max(1, (clusters["p_value"] <= LEVEL).sum())
    peaks = np.searchsorted(times, clusters["peak_time"])
    means = np.array(list(map(measured.waveforms, members[:count], peaks)))
    means = means.reshape(-1, len(design), len(times))
    return _lengthen(measured.model, design, means, times)


def _lengthen(
    model: LinearModel,
    design: pd.DataFrame,
    values: np.ndarray,
    times: np.ndarray | None = None,
) -> pd.DataFrame:
    """Return a long table of values (clusters, rows) or (clusters, rows, times)."""
    cluster, row, *sample = np.indices(values.shape).reshape(values.ndim, -1)
    own: dict[str, Any] = dict(cluster=cluster + 1)
    if model.table.noun == "trial":
        own["trial"] = design.index.to_flat_index()[row]
    last = {} if times is None else dict(time=times[sample[0]])
    last["value"] = values.ravel()
    used = design[[name for name in design if str(name) in model.table.used]]
    used = used[sorted(used, key=lambda name: model.table.used.index(str(name)))]
    used = used.rename(columns={name: f"{name}_" for name in (*own, *last)})
    parts = pd.DataFrame(own), used.iloc[row].reset_index(drop=True), pd.DataFrame(last)
    return pd.concat(parts, axis=1)


def _give_warnings(
    measured: Measurements, outcome: Significance, clusters: pd.DataFrame
) -> None:
    model, noun = measured.model, measured.model.table.noun
    for confound in measured.confounds:
        if not confound.remedy:
            warn(f"{confound} {confound.advice}".strip())
    if outcome.smallest_p > LEVEL:
        needs = " One patient needs 19 controls." * (model.single_case is not None)
        warn(
            f"With {len(model.tested)} {noun}s p cannot be below "
            f"{outcome.smallest_p:.2g}, so no effect of {_name_contrast(model)} can be "
            f"significant.{needs}"
        )
    for one in clusters[clusters["p_value"] <= LEVEL].itertuples():
        if one.carried_by:
            where = getattr(one, "column", f"cluster {one.cluster}")
            warn(
                f"One {noun} carries {where} of {_name_contrast(model)}: without "
                f"{one.carried_by}, over half of the effect is gone."
            )


def _name_contrast(model: LinearModel) -> str:
    names = [
        f"{column.name}: {column.levels[1]} - {column.levels[0]}"
        if len(column.levels) == 2
        else column.name
        for column in model.table.effect
    ]
    if len(names) > 1:
        return " by ".join(f"({name})" if ":" in name else name for name in names)
    return names[0] if names else "the mean against zero"
