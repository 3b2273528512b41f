"""Fit a method to one observation."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._utils.arrays import flat, row_norms
from ..core.internal import Problem, choose_solver, minimise, one_thread
from .adaptive import learn, weigh_penalties
from .alpha_rules import AlphaSearch, by_criterion, by_discrepancy, trace
from .currents import ALL_ZERO, Currents
from .design import Design
from .observation import Observation, above_noise, estimate_noise, looks_like_noise
from .posterior import Posterior, locate
from .problems import EXTENT_MM3, UnitProblem, WeightedSites, pose_problems
from .refit import refit
from .settings import Settings
from .standardised import Standardiser, undo_shrinkage
from .table import METHODS, NAMES
from .unknowns import Unknowns

# In the paper's own form, "auto" leaves this share of the signal's power to the errors
# of the head model, which ghost sources would otherwise explain.
_UNEXPLAINED = 0.05
_LARGEST_ALPHA = 0.75  # with learned weights, so that the strongest source is shown
TOLERANCE = {"amnr": 1e-6, "mnr": 1e-5}
# A fused window has only first-order solvers, whose gap is a hundred times their error.
_FUSED_WINDOW_TOLERANCE = 1e-3
_MOST_ROWS = 600  # channels times components, where only the leading ones are fitted


class Model:
    """A method bound to a design. Successive fits start from the last solution."""

    def __init__(self, design: Design, settings: Settings) -> None:
        self.design, self.settings = design, settings
        self.unknowns = Unknowns(design, settings)
        self.is_standardised = settings.is_standardised(design)
        self._last: np.ndarray | None = None

    def fit(
        self,
        data: Observation,
        reference: np.ndarray | None = None,
        with_curve: bool = False,
    ) -> Currents:
        """Solve. A given reference has shape (sources,) or (sources, 3, components)."""
        scale = float(np.linalg.norm(data.F))
        if not scale:
            count = data.F.shape[1]
            nothing = np.empty(0, int), np.empty((0, 3, count)), np.eye(count)
            return Currents(*nothing, data.F, AlphaSearch(1.0), notes=(ALL_ZERO,))
        with one_thread():
            unit = data.scaled(1 / scale)
            noise = unit.noise
            if noise is None:
                noise = estimate_noise(unit.F, *self.unknowns.spectrum)
            found = self._fit(unit, noise, reference, with_curve)
        return replace(
            found, patterns=scale * found.patterns, fitted=scale * found.fitted
        )

    def locate(self, data: Observation) -> tuple[Posterior, ...]:
        """Return where the sources of some data may be, whatever the method."""
        if not data.F.any():
            return ()
        with one_thread():
            return locate(self.unknowns, data)

    def _fit(
        self,
        data: Observation,
        noise: float,
        reference: np.ndarray | None,
        with_curve: bool,
    ) -> Currents:
        weighted, posteriors = self._weigh(data, noise, reference)
        guide, posed = pose_problems(self.unknowns, self.settings, weighted)
        search = self._choose(guide, weighted, data.n_samples, noise, with_curve)
        problem = posed.problem.scaled(search.alpha)
        solver = choose_solver(problem, self.settings.solver)
        # The optimum of SCAD depends on the start, and MNR is to find its own.
        start = None
        if solver == "amnr" and guide is posed and not self.settings.penalties.scad:
            start = self._last if search.start is None else search.start
        if start is not None and start.shape != problem.zeros().shape:
            start = None
        is_slow = problem.is_fused and problem.Y.shape[1] > 1
        tol = _FUSED_WINDOW_TOLERANCE if is_slow else TOLERANCE[solver]
        iterate = minimise(problem, solver, tol, start)
        self._last = iterate.B if self.settings.by_sample else None
        B = posed.decode(problem, iterate.B)
        if self.is_standardised and self.settings.penalties.l1:
            B = undo_shrinkage(weighted, B)
        if self.settings.refit:
            sources = weighted.sites[:: self.unknowns.split] // self.unknowns.split
            neighbours = self.design.graph.laplacian[sources][:, sources]
            B = refit(weighted.X, weighted.F, B, neighbours)
        B, part = np.zeros((len(self.unknowns.X), *B.shape[1:])), B
        B[weighted.sites] = weighted.to_sites(part)
        used = np.flatnonzero(row_norms(B))
        found = Currents(
            *self.unknowns.currents(B),
            np.eye(B.shape[2]),
            flat(self.unknowns.X[used]).T @ flat(B[used]),
            replace(search, start=None),
            _weights(problem),
            solver,
            float(iterate.gap),
            bool(iterate.gap <= tol),
            posteriors=posteriors,
            standardised=self.is_standardised,
            steps=self._steps(),
        )
        return replace(found, notes=_notes(found, data, noise))

    def _steps(self) -> tuple[str, ...]:
        name = NAMES[self.settings.method]
        model = f"The model was {name} (Vega-Hernández et al.)"
        if self.settings.is_adaptive:
            return (
                f"{model}, with learned weights: they came from a posterior over "
                "dipoles, mirrored pairs, the eyes and noisy sensors.",
                "That posterior decided the map, and the solve returned it.",
            )
        if self.is_standardised:
            return (
                f"{model}, with no learned weights.",
                "Beyond the published model, the eyes, noisy sensors and the head "
                "model's error counted as noise, and depth was standardised.",
            )
        return (f"{model}, in its published form.",)

    def _weigh(
        self, data: Observation, noise: float, reference: np.ndarray | None
    ) -> tuple[WeightedSites, tuple[Posterior, ...]]:
        X, F, settings = self.unknowns.X, data.F, self.settings
        count, posteriors = F.shape[1], tuple[Posterior, ...]()
        if settings.fits_leading_components:
            sizes = np.linalg.norm(F, axis=0)
            leading = above_noise(F, noise, data.n_samples) & (sizes > 0.05 * sizes[0])
            count = int(np.clip(leading.sum(), 1, max(1, _MOST_ROWS // len(F))))
        if settings.is_adaptive:
            learned = learn(self.unknowns, settings, data, count)
            weighted = weigh_penalties(self.unknowns, settings, learned, F, count)
            posteriors = learned.posteriors
        elif self.is_standardised:
            weighted = self._standardiser.weigh(data, noise)
        else:
            l2 = settings.smoothness * EXTENT_MM3 * X.shape[1] ** -0.5
            ones = np.ones(len(X))
            weighted = WeightedSites(X, F, count, ones, l2, np.arange(len(X)), ones)
        if settings.needs_reference and not settings.refers_to_posterior:
            weighted = self._refer(weighted, data, reference)
        return weighted, posteriors

    def _refer(
        self, weighted: WeightedSites, data: Observation, given: np.ndarray | None
    ) -> WeightedSites:
        """Take weights and directions from the reference."""
        if given is not None and given.ndim == 3:
            currents = given
        else:
            first = self._reference_model.fit(data)
            currents = np.zeros((len(self.unknowns.axes), *first.patterns.shape[1:]))
            currents[first.active] = first.patterns
        pattern = self.unknowns.coefficients(currents)
        strength = row_norms(currents if self.is_standardised else pattern)
        if given is not None and given.ndim == 1:  # it has amplitudes only
            depth = 1.0 if self.is_standardised else row_norms(self.unknowns.axes)
            strength = np.repeat(given / depth, self.unknowns.split)
        pattern = weighted.from_sites(pattern[weighted.sites])
        strength = strength[weighted.sites]
        if not strength.any():
            where = "wherever the data put a source. Use adaptive=False"
            where = where if self.settings.is_adaptive else "everywhere"
            raise ValueError(f"The reference allows no source: it is zero {where}.")
        kept = strength > 1e-9 * strength.max()
        lam = weighted.lam
        if self.settings.penalties.weighted:
            lam = strength.max() / np.where(kept, strength, 1.0)
        if self.settings.penalties.is_sparse:
            lam = np.where(kept, lam, np.inf)
        directed = self.settings.is_directed
        return replace(weighted, lam=lam, pattern=pattern if directed else None)

    @cached_property
    def _standardiser(self) -> Standardiser:
        return Standardiser(self.unknowns, self.settings)

    @cached_property
    def _reference_model(self) -> "Model":
        name, own = self.settings.reference, self.settings
        method = name if name in METHODS else "ridge_l"
        # It follows no rule of ours, or fit.alpha would not give the same map again.
        return Model(self.design, Settings(method, componentwise=own.componentwise))

    def _choose(
        self,
        posed: UnitProblem,
        weighted: WeightedSites,
        n_samples: float,
        noise: float,
        with_curve: bool,
    ) -> AlphaSearch:
        alpha, problem = self.settings.alpha, posed.problem
        if not isinstance(alpha, str):
            return AlphaSearch(float(alpha))
        if alpha == "auto" and (self.settings.is_adaptive or self.is_standardised):
            known = weighted.alpha or min(1 / posed.unit, _LARGEST_ALPHA)
            return trace(problem, known) if with_curve else AlphaSearch(known)
        n = len(weighted.F)
        columns, energy = problem.Y.size // n, np.vdot(problem.Y, problem.Y)
        is_whole = energy > 1 - 1e-9
        if alpha != "auto":
            n_columns = problem.Y.shape[1]
            if is_whole and len(problem.Y) == n:
                n_columns = max(n_columns, round(n_samples))
            # With a larger alpha, a standardised ridge's weights would sink the peak.
            largest = 1.0 if self.is_standardised else np.inf
            return by_criterion(problem, alpha, n_columns, largest)
        # Components that were set aside took their share of the noise with them.
        left = max(n * noise - (1 - energy), n * noise * min(columns / n_samples, 1))
        return by_discrepancy(problem, left + _UNEXPLAINED * max(energy - left, 0))


def _weights(problem: Problem) -> dict[str, float]:
    """Return the typical weight of each penalty, for data of unit norm."""
    weights = {
        name: float(np.median(term.lam))
        for name, term in zip(("l1", "fusion"), problem.terms, strict=False)
    }
    if problem.Q is not None:
        weights["l2"] = float(np.median(problem.Q.diagonal()))
    return weights


def _notes(found: Currents, data: Observation, noise: float) -> tuple[str, ...]:
    notes = []
    if not len(found.active):
        notes.append("The map is empty. Use a smaller alpha, or check the signs.")
    if looks_like_noise(data.F, noise, data.n_samples):
        notes.append(
            "The data are no larger than noise, so the map may show nothing else. "
            "Check the time window, and the noise covariance and nave if you gave one."
        )
    if found.search.at_edge:
        notes.append(
            "The selection of alpha ended at the edge of its range: the model or the "
            "rule may not suit the data. Look at fit.scores, or set alpha."
        )
    return tuple(notes)
