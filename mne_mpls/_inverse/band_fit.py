"""How well a band's sources explain each recording, and how sure its peaks are."""

from dataclasses import dataclass, replace
from pathlib import Path

import mne
import numpy as np

from .._models.model import Model
from .._sensors.noise import invert
from .._sources.sources import ScalarEstimate
from .._summaries.certainty import make_certainty
from .._summaries.fit import FitMPLS, make_fit
from .._utils.arrays import factorise
from .inversion import Inversion
from .prepared import PreparedForward
from .span_solutions import Request, Solved, observe


@dataclass(frozen=True)
class BandSolutions:
    """The cross-spectra of some recordings, and what was found for each span."""

    prepared: PreparedForward
    inversion: Inversion
    info: mne.Info
    requests: list[Request]
    solved: list[Solved]

    def fit(
        self,
        band: int,
        recording: int,
        stc: ScalarEstimate,
        subjects_dir: str | Path | None,
        name: str,
        segment_duration: float | None,
    ) -> FitMPLS:
        """Describe one recording's map of one band."""
        channels, settings = self.inversion.channels, self.inversion.settings
        request, factors, stretches = self.requests[recording], [], []
        spectra, widths = request.spectra, request.widths[band]
        for one in self.solved:
            if widths[one.span[recording]].any():
                factors.append(factorise(spectra.power(one.span[recording], widths)))
                stretches.append(one.found.over(one.data.courses(factors[-1])))
        F = np.hstack(factors)
        own = observe([(F @ F.T, spectra.samples * np.count_nonzero(widths))])
        posteriors = Model(self.inversion.design, settings).locate(own)
        points, sources = self.prepared.candidates.points, self.prepared.sources
        certainty = make_certainty(stc, sources, points, posteriors, 0, subjects_dir)

        info = mne.pick_info(
            self.info, channels.rows(self.info.ch_names), verbose=False
        )
        data = invert(channels.whitener, channels.types) @ F
        parts = mne.EvokedArray(data, info, comment=name, verbose=False)
        noise = "noise_cov" if self.inversion.design.has_noise_cov else "guessed"
        fit = make_fit(parts, channels, settings, stretches, noise, certainty)
        described = fit.settings | dict(band=name, segment_duration=segment_duration)
        return replace(fit, settings=described)
