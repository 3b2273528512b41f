"""What an inversion chose, and how well it went."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import mne
import numpy as np

from .._models.currents import Currents
from .._models.settings import Settings
from .._sensors.channels import Channels
from .._sensors.noise import invert
from .._utils.warnings import warn
from ..core import ConvergenceWarning
from .certainty import Certainty
from .peaks import Peak


@dataclass(frozen=True)
class FitMPLS:
    """The diagnostics that ``return_fit=True`` gives.

    When solving sample by sample, ``alpha`` and ``weights`` are medians over the
    samples, ``gap`` is the largest, and there is no selection curve.

    Attributes
    ----------
    method : str
        The method's name.
    alpha : float
        The value used. Passing it as ``alpha`` gives the same map, except that a ridge
        then stops looking for artefacts.
    explained_variance : float
        The fraction of the whitened data's power that the sources account for.
    converged : bool
        Whether ``gap`` is within the solver's tolerance.
    gap : float
        The relative optimality gap; see :class:`mne_mpls.core.Result`.
    rank : int
        The number of independent channels.
    ch_names : list of str
        The channels used.
    weights : dict
        The median weight of each penalty (``"l1"``, ``"l2"``, ``"fusion"``), for data
        and gain scaled to unit size.
    alphas : ndarray
        The values that the selection rule tried; empty if ``alpha`` was a number.
    scores : ndarray
        GCV, AIC or BIC at each, or for ``"auto"`` the unexplained fraction of power.
    fitted : mne.Evoked
        The sources' signal on the channels used, with projectors applied and EEG in
        the average reference.
    residual : mne.Evoked
        The data, treated likewise, minus ``fitted``.
    settings : dict
        The options in force, with the solver that was used and where the noise came
        from: ``"noise_cov"``, ``"baseline"`` or ``"guessed"``. ``"standardised"`` is
        true for a model with no learned weights, unless it has the paper's own form.
    adaptive : bool
        Whether the penalties' weights were learned from the data. If so, the model is
        the adaptive form of the paper's model of this name.
    description : str
        The estimator that ran, step by step, in sentences for a paper's methods.
    """

    method: str
    alpha: float
    explained_variance: float
    converged: bool
    gap: float
    rank: int
    ch_names: list[str] = field(repr=False)
    weights: dict[str, float] = field(repr=False)
    alphas: np.ndarray = field(repr=False)
    scores: np.ndarray = field(repr=False)
    fitted: mne.Evoked = field(repr=False)
    residual: mne.Evoked = field(repr=False)
    settings: dict[str, Any] = field(repr=False)
    _certainty: Certainty | None = field(default=None, repr=False)
    adaptive: bool = False
    description: str = field(default="", repr=False)

    @cached_property
    def peaks(self) -> list[Peak]:
        """The map's peaks, strongest first, each with its radius and probability.

        They are those that :func:`find_peaks` gives, at the time of the largest value.
        """
        return [] if self._certainty is None else self._certainty.peaks()


def marginal_of(fit: FitMPLS) -> np.ndarray | None:
    """Return what the fit's data would tell a cohort, if the fit has found that out."""
    certainty = fit._certainty  # noqa: SLF001 (the class is this module's)
    return certainty.marginal if certainty else None


def rate_peaks(fit: FitMPLS, peaks: Iterable[Peak]) -> list[Peak]:
    """Give peaks of the fit's estimate, at any time, their radius and probability."""
    certainty = fit._certainty  # noqa: SLF001 (the class is this module's)
    return list(peaks if certainty is None else map(certainty.rate, peaks))


def make_fit(
    evoked: mne.Evoked,
    channels: Channels,
    settings: Settings,
    stretches: list[Currents],
    noise: str,
    certainty: Certainty,
) -> FitMPLS:
    """Describe the fit to one Evoked, whose samples the stretches cover."""
    fitted = np.hstack([one.fitted @ one.courses for one in stretches])
    Y = channels.whiten(evoked.data, evoked.ch_names)
    template = evoked.copy().pick(channels.names)
    colorer = invert(channels.whitener, channels.types)
    parts = [template.copy(), template]
    for part, values in zip(parts, (fitted, Y - fitted), strict=True):
        part.data = colorer @ values
    solved = [s for s in stretches if s.weights] or stretches  # those that had data
    first, total = solved[0], np.vdot(Y, Y)
    return FitMPLS(
        method=settings.method,
        alpha=float(np.median([s.search.alpha for s in solved])),
        explained_variance=float(1 - ((Y - fitted) ** 2).sum() / total)
        if total
        else 0.0,
        converged=all(s.converged for s in solved),
        gap=max(s.gap for s in solved),
        rank=len(channels.whitener),
        ch_names=list(channels.names),
        weights={
            k: float(np.median([s.weights[k] for s in solved])) for k in first.weights
        },
        alphas=first.search.alphas if len(stretches) == 1 else np.empty(0),
        scores=first.search.scores if len(stretches) == 1 else np.empty(0),
        fitted=parts[0],
        residual=parts[1],
        settings=settings.describe()
        | dict(solver=first.solver, noise_cov=noise == "noise_cov", noise=noise)
        | dict(standardised=first.standardised),
        _certainty=certainty,
        adaptive=settings.is_adaptive,
        description=describe_steps(stretches),
    )


def describe_steps(stretches: Iterable[Currents]) -> str:
    """Return the steps that ran for any of some solutions, each once."""
    return " ".join(dict.fromkeys(step for one in stretches for step in one.steps))


def give_warnings(stretches: Iterable[Currents], given: set[str] | None = None) -> None:
    """Warn once about each thing that went wrong, and note it in ``given``.

    Among many stretches, such as a window's samples, some are expected to hold only
    noise; a note is passed on if it applies to most.
    """
    stretches = list(stretches)
    given = set() if given is None else given
    notes = [note for solved in stretches for note in solved.notes]
    for note in dict.fromkeys(notes):
        if note not in given and 2 * notes.count(note) > len(stretches):
            given.add(note)
            warn(note)
    gaps = [solved.gap for solved in stretches if not solved.converged]
    if gaps and "gap" not in given:
        given.add("gap")
        warn(
            f"The solver did not converge: its relative optimality gap is "
            f"{max(gaps):.1e}. Use a larger alpha, or the other solver.",
            category=ConvergenceWarning,
        )
