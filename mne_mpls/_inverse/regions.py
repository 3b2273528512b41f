"""One signal a region, in the container that the data came in."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, Unpack

import mne
import numpy as np
from mne.io.constants import FIFF

from .._sensors.recording import (
    PIECE,
    each_epoch,
    good_spans,
    read_blanked,
    sample_epochs,
    sample_raw,
    split,
)
from .._sources.atlas_files import AtlasLike
from .._sources.regions import Labels, find_regions
from .._sources.sources import Sources
from .._summaries.fit import give_warnings
from .._summaries.peaks import Peak
from .._utils.checks import check_memory, check_type
from .._utils.options import Verbose
from .._utils.verbosity import use_verbose
from .inversion import Inversion, set_up
from .linear import LinearInverse, learn_from_epochs, learn_from_raw
from .operator import InverseMPLS, prepare
from .options import (
    ModelKeywords,
    Options,
    read_options,
    takes_model_options,
)
from .prepared import PreparedForward
from .waveforms import Averages, Target, signal_filters

# What is returned in the class that it was given in, but not in a subclass.
Container = TypeVar(
    "Container", mne.io.BaseRaw, mne.BaseEpochs, mne.Evoked, list[mne.Evoked]
)


@takes_model_options
def extract_label_time_course_mpls(
    inst: Container,
    fwd: mne.Forward | InverseMPLS,
    labels: Labels | Peak | Sequence[Peak] = None,
    method: str = "slasso",
    noise_cov: mne.Covariance | None = None,
    *,
    atlas: AtlasLike | None = None,
    subjects_dir: str | Path | None = None,
    verbose: Verbose = None,
    **keywords: Unpack[ModelKeywords],
) -> Container:
    """Estimate one signed signal for each region of the brain, or each peak of a map.

    One model is learned from all the good data, and gives each region a fixed spatial
    filter, so the sources' time courses are never held in memory. Filter the data to
    the frequencies of interest first, or at least high-pass them: the model adapts to
    whatever has most power.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | mne.Evoked | list of mne.Evoked
        The data. They need not be loaded. To compare conditions, pass a list of their
        averages, or one Epochs and split the result, so that they share their filters.
    fwd : mne.Forward | InverseMPLS
        The forward model.
    labels : list of mne.Label | list of str | list of Peak | None
        Labels on the cortical surface, or names in the atlas, such as
        ``"fusiform-rh"``, which also suit a volume. By default all regions of the
        atlas, sorted by name. One that holds no source is left out, with a warning.
        Peaks, such as ``fit.peaks``, give the channels ``"peak_1"`` and so on, from the
        sources within 10 mm. In averages, their pattern is that at the peak's time. A
        peak's signal is the whole moment of a patch there, and not that of one source.
    method, noise_cov
        As in :func:`apply_inverse_mpls`. The default model is that of
        :func:`compute_band_power_mpls`. The sparse methods leave most regions silent.
    atlas : path-like | str | image | dict | None
        A label image in MNI space, whose names are read from the table beside it;
        either file of a pair of FreeSurfer annotations, or their name in
        ``subjects_dir``; or what one of nilearn's ``fetch_atlas_*`` functions returns.
        By default Desikan-Killiany.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects, for the atlas of an individual head.
    alpha, solver, smoothness, operator, adaptive, sign, reference
        As in :func:`apply_inverse_mpls`.
    componentwise, support, refit, loose, depth, rank
        As in :func:`apply_inverse_mpls`.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    regions : mne.io.Raw | mne.Epochs | mne.Evoked | list of mne.Evoked
        As ``inst``, with its times, events, metadata and annotations, and one channel a
        region: the strongest pattern of its currents, in A·m a source, positive when
        it points outwards. The channels have the type ``"seeg"``, which MNE's filters
        and spectra pick by default.
    """
    options = read_options(method, noise_cov, keywords)
    is_list = isinstance(inst, list | tuple)
    insts: list[Any] = list(inst) if is_list else [inst]
    if not is_list:
        kinds = (mne.io.BaseRaw, mne.BaseEpochs, mne.Evoked)
        check_type("inst", inst, kinds, "Raw, Epochs or an Evoked, or a list of Evoked")
    with use_verbose(verbose):
        prepared = prepare(fwd, options)
        if options.settings.by_sample:
            raise ValueError(
                "Region signals need one model for all samples: leave out "
                "support='sample' and a numeric sign."
            )
        named = _find_targets(prepared.sources, labels, subjects_dir, atlas)
        targets = list(named.values())
        describe = partial(_describe, named, prepared.sources.head)
        if is_list or isinstance(inst, mne.Evoked):
            averages = Averages.learn(insts, prepared, options)
            give_warnings([averages.linear.currents])
            signals = averages.signals(targets, prepared.forward)
            found = [
                _as_evoked(one, describe(one.info["sfreq"]), own)
                for one, own in zip(insts, signals, strict=True)
            ]
            return found if is_list else found[0]
        (data,) = insts
        count = len(data.events) if isinstance(data, mne.BaseEpochs) else 1
        size = len(targets) * count * len(data.times)
        check_memory(size, f"{len(targets)} regions' signals", "Crop or resample.")
        inversion, linear = _learn(data, prepared, options)
        give_warnings([linear.currents])
        filters = signal_filters(inversion, linear, targets, prepared.forward)

        def extract(samples: np.ndarray) -> np.ndarray:
            return filters @ inversion.channels.whiten(samples, data.ch_names)

        wrap = _as_raw if isinstance(data, mne.io.BaseRaw) else _as_epochs
        return wrap(data, describe(data.info["sfreq"]), extract)


def _find_targets(
    sources: Sources,
    labels: Any,
    subjects_dir: str | Path | None,
    atlas: AtlasLike | None,
) -> dict[str, Target]:
    """Return the regions by name, and after them the peaks."""
    given = list(labels) if isinstance(labels, list | tuple) else [labels]
    peaks, named = [one for one in given if isinstance(one, Peak)], {}
    if peaks:
        labels = [one for one in given if not isinstance(one, Peak)]
    if not peaks or labels:
        regions = find_regions(sources, labels, subjects_dir, atlas)
        named = {name: Target(rows) for name, rows in regions.items()}
    mni = sources.mni(subjects_dir) if peaks else np.empty(0)
    return named | {
        f"peak_{rank}": Target.around(peak, mni) for rank, peak in enumerate(peaks, 1)
    }


def _learn(
    inst: Any, prepared: PreparedForward, options: Options
) -> tuple[Inversion, LinearInverse]:
    if isinstance(inst, mne.BaseEpochs):
        inversion = set_up(prepared, options, inst.info, sample_epochs(inst))
        return inversion, learn_from_epochs(inversion, inst)
    if not (spans := good_spans(inst, 0, inst.n_times)):
        raise ValueError("All the samples are annotated as bad.")
    inversion = set_up(prepared, options, inst.info, sample_raw(inst, spans))
    return inversion, learn_from_raw(inversion, inst, spans)


def _describe(
    regions: dict[str, Target], positions: np.ndarray, sfreq: float
) -> mne.Info:
    """Return the regions as channels."""
    info = mne.create_info(list(regions), sfreq, "seeg")
    for channel, target in zip(info["chs"], regions.values(), strict=True):
        channel["loc"][:3] = positions[target.rows].mean(axis=0)
        channel["unit"] = FIFF.FIFF_UNIT_AM
    return info


def _graft(stock: Any, regions: Any) -> Any:
    """Replace the channels of an Evoked or Epochs, in place, and keep all the rest.

    MNE has no other public way to pass on the date, the filters and the events' rate.
    """
    stock.pick([0]).info["projs"].clear()
    stock.rename_channels({stock.ch_names[0]: max(regions.ch_names, key=len) + "_"})
    stock.add_channels([regions], force_update_info=True)
    return stock.pick(regions.ch_names)


def _as_evoked(evoked: mne.Evoked, info: mne.Info, data: np.ndarray) -> mne.Evoked:
    # A copy would keep the matrix of applied projectors, which fits no other channels.
    stock = mne.EvokedArray(
        evoked.data.copy(), evoked.info, evoked.times[0], evoked.comment, evoked.nave
    )
    if not np.array_equal(stock.times, evoked.times):  # MNE rounds tmin to a sample
        stock.shift_time(evoked.times[0], relative=False)
    stock.kind, stock.baseline = evoked.kind, evoked.baseline
    return _graft(stock, mne.EvokedArray(data, info))


def _as_raw(raw: mne.io.BaseRaw, info: mne.Info, extract: Callable) -> mne.io.RawArray:
    spans, data = (
        good_spans(raw, 0, raw.n_times),
        np.empty((info["nchan"], raw.n_times)),
    )
    for start, stop in split([(0, raw.n_times)], PIECE):
        data[:, start:stop] = extract(read_blanked(raw, start, stop, spans))
    blanks = (mne.EvokedArray(np.zeros((i["nchan"], 1)), i) for i in (raw.info, info))
    out = mne.io.RawArray(data, _graft(*blanks).info, raw.first_samp)
    notes = _for_all_channels(raw.annotations)
    if notes.orig_time is None:  # MNE adds this again
        notes.onset -= raw.first_time
    return out.set_annotations(notes, emit_warning=False)


def _as_epochs(
    epochs: mne.BaseEpochs, info: mne.Info, extract: Callable
) -> mne.BaseEpochs:
    epochs = epochs.copy().load_data()
    data = np.array([extract(trial) for trial in each_epoch(epochs)])
    if epochs.annotations is not None:
        epochs.set_annotations(_for_all_channels(epochs.annotations))
    return _graft(epochs, mne.EpochsArray(data, info))


def _for_all_channels(notes: mne.Annotations) -> mne.Annotations:
    """Copy annotations without their channels, as each region mixes all of them."""
    return mne.Annotations(
        notes.onset,
        notes.duration,
        notes.description,
        notes.orig_time,
        extras=notes.extras,
    )
