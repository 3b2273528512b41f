"""One subject's evoked conditions, on their way to source estimates."""

from dataclasses import dataclass, replace
from itertools import pairwise

import mne
import numpy as np
from mne.utils import logger

from .._models.currents import Currents, cut
from .._models.design import Design
from .._models.dipoles import Posterior
from .._models.model import Model
from .._models.window import locate_window, solve_window
from .._sensors.baseline import check_level, find_baseline, find_window, measure_noise
from .._sensors.channels import Channels, merge_channels
from .._sources.design import whiten_by
from .._sources.estimate_format import EstimateFormat
from .._sources.sources import Estimate
from .._summaries.fit import give_warnings
from .._utils.checks import check_type
from .inversion import Inversion, set_up
from .options import (
    Options,
)
from .prepared import PreparedForward


@dataclass(frozen=True)
class EvokedWindow:
    """The whitened windows of some conditions, and the model that they share."""

    channels: Channels
    model: Model
    form: EstimateFormat
    parts: list[np.ndarray]
    times: list[np.ndarray]
    steps: list[float]  # between samples, in s
    noise: float | None
    origin: str  # of the noise
    reference: np.ndarray | None

    @property
    def spans(self) -> list[tuple[int, int]]:
        """Where each condition starts and stops, among the samples of all."""
        return list(pairwise(np.cumsum([0, *map(len, self.times)])))

    def expecting(self, odds: np.ndarray) -> "EvokedWindow":
        """Return the same, with a factor on each candidate's prior chance."""
        design = self.model.design
        design = replace(design, candidates=replace(design.candidates, odds=odds))
        return replace(self, model=Model(design, self.model.settings))

    def locate(self, stretches: list[Currents]) -> tuple[Posterior, ...]:
        """Return the posteriors, which solved stretches may already hold."""
        return locate_window(self.model, self.parts, self.noise, stretches)

    def solve(self, with_curve: bool = False) -> list[Currents]:
        """Solve, and give the solutions' warnings."""
        model = self.model
        stretches = solve_window(
            model, self.parts, self.noise, self.reference, with_curve
        )
        give_warnings(stretches)
        if len(stretches) == 1:
            (found,) = stretches
            logger.info(
                f"{model.settings.method}: alpha = {found.search.alpha:.3g}, "
                f"{len(found.active)} of {len(model.design.X)} sources active."
            )
        return stretches

    def estimates(self, stretches: list[Currents]) -> list[Estimate]:
        """Return each condition's source estimate."""
        return [
            self.form.estimate(cut(stretches, *span), times[0], step)
            for span, times, step in zip(
                self.spans, self.times, self.steps, strict=True
            )
        ]


def check_conditions(evokeds: list[mne.Evoked]) -> None:
    """Refuse anything but evoked responses on the same channels."""
    if not evokeds:
        raise ValueError("evoked is an empty list.")
    for one in evokeds:
        check_type(
            "evoked",
            one,
            mne.Evoked,
            "an mne.Evoked or a list of them (for other data, see "
            "apply_inverse_mpls_epochs and apply_inverse_mpls_raw)",
        )
        if not one.nave > 0:
            raise ValueError(f"evoked.nave must be positive, got {one.nave}.")
        if odd := set(one.ch_names) ^ set(evokeds[0].ch_names):
            raise ValueError(
                f"The conditions have different channels ({', '.join(sorted(odd))}). "
                "Use mne.equalize_channels."
            )


def read_window(
    evokeds: list[mne.Evoked],
    prepared: PreparedForward,
    options: Options,
    form: EstimateFormat,
    tmin: float | None,
    tmax: float | None,
) -> EvokedWindow:
    """Cut the window out of checked conditions, and whiten it by their noise."""
    info, data = merge_channels(
        [one.info for one in evokeds], [one.data for one in evokeds]
    )
    windows = [find_window(one, tmin, tmax) for one in evokeds]
    times = [one.times[own] for one, own in zip(evokeds, windows, strict=True)]
    n_times = sum(map(len, times))
    form.check_fits(n_times, "Crop or decimate the data, or set tmin and tmax.")

    quiet = [find_baseline(*pair) for pair in zip(evokeds, windows, strict=True)]
    baselines = [part[:, mask] for part, mask in zip(data, quiet, strict=True)]
    responses = [part[:, own] for part, own in zip(data, windows, strict=True)]
    sample = _finite(np.hstack(data), np.hstack(baselines + responses))
    inversion = set_up(prepared, options, info, sample, n_times)
    rows = inversion.channels.rows(info["ch_names"])
    channels, design, noise, origin = _choose_noise(
        inversion,
        [part[rows] for part in baselines],
        np.hstack(responses)[rows],
        evokeds,
    )
    return EvokedWindow(
        channels,
        Model(design, options.settings),
        form,
        [channels.whiten(part, info["ch_names"]) for part in responses],
        times,
        [1 / one.info["sfreq"] for one in evokeds],
        noise,
        origin,
        inversion.reference,
    )


def _finite(whole: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Return all samples, which show rank and dead channels best, if they are sound."""
    broken = ~np.isfinite(whole).all(axis=1) & np.isfinite(used).all(axis=1)
    return used if broken.any() else whole


def _choose_noise(
    inversion: Inversion,
    baselines: list[np.ndarray],
    response: np.ndarray,
    evokeds: list[mne.Evoked],
) -> tuple[Channels, Design, float | None, str]:
    """Return what to solve with, its whitened noise's variance, and its origin."""
    channels, design = inversion.channels, inversion.design
    measured = measure_noise(baselines, channels.whitener)
    if design.has_noise_cov:
        nominal = float(np.mean([1 / one.nave for one in evokeds]))
        variance = check_level(
            nominal, channels.whitener, design.spectrum[1], measured, response
        )
        logger.info(f"Noise: noise_cov, for an average of {1 / variance:.4g} trials.")
        return channels, design, variance, "noise_cov"
    if measured is None:
        logger.info(
            "Noise: there is no noise_cov and no baseline, so it is taken to be white "
            "plus background EEG, at levels estimated from the window itself."
        )
        return channels, design, None, "guessed"
    count = sum(part.shape[1] for part in baselines)
    logger.info(
        f"Noise: from the baseline, whose {count} samples must hold no response."
    )
    return *whiten_by(measured, channels, design), 1.0, "baseline"
