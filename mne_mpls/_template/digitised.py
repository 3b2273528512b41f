"""Tell a cap that was measured on a head from a drawn one, and place it."""

from functools import cache

import numpy as np
from scipy.spatial.distance import cdist

from .._sensors.builtin_montages import standard_montage
from .._sensors.names import BORROWED, listed, read_labels
from .._utils.warnings import warn
from .bem import project_to_scalp
from .cap_checks import check_size
from .cap_fit import fit_cap, fit_sphere, onto_scalp, superpose
from .caps import Points, are_measured, template_fiducials

FEWEST = 8  # named electrodes; fewer show neither how they came about nor their place
# No digitiser and no head is this exact, as a fraction of the head's radius, while
# positions that were rounded to whole millimetres are.
_EXACT = 0.007
_RADIUS = 0.095  # m
# Caps slip, and are cut differently. These are the most (m) that most electrodes, and
# that any one beyond its neighbours, can then be from the sites of their names.
_MOST_SLIP, _MOST_ASTRAY = 0.025, 0.025


def were_measured(given: Points, sites: Points) -> bool:
    """Tell whether the positions of named electrodes say more than their names.

    A drawn montage is a sphere, or is its own mirror image, or is a copy of the sites
    on fsaverage or Colin27, in whatever frame and unit.
    """
    names = [name for name in sites if name in given]
    if len(names) < FEWEST:
        return False
    points, usual = (np.array([side[n] for n in names]) for side in (given, sites))
    middle, radius = fit_sphere(points)
    points = (points - middle) / radius
    labels, nowhere = read_labels(names), np.zeros(3)
    colin = np.array([_colin().get(labels[n].electrode, nowhere) for n in names])
    copies = usual, project_to_scalp(usual), colin
    misses = [np.abs(np.linalg.norm(points, axis=1) - 1)]
    misses += [superpose(points, copy / _RADIUS)[1] for copy in copies]
    to_twins = cdist(usual * [-1, 1, 1], usual)
    paired = np.flatnonzero(to_twins.min(axis=1) < 0.008)
    if len(paired) >= FEWEST:
        twins = to_twins.argmin(axis=1)[paired]
        misses.append(superpose(points[paired], points[twins])[1])
    return all(np.quantile(miss, 0.75) > _EXACT for miss in misses)


def place_measured(
    given: Points, sites: Points, fiducials: np.ndarray
) -> Points | None:
    """Fit measured positions to the scalp. Return None if they cannot be this cap's.

    Fiducials show how the whole cap sat on the head. Without them, it is taken to have
    sat where its names say, and only its shape is its own.
    """
    names, points = list(given), np.array(list(given.values()))
    labels = read_labels(names)  # names such as CB1 have no site of their own
    rows = [
        i
        for i, n in enumerate(names)
        if n in sites and labels[n].electrode not in BORROWED
    ]
    usual = project_to_scalp(np.array([sites[names[i]] for i in rows]))
    anchors = [(fiducials, template_fiducials())] * are_measured(fiducials)
    for attempt, (own, targets) in enumerate([*anchors, (points[rows], usual)]):
        fit = fit_cap(points, own, targets)
        placed = project_to_scalp(onto_scalp(fit.directions))
        moves = placed[rows] - usual
        if np.quantile(np.linalg.norm(moves, axis=1), 0.75) < _MOST_SLIP:
            if attempt:
                warn(
                    "The fiducials do not fit the cap, so they are not used. Check "
                    "that they and the electrodes have the same frame and unit."
                )
            break
    else:
        return None
    check_size(fit.radius)

    wrong = fit.stray.copy()
    expected = _usual_moves(usual, usual, moves)
    wrong[rows] |= np.linalg.norm(moves - expected, axis=1) > _MOST_ASTRAY
    sound = ~wrong[rows]
    if sound.mean() < 0.75:
        return None
    found = {
        n: xyz for n, xyz, out in zip(names, placed, wrong, strict=True) if not out
    }
    if doubted := [name for name in names if name not in found]:
        warn(
            f"The positions of {listed(doubted)} do not fit those of the other "
            "electrodes. Those with 10/20 names are placed by their names, and any "
            "others are left out. If they are on the scalp, correct the montage."
        )
    for name in sites.keys() - found.keys():
        move = _usual_moves(sites[name][None], usual[sound], moves[sound])
        found[name] = sites[name] + move[0]
    return found


def _usual_moves(
    places: np.ndarray, sites: np.ndarray, moves: np.ndarray
) -> np.ndarray:
    """Return how the cap has moved about each place: as its nearest five sites have."""
    return np.median(moves[cdist(places, sites).argsort(axis=1)[:, :5]], axis=1)


@cache
def _colin() -> Points:
    positions = standard_montage("colin27_1005").get_positions()["ch_pos"]
    return {name.lower(): xyz for name, xyz in positions.items()}
