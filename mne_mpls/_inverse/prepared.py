"""The part of an inverse solution that does not depend on the data."""

from typing import get_args

import mne
import numpy as np
from mne.utils import logger

from .._models.candidates import choose_candidates
from .._models.design import Design
from .._models.variation import make_variation
from .._sensors.channels import Channels, check_enough, drop_dead, pick_channels
from .._sensors.eyes import eye_fields
from .._sensors.whitening import Rank, make_basis, read_noise
from .._sensors.wiring import sensor_positions
from .._sources.design import unit_topographies, weigh, whiten_by
from .._sources.estimate_format import EstimateFormat
from .._sources.gain import has_normal, is_fixed, read_gain, read_normals
from .._sources.graph import make_graph
from .._sources.sources import read_sources
from .._utils.arrays import flat
from .._utils.checks import check_memory, check_number, check_option, check_type
from .options import Depth, PickOri


class PreparedForward:
    """What is computed once from a forward model, and the last designs made of it."""

    def __init__(
        self,
        fwd: mne.Forward,
        noise_cov: mne.Covariance | None,
        loose: float | None,
        depth: Depth,
        rank: Rank,
    ) -> None:
        check_type("noise_cov", noise_cov, mne.Covariance | None, "an mne.Covariance")
        check_memory(
            5 * fwd["sol"]["data"].size,
            f"A forward model of shape {fwd['sol']['data'].shape}",
            "Use a coarser source space.",
        )
        self.forward = fwd
        self._noise_cov = None if noise_cov is None else noise_cov.copy()
        self._rank = rank
        self.bads: tuple[str, ...] = ()  # never used, whatever a recording says
        self._depth = (
            None if depth == "auto" else check_number("depth", depth or 0, most=1)
        )
        self._looseness = _check_loose(fwd, loose)
        self._normals = read_normals(fwd) if (self._looseness < 1).any() else None
        self._gain = read_gain(fwd)
        if self._normals is not None and not (is_fixed(fwd) or self._looseness.any()):
            self._gain = self._normals[:, None] @ self._gain
        self._gram = flat(self._gain).T @ flat(self._gain)
        self.sources, self._graph = read_sources(fwd), make_graph(fwd["src"])
        self.candidates = choose_candidates(1000 * self.sources.head)
        self._last: dict[float, tuple[Channels, Design]] = {}  # for each depth

    def estimate_format(self, pick_ori: PickOri) -> EstimateFormat:
        """Return what turns currents into the estimate that ``pick_ori`` asks for."""
        check_option("pick_ori", pick_ori, get_args(PickOri))
        if pick_ori == "normal" and not has_normal(self.forward).all():
            raise ValueError(
                "pick_ori='normal' needs cortical normals, which volume sources have "
                "not. Use pick_ori='vector' or None."
            )
        if pick_ori == "normal" or (pick_ori is None and not self._looseness.any()):
            if self._normals is None:
                return EstimateFormat(self.sources, read_normals(self.forward))
            return EstimateFormat(self.sources, self._normals)
        return EstimateFormat(self.sources, vector=pick_ori == "vector")

    def design(
        self, info: mne.Info, data: np.ndarray | None, depth: float
    ) -> tuple[Channels, Design]:
        """Return what suits a recording, given a sample of all its channels.

        ``depth`` is used if the user has not set one.
        """
        depth = depth if self._depth is None else self._depth
        wiring = pick_channels(info, self.forward, self._noise_cov, self.bads)
        if data is not None:
            wiring = drop_dead(info, wiring, data, self._gram)
            data = data[[info["ch_names"].index(name) for name in wiring.names]]
        check_enough(info, self.forward, wiring)
        names, gram = wiring.names, wiring.matrix @ self._gram @ wiring.matrix.T
        info, mixing = wiring.for_whitener(info, data)
        basis = make_basis(info, names, gram, self._noise_cov, self._rank, data, mixing)
        if depth in self._last:
            last = self._last[depth][0]
            if last.names == names and np.array_equal(last.basis, basis):
                return self._last[depth]
        logger.info(f"Using {len(names)} channels, of rank {len(basis)}.")
        padded = basis @ wiring.matrix
        channels = Channels(
            names, np.array(info.get_channel_types(names)), basis, basis
        )
        X, axes, weights = weigh(
            self._gain, padded, self._normals, self._looseness, depth
        )
        design = Design(
            X,
            axes,
            1000 * self.sources.head,
            self._graph,
            self.candidates,
            unit_topographies(eye_fields(sensor_positions(self.forward)) @ padded.T),
            unit_topographies(padded.T),
            np.eye(len(basis)) / len(basis),
            depth_weights=weights if self._depth is None else None,
            variation=make_variation(
                1000 * sensor_positions(self.forward), padded.T, self._gram
            ),
        )
        if self._noise_cov is not None:
            noise = read_noise(self._noise_cov, names)
            channels, design = whiten_by(noise, channels, design)
        self._last[depth] = channels, design
        return channels, design


def _check_loose(fwd: mne.Forward, loose: float | None) -> np.ndarray:
    """Return each source's tangential variance."""
    if loose is None:
        loose = 0.0 if is_fixed(fwd) else 1.0
    loose = check_number("loose", loose, most=1)
    if is_fixed(fwd) and loose:
        raise ValueError(
            f"loose={loose:g} needs a forward model with free orientations, and this "
            "one is fixed. Leave loose out."
        )
    if loose < 1 and not has_normal(fwd).any():
        raise ValueError(
            f"loose={loose:g} needs cortical normals, which a volume has not. Leave "
            "loose out, or use a surface."
        )
    return np.where(has_normal(fwd), loose, 1.0)
