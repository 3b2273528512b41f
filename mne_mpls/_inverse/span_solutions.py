"""Solve each span of a spectrum once, and add up the power of bands from the spans."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._models.currents import Currents
from .._models.observation import Observation
from .._sensors.aperiodic import Cells
from .._sensors.aperiodic_cross import AperiodicCross
from .._sensors.cross_spectra import CrossSpectra
from .._utils.arrays import factorise, flat, row_norms
from .inversion import Inversion
from .parallel import progress, run

_BLOCK = 2**18  # values that are worked on at once
_KEPT = 2000  # sources of each span, among which a fit seeks the peaks of rhythms
Span = Sequence[np.ndarray]  # the places of its bins, in each recording's spectra


@dataclass(frozen=True)
class Request:
    """A recording's cross-spectra, and the bands that are wanted of them."""

    spectra: CrossSpectra
    steps: np.ndarray  # each bin's own width
    widths: np.ndarray  # (bands, bins): the hertz that a bin stands for in a band
    cells: Cells | None  # of the range that the aperiodic part is fitted to, if any
    aperiodic: AperiodicCross | None
    periodic: int = 0  # the number of leading bands that it is taken out of

    def observe(self, places: np.ndarray) -> Observation:
        """Reduce some bins."""
        return _observe_span([self], [places])


@dataclass(frozen=True)
class Solved:
    """A span, the data that its model was learned from, and that model."""

    span: Span
    data: Observation
    found: Currents  # on its strongest sources alone, as all would be large


@dataclass(frozen=True)
class _Share:
    """The part of one recording's band that lies in a span."""

    recording: int
    band: int
    power: np.ndarray
    freqs: np.ndarray
    widths: np.ndarray  # zero, if the band keeps its aperiodic part


@dataclass(frozen=True)
class _Job:
    data: Observation
    shares: list[_Share]


def observe(parts: Sequence[tuple[np.ndarray, float]]) -> Observation:
    """Reduce the mean of cross-spectra, each given with its number of samples.

    Each counts by those, or the model would adapt to the noise of a short recording and
    make it look weaker. The mean does not know which recording is which, so the model
    that is learned from it favours no contrast.
    """
    powers, samples = zip(*parts, strict=True)
    mean = np.average(powers, axis=0, weights=samples)
    return Observation(factorise(mean), max(1.0, sum(samples)), None)


def solve_spans(
    inversion: Inversion,
    normals: np.ndarray | None,
    requests: list[Request],
    spans: Sequence[Span],
    n_jobs: int | None,
    for_fits: bool,
) -> tuple[np.ndarray, list[Solved]]:
    """Return the power as (recordings, sources, bands), and the spans it needed."""
    wanted = [
        span
        for span in spans
        if any(r.widths[:, own].any() for r, own in zip(requests, span, strict=True))
    ]
    jobs = [_make_job(requests, span) for span in wanted]
    pooled = [
        (r.cells, np.tensordot(r.cells.pool, r.spectra.density, 1))
        if r.cells and r.periodic
        else None
        for r in requests
    ]
    shared, total = (inversion, normals, pooled, _KEPT * for_fits), len(jobs)
    results = run(_solve, shared, jobs, total=total, batch=32, n_jobs=n_jobs)
    shape = len(requests), len(inversion.design.X), len(requests[0].widths)
    powers, solved = np.zeros(shape), []
    for span, job, (maps, active, found) in zip(
        wanted, jobs, progress(results, total, "Bands", None), strict=True
    ):
        for share, values in zip(job.shares, maps, strict=True):
            powers[share.recording, active, share.band] += values
        solved.append(Solved(span, job.data, found))
    return powers, solved


def power_through(filters: np.ndarray, cross: np.ndarray) -> np.ndarray:
    """Return each source's power, from filters (sources, directions, rank)."""
    passed = (flat(filters) @ cross).reshape(filters.shape)
    return np.einsum("iok,iok->i", passed, filters).clip(0)


def powers_through(filters: np.ndarray, crosses: np.ndarray) -> np.ndarray:
    """Return the same for many cross-spectra, as (sources, cross-spectra)."""
    rows, columns = np.triu_indices(filters.shape[2])
    packed = (crosses[:, rows, columns] * np.where(rows == columns, 1, 2)).T
    powers, step = np.empty((len(filters), len(crosses))), max(8, _BLOCK // len(rows))
    for start in range(0, len(filters), step):
        some = filters[start : start + step]
        grams = some.swapaxes(1, 2) @ some
        powers[start : start + step] = grams[:, rows, columns] @ packed
    return powers.clip(0)


def make_filters(
    found: Currents, data: Observation, normals: np.ndarray | None
) -> np.ndarray:
    """Return the matrices from whitened data to the active sources' currents."""
    currents = found.patterns
    if normals is not None:
        currents = normals[found.active, None] @ currents
    filters = flat(currents) @ data.courses(np.eye(len(data.F)))
    return filters.reshape(*currents.shape[:2], len(data.F))


def _observe_span(requests: list[Request], span: Span) -> Observation:
    used = [(r, own) for r, own in zip(requests, span, strict=True) if len(own)]
    samples = [r.spectra.samples * len(own) for r, own in used]
    powers = [r.spectra.power(own, r.steps) for r, own in used]
    data = observe(list(zip(powers, samples, strict=True)))
    laws = [
        r.aperiodic.under(r.spectra, own, r.steps) for r, own in used if r.aperiodic
    ]
    if len(laws) < len(used):
        return data
    return replace(data, aperiodic=np.average(laws, axis=0, weights=samples))


def _make_job(requests: list[Request], span: Span) -> _Job:
    shares = []
    for i, (request, own) in enumerate(zip(requests, span, strict=True)):
        spectra = request.spectra
        for band in np.flatnonzero(request.widths[:, own].any(axis=1)):
            widths = request.widths[band]
            power, used = spectra.power(own, widths), own[widths[own] > 0]
            taken = widths[used] * (band < request.periodic)
            shares.append(_Share(i, int(band), power, spectra.freqs[used], taken))
    return _Job(_observe_span(requests, span), shares)


def _solve(
    inversion: Inversion,
    normals: np.ndarray | None,
    pooled: list[tuple[Cells, np.ndarray] | None],
    n_kept: int,
    jobs: list[_Job],
) -> list[tuple[list[np.ndarray], np.ndarray, Currents]]:
    model = inversion.model("ongoing" if jobs[0].data.aperiodic is None else "rhythm")
    results = []
    for job in jobs:
        found = model.fit(job.data, inversion.reference)
        maps = list(_maps(make_filters(found, job.data, normals), job.shares, pooled))
        kept = np.argsort(-row_norms(found.patterns))[:n_kept]
        part = replace(found, active=found.active[kept], patterns=found.patterns[kept])
        results.append((maps, found.active, part))
    return results


def _maps(
    filters: np.ndarray,
    shares: list[_Share],
    pooled: list[tuple[Cells, np.ndarray] | None],
) -> Iterator[np.ndarray]:
    """Yield each share's power, less the aperiodic part where that is asked for.

    The law is fitted to what this span's filters pass at all frequencies. That is the
    spectrum of one signal, with none of the steps that there are from span to span.
    """
    laws = {}
    for share in shares:
        power, own = power_through(filters, share.power), pooled[share.recording]
        if own and share.widths.any():
            if share.recording not in laws:
                cells, crosses = own
                laws[share.recording] = cells.fit(powers_through(filters, crosses))
            power -= laws[share.recording].at(share.freqs) @ share.widths
        yield power
