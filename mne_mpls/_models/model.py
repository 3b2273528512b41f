"""The one way from an observation to currents, whatever the method and the activity."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._utils.arrays import flat, inverse_root, row_norms
from ..core.internal import Problem, choose_solver, minimise, one_thread
from .adaptive import dipole_variances, weigh_penalties
from .alpha_rules import AlphaSearch, choose_alpha
from .background import background_of
from .currents import ALL_ZERO, Currents
from .design import Design
from .dipoles import Posterior, locate
from .errors import isolate_signal, whiten_aperiodic
from .observation import Observation, estimate_noise, leading, looks_like_noise
from .plan import HEAD_FITS, NO_RHYTHM, Activity, make_plan
from .problems import EXTENT_MM3, WeightedSites, pose_problems
from .refit import refit
from .settings import Settings
from .standardised import Standardiser, undo_shrinkage
from .table import METHODS
from .unknowns import Unknowns

_TOLERANCE = {"amnr": 1e-6, "mnr": 1e-5}
# A fused window has only first-order solvers, whose gap is a hundred times their error.
_FUSED_WINDOW_TOLERANCE = 1e-3


class Model:
    """A plan bound to a design. Successive samples start from the last solution."""

    def __init__(
        self, design: Design, settings: Settings, activity: Activity = "response"
    ) -> None:
        self.design, self.settings = design, settings
        self.plan = make_plan(settings, design, activity)
        self._background = background_of(design) if self.plan.has_background else None
        if self._background and self.plan.prior == "variances":
            design = self._background.design  # whose variances those are
        self.unknowns = Unknowns(design, settings)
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
            return replace(_no_currents(data), notes=(ALL_ZERO,))
        with one_thread():
            found = self._fit(data.scaled(1 / scale), reference, with_curve)
        return replace(
            found, patterns=scale * found.patterns, fitted=scale * found.fitted
        )

    def locate(self, data: Observation) -> tuple[Posterior, ...]:
        """Return where the sources of some data may be, whatever the method."""
        if not data.F.any():
            return ()
        with one_thread():
            return locate(self.design, data, False)

    def _fit(
        self, data: Observation, reference: np.ndarray | None, with_curve: bool
    ) -> Currents:
        plan, background, learned = self.plan, self._background, None
        if not background:  # then all of a band is to be explained
            data = replace(data, aperiodic=None)
        noise = data.noise or estimate_noise(data.F, *self.unknowns.spectrum)
        posteriors = (
            locate(self.design, data, bool(plan.prior)) if plan.uses_posterior else ()
        )
        if background and not posteriors:
            learned = background.learn(data)
            whitener = inverse_root(learned.covariance)
            mixing = leading(whitener @ data.F, _count(self.design, data))
            weighted = self._adapt(learned.focal, whitener, data, mixing)
        else:
            weighted = self._weigh(data, noise, posteriors)

        found = replace(_no_currents(data), steps=(NO_RHYTHM,))
        if weighted is not None:
            if self.settings.needs_reference and not self.settings.refers_to_posterior:
                weighted = self._refer(weighted, data, reference)
            found = self._solve(weighted, data, noise, with_curve)
        found = replace(found, posteriors=posteriors, notes=_notes(found, data, noise))
        if any(one.allowance < 1 for one in posteriors):
            found = replace(found, steps=(*found.steps, HEAD_FITS))
        if not background:
            return found
        learned = learned or background.beside(data, posteriors[0], found.fitted)
        return background.add_to(found, learned, data.F)

    def _weigh(
        self, data: Observation, noise: float, posteriors: tuple[Posterior, ...]
    ) -> WeightedSites | None:
        """Return the problem's parts, or None if there is nothing to explain."""
        settings, F = self.settings, data.F
        if not posteriors:
            mixing = None
            if settings.constraint is not None or settings.penalties.fusion:
                mixing = leading(F, _count(self.design, data))
            if self.plan.is_standardised:
                return self._standardiser.ridge(data, noise, None, mixing)
            X = self.unknowns.X
            l2 = settings.smoothness * EXTENT_MM3 * X.shape[1] ** -0.5
            ones = np.ones(len(X))
            return WeightedSites(X, F, mixing, ones, l2, np.arange(len(X)), ones)

        signal = posteriors[0].signal
        if data.episodes:
            signal = isolate_signal(self.design, data)
        if not (count := signal.F.shape[1]):
            return None
        artefacts = np.sum([one.artefacts for one in posteriors], axis=0)
        if not settings.penalties.l1:
            mixing = leading(F, count) if settings.constraint is not None else None
            return self._standardiser.ridge(data, noise, artefacts, mixing)
        if data.aperiodic is None:
            whitener = signal.whitener_with(posteriors[0].allowance, artefacts)
            mixing, standardiser = leading(whitener @ F, count), whitener
        else:  # the filter is for single samples, whose noise nothing has averaged
            whitener = replace(signal, n_samples=1).whitener_with(1, artefacts)
            mixing = np.linalg.lstsq(signal.whitener @ F, signal.F, rcond=None)[0]
            # With the eyes in it too, a large glance would draw the rhythm inwards.
            standardiser = whiten_aperiodic(data.aperiodic)
        if self.plan.is_standardised:
            return self._standardiser.sparse(whitener, F, mixing)
        Y = whitener @ (F if mixing is None else F @ mixing)
        variances = dipole_variances(
            self.unknowns, posteriors, whitener, Y, standardiser
        )
        return self._adapt(variances, whitener, data, mixing)

    def _adapt(
        self,
        variances: np.ndarray,
        whitener: np.ndarray,
        data: Observation,
        mixing: np.ndarray | None,
    ) -> WeightedSites | None:
        if not variances.any():
            return None
        return weigh_penalties(
            self.unknowns, self.settings, variances, whitener, data.F, mixing
        )

    def _solve(
        self, weighted: WeightedSites, data: Observation, noise: float, with_curve: bool
    ) -> Currents:
        settings, unknowns, n_samples = self.settings, self.unknowns, data.n_samples
        guide, posed = pose_problems(unknowns, settings, weighted)
        search = choose_alpha(self.plan, guide, weighted, n_samples, noise, with_curve)
        problem = posed.problem.scaled(search.alpha)
        solver = choose_solver(problem, settings.solver)
        # The optimum of SCAD depends on the start, and MNR is to find its own.
        start = None
        if solver == "amnr" and guide is posed and not settings.penalties.scad:
            start = self._last if search.start is None else search.start
        if start is not None and start.shape != problem.zeros().shape:
            start = None
        is_slow = problem.is_fused and problem.Y.shape[1] > 1
        tol = _FUSED_WINDOW_TOLERANCE if is_slow else _TOLERANCE[solver]
        iterate = minimise(problem, solver, tol, start)
        self._last = iterate.B if settings.by_sample else None
        B = posed.decode(problem, iterate.B)
        is_noise = looks_like_noise(data.F, noise, n_samples)  # which is best shrunk
        if self.plan.is_standardised and settings.penalties.l1 and not is_noise:
            B = undo_shrinkage(weighted, B)
        if settings.refit:
            sources = weighted.sites[:: unknowns.split] // unknowns.split
            neighbours = self.design.graph.laplacian[sources][:, sources]
            B = refit(weighted.X, weighted.F, B, neighbours)
        B, part = np.zeros((len(unknowns.X), *B.shape[1:])), B
        B[weighted.sites] = weighted.to_sites(part)
        used = np.flatnonzero(row_norms(B))
        return Currents(
            *unknowns.currents(B),
            np.eye(B.shape[2]),
            flat(unknowns.X[used]).T @ flat(B[used]),
            replace(search, start=None),
            _weights(problem),
            solver,
            float(iterate.gap),
            bool(iterate.gap <= tol),
            standardised=self.plan.is_standardised,
            steps=self.plan.describe(solver),
        )

    def _refer(
        self, weighted: WeightedSites, data: Observation, given: np.ndarray | None
    ) -> WeightedSites:
        """Take weights and directions from the reference."""
        is_standardised = self.plan.is_standardised
        if given is not None and given.ndim == 3:
            currents = given
        else:
            first = self._reference_model.fit(data)
            currents = np.zeros((len(self.unknowns.axes), *first.patterns.shape[1:]))
            currents[first.active] = first.patterns
        pattern = self.unknowns.coefficients(currents)
        strength = row_norms(currents if is_standardised else pattern)
        if given is not None and given.ndim == 1:  # it has amplitudes only
            depth = 1.0 if is_standardised else row_norms(self.unknowns.axes)
            strength = np.repeat(given / depth, self.unknowns.split)
        pattern = weighted.from_sites(pattern[weighted.sites])
        strength = strength[weighted.sites]
        if not strength.any():
            where = "wherever the data put a source. Use adaptive=False"
            where = where if self.plan.prior else "everywhere"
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


def _count(design: Design, data: Observation) -> int:
    """Return the number of components that decide the support."""
    return isolate_signal(design, data).F.shape[1]


def _no_currents(data: Observation) -> Currents:
    count = data.F.shape[1]
    nothing = np.empty(0, int), np.empty((0, 3, count)), np.eye(count)
    return Currents(*nothing, np.zeros_like(data.F), AlphaSearch(1.0))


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
    if found.weights and not len(found.active):
        notes.append("The map is empty. Use a smaller alpha, or check the signs.")
    if looks_like_noise(data.F, noise, data.n_samples):
        notes.append(
            "The data are no larger than noise, so the map may show nothing else. "
            "Check the window or the band, and any noise covariance and nave."
        )
    if found.search.at_edge:
        notes.append(
            "The selection of alpha ended at the edge of its range: the model or the "
            "rule may not suit the data. Look at fit.scores, or set alpha."
        )
    return tuple(notes)
