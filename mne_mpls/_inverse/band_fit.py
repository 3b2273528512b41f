"""How well a band's sources explain each recording, and how sure its peaks are."""

from dataclasses import dataclass, replace
from pathlib import Path

import mne
import numpy as np

from .._models.dipoles import Posterior
from .._sensors.aperiodic import smoother
from .._sensors.noise import invert
from .._sources.sources import ScalarEstimate
from .._summaries.certainty import Rhythm, make_certainty
from .._summaries.fit import FitMPLS, make_fit
from .._utils.arrays import factorise, flat
from .inversion import Inversion
from .prepared import PreparedForward
from .span_solutions import Request, Solved

_ROBUST = (
    "Segments whose power was over three times the recording's median in three octaves "
    "were turned down, by the square of that excess."
)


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
        robust: bool,
    ) -> FitMPLS:
        """Describe one recording's map of one band."""
        channels, settings = self.inversion.channels, self.inversion.settings
        request = self.requests[recording]
        spectra, widths = request.spectra, request.widths[band]
        solved = [one for one in self.solved if widths[one.span[recording]].any()]
        places = [one.span[recording] for one in solved]
        factors = [factorise(spectra.power(own, widths)) for own in places]
        stretches = [
            one.found.over(one.data.courses(F))
            for one, F in zip(solved, factors, strict=True)
        ]
        F = np.hstack(factors)
        points, sources = self.prepared.candidates.points, self.prepared.sources
        located = [self._posterior(one, recording) for one in solved]
        # A span with no power at all has none, and then no peak is rated.
        posteriors = tuple(filter(None, located)) if all(located) else ()
        certainty = make_certainty(stc, sources, points, posteriors, 0, subjects_dir)
        rhythms = {
            source: _rhythm_at(source, solved, places, request, widths)
            for source in certainty.maxima()
        }
        certainty = replace(certainty, rhythms=rhythms)

        info = mne.pick_info(
            self.info, channels.rows(self.info.ch_names), verbose=False
        )
        data = invert(channels.whitener, channels.types) @ F
        parts = mne.EvokedArray(data, info, comment=name, verbose=False)
        noise = "noise_cov" if self.inversion.design.has_noise_cov else "guessed"
        fit = make_fit(parts, channels, settings, stretches, noise, certainty)
        described = dict(
            band=name,
            segment_duration=segment_duration,
            segments=spectra.segments,
            segments_turned_down=spectra.turned_down,
        )
        if not any(one.weights for one in stretches):
            fit = replace(fit, alpha=np.nan)
        words = f"{_ROBUST} " * (robust and spectra.segments > 0) + fit.description
        return replace(fit, settings=fit.settings | described, description=words)

    def _posterior(self, solved: Solved, recording: int) -> Posterior | None:
        """Return where a recording's rhythms in a span may be, whatever the method."""
        posteriors = solved.found.posteriors
        if len(self.requests) > 1 or not solved.found.has_rhythms:
            own = self.requests[recording].observe(solved.span[recording])
            posteriors = self.inversion.model("response").locate(own)
        return posteriors[0] if posteriors else None


def _rhythm_at(
    source: int,
    solved: list[Solved],
    places: list[np.ndarray],
    request: Request,
    widths: np.ndarray,
) -> Rhythm:
    """Find the span that gives a source most power, and the peak of its spectrum."""
    spectra, best, found = request.spectra, 0.0, Rhythm(0, None, None)
    for i, (one, own) in enumerate(zip(solved, places, strict=True)):
        patterns = flat(one.found.patterns[one.found.active == source])
        filters = patterns @ one.data.courses(np.eye(len(one.data.F)))
        density = np.tensordot(spectra.density, filters.T @ filters, 2)
        own = own[widths[own] > 0]
        if (power := density[own] @ widths[own]) <= best:
            continue
        best, found = power, Rhythm(i, None, None)
        if cells := request.cells:
            law = cells.fit(density[None] @ cells.pool.T)
            freqs = spectra.freqs.clip(cells.freqs[0] / 2)
            kernel = smoother(freqs)[:, own]
            total, aperiodic = density @ kernel, law.at(freqs)[0] @ kernel
            top = (total - aperiodic).argmax()
            rise = 10 * np.log10(total[top] / aperiodic[top].clip(1e-12 * total[top]))
            found = Rhythm(i, float(spectra.freqs[own[top]]), round(float(rise), 1))
    return found
