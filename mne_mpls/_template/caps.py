"""Recognise the caps that MNE has montages for, by their names or their geometry."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .._sensors.builtin_montages import standard_kinds, standard_montage
from .._sensors.names import read_labels, site_positions
from .._standard.anatomy import MNE_FSAVERAGE
from .cap_fit import directions_of, fit_cap, fit_sphere, is_flat, onto_scalp, superpose

Points = dict[str, np.ndarray]
# Misses as fractions of the radius: of the maker's own numbers, perhaps rounded, and of
# the same cap measured on a head.
_EXACT, _ALIKE = 0.012, 0.13
_FEWEST = 8
_MOST = 0.75  # the share of a cap that is enough to know it by
_BIOSEMI = [f"{bank}{i}" for bank in "abcdefgh" for i in range(1, 33)]
# The usual cap for each set of names. Other caps have the same ones.
_USUAL = (
    *(f"biosemi{n}" for n in (32, 64, 128, 160, 256)),
    *(f"GSN-HydroCel-{n}" for n in ("65_1.0", "129", "257")),
)
# Caps whose positions are some of another's, which has more named ones.
_PART_OF = {
    "mgh60": "colin27_1005",
    "mgh70": "colin27_1005",
    "GSN-HydroCel-64_1.0": "GSN-HydroCel-65_1.0",
    "GSN-HydroCel-128": "GSN-HydroCel-129",
    "GSN-HydroCel-256": "GSN-HydroCel-257",
}
_QUARTER_TURN = np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]])


@dataclass(frozen=True)
class Cap:
    """One of MNE's montages."""

    name: str
    montage: mne.channels.DigMontage

    @cached_property
    def points(self) -> np.ndarray:
        """The positions in the maker's frame."""
        return np.array(list(self.montage.get_positions()["ch_pos"].values()), float)

    @cached_property
    def frames(self) -> list[np.ndarray]:
        """The positions in the maker's frame and, if it is tilted, in MNE's."""
        trans = mne.channels.compute_native_head_t(self.montage, verbose=False)
        is_level = np.allclose(trans["trans"][:3, :3], np.eye(3), atol=1e-3)
        return [self.points] + [apply_trans(trans, self.points)] * (not is_level)

    @cached_property
    def rows(self) -> dict[str, int]:
        """The electrodes' rows by their numbers, for a cap that numbers them."""
        names = self.montage.ch_names
        if self.name.startswith("biosemi"):  # its amplifier's names for any cap
            return {name: i for i, name in enumerate(_BIOSEMI[: len(names)])}
        rows = {_number(name): i for i, name in enumerate(names)}
        if self.name.startswith("GSN") and "cz" in rows:
            rows |= dict.fromkeys([str(len(names)), "vref", "vertex"], rows["cz"])
        return {key: i for key, i in rows.items() if key not in site_positions()}

    @cached_property
    def sites(self) -> np.ndarray:
        """Where the electrodes belong on the template (m, MRI frame)."""
        if whole := _caps().get(_PART_OF.get(self.name, "")):
            return whole.sites[cdist(self.points, whole.points).argmin(axis=1)]
        labels = list(read_labels(self.montage.ch_names).values())
        named = np.array([label.is_site for label in labels])
        sites = [site_positions()[x.electrode] for x in labels if x.is_site]
        given = self.montage.get_positions()
        fiducials = np.array([given[key] for key in ("lpa", "nasion", "rpa")], float)
        anchors, targets = self.points[named], np.reshape(sites, (-1, 3))
        if are_measured(fiducials):
            anchors = np.vstack([anchors, fiducials])
            targets = np.vstack([targets, template_fiducials()])
        placed = onto_scalp(fit_cap(self.points, anchors, targets).directions)
        placed[named] = targets[: len(sites)]
        return placed


@dataclass(frozen=True)
class CapMatch:
    """A known cap, and where it has some of a recording's electrodes."""

    name: str
    sites: Points
    is_exact: bool  # whether the positions are the maker's, and so tell nothing more


def match_names(names: list[str]) -> CapMatch | None:
    """Return the usual cap for the names that BioSemi's and EGI's systems give."""
    labels = read_labels(names)
    keys = {
        name: _number(name)
        for name in names
        if re.fullmatch(r"[a-h][1-9]\d*", labels[name].electrode)
        and not labels[name].is_site
    }
    for cap in (_caps()[kind] for kind in _USUAL):
        is_biosemi = cap.name.startswith("biosemi")
        own = {n: labels[n].electrode if is_biosemi else key for n, key in keys.items()}
        if set(own.values()) <= set(cap.rows) and len(own) >= _MOST * len(cap.points):
            own |= {n: _number(n) for n in names if _number(n) in ("vref", "vertex")}
            sites = {n: cap.sites[cap.rows[k]] for n, k in own.items() if k in cap.rows}
            return CapMatch(cap.name, sites, True)
    return None


def match_positions(given: Points) -> CapMatch | None:
    """Return the known cap that the positions are, or with these names are close to."""
    if len(given) < _FEWEST:
        return None
    match = _by_numbers(given)
    return match if match and match.is_exact else _by_geometry(given) or match


def are_measured(fiducials: np.ndarray) -> bool:
    """Tell LPA, nasion and RPA from three stand-ins on a circle.

    MNE makes those up about the origin, wherever it is, if a file has none.
    """
    if len(fiducials) != 3 or not np.isfinite(fiducials).all():
        return False
    left, front, right = np.linalg.norm(fiducials - fiducials[::2].mean(axis=0), axis=1)
    return bool(left and abs(front - left) > 0.01 * right)


def read_fiducials(points: list[dict] | None) -> np.ndarray:
    """Return the cardinal ones of some digitised points: LPA, nasion and RPA."""
    own = {
        p["ident"]: p["r"]
        for p in points or ()
        if p["kind"] == FIFF.FIFFV_POINT_CARDINAL
    }
    return np.array([own[ident] for ident in sorted(own)], float).reshape(-1, 3)


@cache
def template_fiducials() -> np.ndarray:
    """Return the template's LPA, nasion and RPA (m, MRI frame)."""
    path = MNE_FSAVERAGE / "fsaverage-fiducials.fif"
    return read_fiducials(mne.io.read_fiducials(path, verbose=False)[0])


@cache
def _caps() -> dict[str, Cap]:
    kinds = [k for k in standard_kinds() if not k.startswith("artinis")]  # optodes
    return {kind: Cap(kind, standard_montage(kind)) for kind in kinds}


def _number(name: str) -> str:
    """Return a channel's place in its cap: "7" for E7, E007, EEG 007 and 7."""
    key = read_labels([name])[name].electrode
    found = re.fullmatch(r"(?:eeg|ch|e)?[\s_-]*0*(\d+)(?:-ref)?", key)
    return found[1] if found else key.split(" ")[0]


def _by_numbers(given: Points) -> CapMatch | None:
    """Find the cap whose numbered electrodes lie most nearly as these do."""
    labels, numbers = read_labels(list(given)), {n: _number(n) for n in given}
    plain = {name: label.electrode for name, label in labels.items()}
    best, least = None, _ALIKE
    for cap in _caps().values():
        keys = plain if cap.name.startswith("biosemi") else numbers
        rows = {
            name: cap.rows[key]
            for name, key in keys.items()
            if key in cap.rows and not labels[name].is_site
        }
        points = np.array([given[name] for name in rows])
        if len(rows) < max(_FEWEST, len(given) / 2) or is_flat(points):
            continue
        misses = superpose(points, cap.points[list(rows.values())])[1] / 0.095
        if (miss := np.quantile(misses, _MOST)) < least - 1e-4:
            best, least = (cap, rows), miss
    if best is None:
        return None
    cap, rows = best
    return CapMatch(
        cap.name, {n: cap.sites[i] for n, i in rows.items()}, least < _EXACT
    )


def _by_geometry(given: Points) -> CapMatch | None:
    """Find the cap that has these very positions, whatever their names."""
    points = np.array(list(given.values()))
    centre, radius = fit_sphere(points)
    points = (points - centre) / radius
    found = []
    for turns in range(4):
        turned = points @ np.linalg.matrix_power(_QUARTER_TURN, turns)
        for cap in _caps().values():
            for frame in cap.frames if len(cap.points) >= _MOST * len(points) else ():
                rows = _find_in(turned, frame)
                found.append((int((rows >= 0).sum()), turns, cap, rows))
        if max((count for count, *_ in found), default=0) == len(points) and not turns:
            break
    most = max((count for count, *_ in found), default=0)
    best = [one for one in found if one[0] == most]
    # A symmetric cap may fit both ways round. Then only its own axes can be trusted.
    if most < max(_FEWEST, _MOST * len(points)) or (
        best[0][1] and len({turns for _, turns, *_ in best}) > 1
    ):
        return None
    _, _, cap, rows = best[0]
    sites = {name: cap.sites[i] for name, i in zip(given, rows, strict=True) if i >= 0}
    return CapMatch(cap.name, sites, True)


def _find_in(points: np.ndarray, cap: np.ndarray) -> np.ndarray:
    """Return the row of a cap that each point is after a shift and scaling, or -1."""
    tree, best = KDTree(cap), np.full(len(points), -1)
    for moved in _superpositions(points, cap, tree):
        rows = tree.query(moved)[1]
        misses, rows = tree.query(superpose(points, cap[rows])[0])
        rows[misses > 0.095 * _EXACT] = -1
        if (rows >= 0).sum() > (best >= 0).sum():
            best = rows
    return best


def _superpositions(
    points: np.ndarray, cap: np.ndarray, tree: KDTree
) -> Iterator[np.ndarray]:
    """Yield the points, with a distant pair moved onto a parallel pair of the cap."""
    usual = points[
        np.argsort(np.abs(np.linalg.norm(points, axis=1) - 1))[: -len(points) // 4]
    ]
    lengths = cdist(cap, cap)
    for first in usual[:: -(-len(usual) // 3)]:  # several, in case one is a stray
        step = usual[np.linalg.norm(usual - first, axis=1).argmax()] - first
        along = cap @ directions_of(step)
        scales = lengths / (np.linalg.norm(step) or 1.0)
        is_parallel = along - along[:, None] > lengths * np.cos(_EXACT)
        i, j = np.nonzero(is_parallel & (np.abs(scales - 0.095) < 0.02))
        if not len(i):
            continue
        moved = cap[i, None] + scales[i, j, None, None] * (points - first)
        some = moved[:, :: max(1, len(points) // 16)]
        misses = np.median(tree.query(some)[0], axis=1)
        if misses.min() < 2 * 0.095 * _EXACT:
            yield moved[misses.argmin()]
