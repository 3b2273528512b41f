"""The prepared inverse that users hold, and the way to what it hides."""

from copy import deepcopy
from typing import Any

import mne

from .._models.table import USUAL_DEPTH
from .._sensors.whitening import Rank
from .._sources.sources import ForwardLike, as_forward
from .._utils.checks import check_type
from .._utils.options import Verbose
from .._utils.verbosity import use_verbose
from .options import Depth, Options
from .prepared import PreparedForward


class InverseMPLS:
    """A forward model prepared for inversion. Make it with :func:`make_inverse_mpls`.

    It stands in for ``fwd`` in every function of this package, and ``inv["src"]`` is
    the source space. The channels that were bad when it was prepared are never used.
    It adapts to a recording's further bad channels, its projectors and its rank.

    Attributes
    ----------
    forward : mne.Forward
        A copy of the forward model that it was made from, with the same source space.
    """

    def __init__(
        self,
        fwd: mne.Forward,
        noise_cov: mne.Covariance | None,
        loose: float | None,
        depth: Depth,
        rank: Rank,
    ) -> None:
        self.forward = fwd
        self._prepared = PreparedForward(fwd, noise_cov, loose, depth, rank)

    def __repr__(self) -> str:
        sources = self._prepared.sources
        return (
            f"<InverseMPLS | {len(sources)} {sources.kind} sources, "
            f"{len(self.forward['sol']['data'])} channels>"
        )

    def __getitem__(self, key: str) -> Any:
        return self.forward[key]


def make_inverse_mpls(
    info: mne.Info,
    fwd: ForwardLike,
    noise_cov: mne.Covariance | None = None,
    *,
    loose: float | None = None,
    depth: Depth = "auto",
    rank: Rank = None,
    verbose: Verbose = None,
) -> InverseMPLS:
    """Prepare a forward model once, to invert many recordings with any method.

    Parameters
    ----------
    info : mne.Info
        The channels and projectors of the recordings, and the channels that are bad
        in all of them.
    fwd : mne.Forward
        Any forward model, for EEG, MEG or both.
    noise_cov : mne.Covariance | None
        The covariance of single-trial noise, full or diagonal, as in
        :func:`apply_inverse_mpls`.
    loose : float | None
        The variance of tangential currents relative to normal ones, on surfaces: 0 is
        fixed and 1 is free. By default, orientations are as free as those of ``fwd``.
    depth : float | "auto" | None
        The strength of depth weighting, from 0 (or None) to 1, at which every source
        and orientation has the same chance to explain the data. ``"auto"`` is 0.8 with
        learned weights. Without them it standardises the model, which includes its
        allowances for the eyes, noisy sensors and the head model's error; any other
        value gives the paper's form, which has none.
    rank : int | dict | "info" | "full" | None
        The number of independent channels, as in MNE. A number, or a dict such as
        ``dict(eeg=28)``, keeps that many of the covariance's strongest directions, or
        without one the data's. By default the directions that cleaning has plainly
        emptied are dropped. ``"info"`` counts the reference, the projectors and Maxwell
        filtering, and ``"full"`` the first two. No map hinges on this choice.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    inverse : InverseMPLS
        It can be passed wherever this package takes ``fwd``.
    """
    check_type("info", info, mne.Info, "an mne.Info, such as evoked.info")
    fwd = as_forward(fwd)
    # The source space is large, and none of a forward's in-place methods changes it.
    fwd = deepcopy(fwd, {id(fwd["src"]): fwd["src"]})
    with use_verbose(verbose):
        inverse = InverseMPLS(fwd, noise_cov, loose, depth, rank)
        prepared = _unwrap(inverse)
        prepared.bads = tuple(info["bads"])
        prepared.design(info, None, USUAL_DEPTH)
    return inverse


def prepare(fwd: ForwardLike, options: Options) -> PreparedForward:
    """Prepare a forward model, unless that has been done."""
    if isinstance(fwd, PreparedForward):  # by a cohort, with these very options
        return fwd
    given = dict(noise_cov=options.noise_cov, loose=options.loose, rank=options.rank)
    if not isinstance(fwd, InverseMPLS):
        return PreparedForward(
            as_forward(fwd),
            options.noise_cov,
            options.loose,
            options.depth,
            options.rank,
        )
    names = [name for name, value in given.items() if value is not None]
    if names := names + ["depth"] * (options.depth != "auto"):
        raise ValueError(
            f"{' and '.join(names)} cannot be changed in a prepared inverse. Pass "
            "them to make_inverse_mpls, or pass the forward model itself."
        )
    return _unwrap(fwd)


def _unwrap(inverse: InverseMPLS) -> PreparedForward:
    return inverse._prepared  # noqa: SLF001 (the class is this module's)
