"""The real part of a recording's cross-spectrum."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import mne
import numpy as np
from mne.time_frequency import CrossSpectralDensity
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft

from .._utils.arrays import factorise
from .._utils.checks import check_memory, check_number, check_type
from .channels import Channels, merge_channels
from .dropouts import find_dropouts
from .recording import (
    broken_epochs,
    check_channels,
    each_epoch,
    good_spans,
    read,
    sample_epochs,
    sample_raw,
)
from .segment_weights import HIGHEST, TURNED_DOWN, SegmentWeights

_SEGMENT = 4.0  # s
_PIECE = 2**14  # samples that are read at once
_SEGMENTS = 24  # that are multiplied out at once
_USUAL_SEGMENTS = 60  # evenly spread, that the usual power is learned from
_CSD_SAMPLES = 40  # a bin is taken to rest on as many, since a CSD does not say


@dataclass(frozen=True)
class Bins:
    """Some of a recording's frequency bins, and the hertz that each stands for."""

    index: np.ndarray
    widths: np.ndarray

    def __len__(self) -> int:
        return len(self.index)


@dataclass(frozen=True)
class CrossSpectra:
    """A recording's whitened cross-spectra at some bins, from low to high."""

    index: np.ndarray  # among the recording's bins
    freqs: np.ndarray
    density: np.ndarray  # (bins, rank, rank), per hertz
    samples: float  # independent ones, behind each bin
    segments: int = 0  # that were averaged
    turned_down: int = 0  # of those, as artefacts

    def at(self, index: np.ndarray) -> "CrossSpectra":
        """Return some of these bins."""
        kept = np.isin(self.index, index)
        if kept.all():
            return self
        parts = self.index[kept], self.freqs[kept], self.density[kept]
        return replace(self, index=parts[0], freqs=parts[1], density=parts[2])

    def widths(self, bins: Bins) -> np.ndarray:
        """Return the hertz that each of these bins stands for in a band, or zero."""
        known = dict(zip(bins.index, bins.widths, strict=True))
        return np.array([known.get(i, 0.0) for i in self.index])

    def power(self, places: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """Integrate over some of these bins, given the widths of all."""
        return np.tensordot(widths[places], self.density[places], 1)


@dataclass(frozen=True)
class Recording:
    """Raw, Epochs or a cross-spectral density, and its frequency bins."""

    inst: Any
    freqs: np.ndarray
    step: float  # the usual width of a bin, in Hz
    nyquist: float | None
    length: int  # of a segment, in samples
    robust: bool = True  # whether segments that an artefact fills are turned down
    reach: float = 0.0  # Hz, up to which one pass keeps all bins for later requests
    _kept: list[tuple[Channels, CrossSpectra]] = field(default_factory=list)

    @property
    def widths(self) -> np.ndarray:
        """The step from each bin to its nearer neighbour, so that none fills a gap."""
        if len(self.freqs) == 1:
            return np.ones(1)
        order = np.argsort(self.freqs)
        steps = np.diff(self.freqs[order], prepend=-np.inf, append=np.inf)
        return np.minimum(steps[:-1], steps[1:])[np.argsort(order)]

    def sample(self, fwd: mne.Forward) -> tuple[mne.Info, np.ndarray]:
        """Return the channels, and some data that show their rank."""
        inst = self.inst
        if isinstance(inst, CrossSpectralDensity):
            return _csd_info(inst, fwd), _csd_sample(inst)
        if isinstance(inst, mne.BaseEpochs):
            return inst.info, sample_epochs(inst)
        return inst.info, sample_raw(inst, self._spans())

    def cross_spectra(self, channels: Channels, index: np.ndarray) -> CrossSpectra:
        """Return the whitened cross-spectra of some bins."""
        for known, spectra in self._kept:
            is_alike = np.array_equal(known.whitener, channels.whitener)
            if is_alike and np.isin(index, spectra.index).all():
                return spectra.at(index)
        if not self.reach:
            return self._pass(channels, index)
        wanted = np.union1d(index, np.flatnonzero(self.freqs <= self.reach))
        self._kept[:] = [(channels, self._pass(channels, wanted))]
        return self._kept[0][1].at(index)

    def last_pass(self) -> tuple[Channels, CrossSpectra]:
        """Return what a recording with a ``reach`` was last read into."""
        return self._kept[0]

    def _pass(self, channels: Channels, index: np.ndarray) -> CrossSpectra:
        index = index[np.argsort(self.freqs[index])]
        W, freqs = channels.whitener, self.freqs[index]
        check_memory(
            2 * len(index) * len(W) ** 2,
            f"{len(index)} cross-spectra",
            "Use fewer frequencies, or a smaller segment_duration.",
        )
        total = np.zeros((len(index), len(W), len(W)))
        if isinstance(self.inst, CrossSpectralDensity):
            rows = channels.rows(self.inst.ch_names)
            for density, i in zip(total, index, strict=True):
                own = self.inst.get_data(index=int(i)).real
                density += W @ own[np.ix_(rows, rows)] @ W.T
            return CrossSpectra(index, freqs, total, _CSD_SAMPLES)
        weights: list[float] = []
        for spectra, own in self._segments(channels, index):
            weights.extend(own)
            parts = np.concatenate([spectra.real, spectra.imag], axis=2)
            for density, part in zip(total, parts, strict=True):
                density += part @ part.T
        if not weights:
            raise ValueError("Every good epoch runs across a break in the recording.")
        w = np.array(weights)
        total /= w.sum()
        # Overlap and tapering leave about one independent number a segment and bin.
        samples, low = w.sum() ** 2 / (w @ w), np.count_nonzero(w < TURNED_DOWN)
        return CrossSpectra(index, freqs, total, float(samples), len(w), int(low))

    def _segments(
        self, channels: Channels, index: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield weighted coefficients (bins, rank, segments), and their weights."""
        window = np.hanning(self.length + 1)[:-1]
        # Each bin but the first and the last also stands for its negative frequency.
        sides = np.where((index == 0) | (2 * index == self.length), 1, 2)
        scale = np.sqrt(sides / (self.inst.info["sfreq"] * window @ window))
        weigher = self._weigher(channels) if self.robust else None
        held: list[np.ndarray] = []
        weights: list[float] = []
        for data in self._pieces():
            spectra = self._transform(channels, data)
            own = np.ones(spectra.shape[1])
            if weigher:
                own = weigher.of(_power(spectra, weigher.octaves.shape[1]))
            spectra = spectra[..., index] * (scale * np.sqrt(own)[:, None])
            held.append(spectra.transpose(2, 0, 1))
            weights.extend(own)
            if len(weights) >= _SEGMENTS:
                yield np.concatenate(held, axis=2), np.array(weights)
                held, weights = [], []
        if held:
            yield np.concatenate(held, axis=2), np.array(weights)

    def _transform(self, channels: Channels, data: np.ndarray) -> np.ndarray:
        """Return a piece's Fourier coefficients, as (rank, segments, bins)."""
        data = channels.whiten(data, self.inst.ch_names)
        cuts = sliding_window_view(data, self.length, axis=1)[:, :: self.length // 2]
        cuts = cuts - cuts.mean(axis=2, keepdims=True)
        cuts *= np.hanning(self.length + 1)[:-1]
        return rfft(cuts)

    def _weigher(self, channels: Channels) -> SegmentWeights | None:
        """Learn the usual power, from segments that are spread over the recording."""
        if isinstance(self.inst, mne.BaseEpochs):
            count = len(self.inst.events)
            skip = set(range(count)) - set(_spread(np.arange(count)))
            pieces = each_epoch(self.inst, skip=skip | broken_epochs(self.inst))
        else:
            size = self.length
            starts = [np.arange(a, b - size + 1, size) for a, b in self._spans()]
            pieces = (read(self.inst, i, i + size) for i in _spread(np.hstack(starts)))
        freqs = self.freqs[self.freqs < HIGHEST]
        power = [_power(self._transform(channels, x), len(freqs)) for x in pieces]
        return SegmentWeights.learn(freqs, np.hstack(power)) if power else None

    def _spans(self) -> list[tuple[int, int]]:
        spans = good_spans(self.inst, 0, self.inst.n_times)
        if long := [(a, b) for a, b in spans if b - a >= self.length]:
            return long
        longest = max((b - a for a, b in spans), default=0) / self.inst.info["sfreq"]
        raise ValueError(
            f"The recording is too short: its longest stretch with no break and no "
            f"bad annotation lasts {longest:g} s, and a segment {1 / self.step:g} s. "
            "Use a smaller segment_duration, or more data."
        )

    def _pieces(self) -> Iterator[np.ndarray]:
        if isinstance(self.inst, mne.BaseEpochs):
            yield from each_epoch(self.inst, skip=broken_epochs(self.inst))
            return
        hop = self.length // 2
        stride = hop * max(1, _PIECE // hop)
        for start, stop in self._spans():
            for begin in range(start, stop - self.length + 1, stride):
                end = min(begin + stride - hop + self.length, stop)
                yield read(self.inst, begin, end)


def _power(spectra: np.ndarray, count: int) -> np.ndarray:
    """Return the power of all channels in the first bins, as (bins, segments)."""
    parts = spectra[..., :count].view(float)
    return np.einsum("rsb,rsb->sb", parts, parts).reshape(-1, count, 2).sum(axis=2).T


def _spread(items: np.ndarray) -> np.ndarray:
    return items[:: -(-len(items) // _USUAL_SEGMENTS) or 1]


def open_recordings(
    inst: Any, segment_duration: float | None, robust: bool = True
) -> list[Recording]:
    """Open one recording, or each of a list. Those that are open stay as they are."""
    insts = inst if isinstance(inst, list | tuple) else [inst]
    check_type("robust", robust, bool, "True or False")
    if not insts:
        raise ValueError("The list of recordings is empty.")
    return [
        one
        if isinstance(one, Recording)
        else replace(open_recording(one, segment_duration), robust=robust)
        for one in insts
    ]


def sample_together(
    recordings: list[Recording], fwd: mne.Forward
) -> tuple[mne.Info, np.ndarray]:
    """Put samples side by side, with the bad channels and projectors of all."""
    infos, samples = zip(*(one.sample(fwd) for one in recordings), strict=True)
    if len(infos) == 1:
        return infos[0], samples[0]
    names = infos[0].ch_names
    if odd := {name for own in infos for name in set(own.ch_names) ^ set(names)}:
        raise ValueError(
            f"The recordings have different channels ({', '.join(sorted(odd))}). Use "
            "mne.equalize_channels."
        )
    info, parts = merge_channels(infos, samples)
    return info, np.hstack(parts)


def open_recording(inst: Any, segment_duration: float | None) -> Recording:
    """Check the input, and find its frequency bins."""
    kinds = (mne.io.BaseRaw, mne.BaseEpochs, CrossSpectralDensity)
    check_type("inst", inst, kinds, "Raw, Epochs or a CrossSpectralDensity")
    if isinstance(inst, CrossSpectralDensity):
        return _open_csd(inst, segment_duration)
    check_channels(inst)
    sfreq, is_raw = inst.info["sfreq"], isinstance(inst, mne.io.BaseRaw)
    available = inst.n_times if is_raw else len(inst.times)
    if segment_duration is None:
        length = round(_SEGMENT * sfreq)
        length = length if is_raw else min(length, available)
    else:
        length = round(sfreq * check_number("segment_duration", segment_duration))
    if not 4 <= length <= available:
        raise ValueError(
            f"The data or the segments are too short: a segment needs from 4 to the "
            f"{available} samples ({available / sfreq:g} s) that there are, and has "
            f"{length}. Change segment_duration, or use more data."
        )
    if is_raw and ((lost := find_dropouts(inst, 0, available)).dead or lost.spans):
        inst = lost.mark(inst.copy())
    return Recording(
        inst, np.fft.rfftfreq(length, 1 / sfreq), sfreq / length, sfreq / 2, length
    )


def _open_csd(csd: CrossSpectralDensity, segment_duration: float | None) -> Recording:
    if segment_duration is not None:
        raise ValueError("segment_duration does not apply to a CrossSpectralDensity.")
    if any(np.ndim(f) for f in csd.frequencies):
        raise ValueError(
            "This CrossSpectralDensity has been summed or averaged over frequencies, "
            "which loses its scale. Pass it as it was before, and set bands."
        )
    freqs = np.array(csd.frequencies, float)
    if len(set(freqs)) < len(freqs):
        raise ValueError("This CrossSpectralDensity has a frequency more than once.")
    # A single bin has no width to tell, and is given per hertz.
    step = float(np.median(np.diff(np.sort(freqs)))) if len(freqs) > 1 else 1.0
    return Recording(csd, freqs, step, None, 0)


def _csd_info(csd: CrossSpectralDensity, fwd: mne.Forward) -> mne.Info:
    """Describe a CSD's channels, which it knows only by name, from the forward."""
    known = {ch["ch_name"]: ch for ch in fwd["info"]["chs"]}
    info = mne.create_info(list(csd.ch_names), 1000.0, "eeg")
    for channel in info["chs"]:
        if model := known.get(channel["ch_name"]):
            channel.update({key: model[key] for key in ("kind", "unit", "coil_type")})
    info["projs"].extend(csd.projs or [])
    return info


def _csd_sample(csd: CrossSpectralDensity) -> np.ndarray:
    """Return data with the CSD's rank and flat channels."""
    power = sum(csd.get_data(index=i).real for i in range(len(csd.frequencies)))
    if not np.isfinite(power).all():
        raise ValueError("The CrossSpectralDensity has NaN or infinite values.")
    size = np.sqrt(np.abs(np.diagonal(power)))
    safe = np.where(size, size, 1.0)
    factor = size[:, None] * factorise(power / np.outer(safe, safe))
    return np.pad(factor, ((0, 0), (0, 2 * len(size))))
