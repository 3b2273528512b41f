"""Put a cap's electrodes on the template's scalp, by name or by position."""

from collections import Counter

import mne
import numpy as np
from mne.transforms import apply_trans, invert_transform
from mne.utils import logger

from .._sensors.coverage import check_coverage, check_share
from .._sensors.montage import (
    eeg_names,
    is_referential,
    read_montage,
    unknown_reference,
)
from .._sensors.names import BORROWED, Label, has_position, listed, site_positions
from .._sensors.wiring import wire
from .._standard.anatomy import head_to_template
from .._utils.warnings import warn
from .bem import project_to_scalp
from .cap_checks import check_axes, check_extent, check_fiducials, check_size
from .cap_fit import (
    CapFit,
    directions_of,
    fit_cap,
    is_flat,
    onto_scalp,
    superpose,
)
from .caps import (
    Points,
    are_measured,
    match_names,
    match_positions,
    read_fiducials,
    template_fiducials,
)
from .digitised import FEWEST, place_measured, were_measured

POSITIONS = ("auto", "names", "digitised")
LEFT_OUT = "left_out"  # a template forward's entry for the EEG channels that it lacks
_MIN_ELECTRODES = 4
# The miss (m) between most positions and their named sites, once superposed, at which
# the names are doubted. Real and spherical 10/20 caps stay under 0.015.
_CONTRADICTION = 0.03
_SAID = dict(
    names="at the standard sites of their names",
    digitised="by their own positions",
    montage="as in the maker's cap",
)


def place_electrodes(info: mne.Info) -> Points:
    """Return the scalp electrodes' positions (m) in the template's MRI frame.

    They have their channels' names, unless the channels are derivations.
    """
    return place_cap(info, "auto")[0]


def place_cap(info: mne.Info, positions: str) -> tuple[Points, str]:
    """Place electrodes by one of the ``POSITIONS``, and say what placed most."""
    if not info["chs"]:
        raise ValueError(
            "The recording has no channels. Open the file with the signals."
        )
    montage = read_montage(info)
    electrodes = _electrodes(montage)
    located = {ch["ch_name"]: ch["loc"][:3] for ch in info["chs"] if has_position(ch)}
    given = {
        electrode: located[name]
        for name, electrode in electrodes.items()
        if name in located
        and (
            electrode == name or not montage[name].is_bipolar
        )  # or it may be a midpoint
    }
    named = _by_name(montage, electrodes)
    if given:
        placed, how = _by_position(given, named, read_fiducials(info["dig"]), positions)
    elif positions == "digitised":
        raise ValueError(
            "positions='digitised' needs electrode positions, and the recording has "
            "none. Call set_montage with the digitised ones, or leave positions out."
        )
    else:
        placed = named | _by_usual_cap(list(electrodes.values()))
        how = "names" if 2 * len(named) >= len(placed) else "montage"
    if len(placed) < _MIN_ELECTRODES:
        raise ValueError(
            f"Only {len(placed)} EEG channels have a position or a 10/20, 10/10 or "
            f"10/05 name, and at least {_MIN_ELECTRODES} are needed (EEG channels: "
            f"{listed(eeg_names(info), 8)}). For a numbered cap, call set_montage "
            "first. For bipolar channels, use mne_mpls.set_derivations. For MEG, use "
            "mne.make_forward_solution."
        )
    logger.info(f"Placed {len(placed)} electrodes on the scalp, {_SAID[how]}.")
    used = [name for name, electrode in electrodes.items() if electrode in placed]
    if unused := [name for name in eeg_names(info) if name not in used]:
        logger.info(f"Left out, as not known scalp channels: {', '.join(unused)}")
    check_share(
        montage,
        used,
        "They have neither a position nor a 10/05 name: call set_montage first, or "
        "set_channel_types if they are not EEG.",
    )
    names = [n for n in dict.fromkeys([*electrodes.values(), *named]) if n in placed]
    points = project_to_scalp(np.array([placed[name] for name in names]))
    check_coverage(apply_trans(invert_transform(head_to_template()), points))
    return dict(zip(names, points, strict=True)), how


def left_out(info: mne.Info, fwd: mne.Forward) -> list[str]:
    """Return a recording's EEG channels that a forward model does not describe."""
    montage = read_montage(info)
    modelled = wire(list(montage), montage, fwd).names
    return [name for name in eeg_names(info) if name not in modelled]


def _electrodes(montage: dict[str, Label]) -> dict[str, str]:
    """Return the name in the forward model of each channel's electrode."""
    if is_referential(montage):
        return {name: name for name in montage}
    spelled = {x.electrode: x.spelling[0] for x in reversed(montage.values())}
    return {
        name: spelled[label.electrode]
        for name, label in montage.items()
        if label.reference != unknown_reference(name)
    }


def _by_name(montage: dict[str, Label], electrodes: dict[str, str]) -> Points:
    """Return the sites that the channels name, those of varying references included."""
    sites = site_positions()
    labels = {name: montage[name] for name in electrodes if montage[name].is_site}
    keys = {electrodes[name]: label.electrode for name, label in labels.items()}
    if not is_referential(montage):
        for x in labels.values():
            for key, word in zip(x.reference, x.spelling[1:], strict=False):
                if key in sites and key not in keys.values():
                    keys[word] = key
    counts = Counter(keys.values())
    if repeated := [name for name, key in keys.items() if counts[key] > 1]:
        raise ValueError(
            f"Several channels name the same electrode: {', '.join(repeated)}. Keep "
            "one of each with drop_channels."
        )
    named = {name: sites[key] for name, key in keys.items()}
    taken = Counter(BORROWED.get(key, [key])[0] for key in counts)
    for name, key in keys.items():
        if key in BORROWED and taken[BORROWED[key][0]] > 1:  # as with T1 beside FT9
            step = directions_of(sites[BORROWED[key][1]] - sites[key])
            named[name] = sites[key] + 0.006 * step
    return named


def _by_usual_cap(names: list[str]) -> Points:
    if not (match := match_names(names)):
        return {}
    warn(
        "The channels have no positions. By their names they are placed as in MNE's "
        f"montage {match.name!r}. If your cap has another layout, the map will be "
        "wrong: call set_montage with the cap's positions."
    )
    return match.sites


def _by_position(
    given: Points, named: Points, fiducials: np.ndarray, positions: str
) -> tuple[Points, str]:
    """Weigh the electrodes' positions against their names."""
    unnamed = [name for name in given if name not in named]
    n_named = len(given) - len(unnamed)
    if is_flat(np.array(list(given.values()))):
        text = (
            f"The positions of {listed(unnamed or list(given))} are too few, or lie in "
            "a plane as in a 2D layout. Set a 3D montage with set_montage."
        )
        if positions == "digitised" or len(unnamed) >= _MIN_ELECTRODES > len(named):
            raise ValueError(text)
        if unnamed:
            warn(f"{text} They are left out.")
        elif positions == "auto" and n_named >= FEWEST:
            warn(f"{text} The electrodes are placed by their names.")
        return named, "names"
    # Among many other names, a few may look like 10/20 sites by chance.
    is_named = n_named >= len(unnamed)
    if _agree(given, named):
        is_own = positions == "auto" and is_named and were_measured(given, named)
        if not is_own and (positions != "digitised" or n_named < FEWEST):
            return _beside_names(given, named, fiducials, positions == "digitised")
        if placed := place_measured(given, named, fiducials):
            return placed, "digitised"
    text = "The electrode positions in info contradict the channels' 10/20 names."
    if positions == "digitised" or (positions == "auto" and not is_named):
        try:
            found = _beside_names(given, {}, fiducials, False)
        except ValueError:
            if positions == "digitised":
                raise
        else:
            warn(
                f"{text} The positions are used. If the names are right, use "
                "positions='names'."
            )
            return found
    if positions == "auto" or unnamed:
        warn(
            f"{text} Only the names are used. If the positions are right, use "
            "positions='digitised'."
        )
    return named, "names"


def _beside_names(
    given: Points, named: Points, fiducials: np.ndarray, moves_named: bool
) -> tuple[Points, str]:
    """Add the electrodes that have a position to those that have a name."""
    match = match_positions(given) if set(given) - set(named) else None
    # Positions measured on this head, with its fiducials, know better than the maker.
    if match and not match.is_exact and are_measured(fiducials):
        match = None
    known = (match.sites if match else {}) | named
    fixed = known if match and match.is_exact else named
    if match:
        logger.info(f"The cap is like MNE's montage {match.name!r}.")
    fit = _fit(given, known, fiducials, check=bool(set(given) - set(fixed)))
    check_size(fit.radius)
    fitted = dict(zip(given, onto_scalp(fit.directions), strict=True))
    if stray := [
        n for n, out in zip(given, fit.stray, strict=True) if out and n not in fixed
    ]:
        warn(
            f"Left out, as their positions are far off the surface that the others lie "
            f"on: {listed(stray)}. If they are on the scalp, correct the montage."
        )
    fitted = {name: xyz for name, xyz in fitted.items() if name not in stray}
    placed = fixed | fitted if moves_named else fitted | fixed
    if 2 * len(fixed) < len(placed) or moves_named:
        return placed, "digitised"
    return placed, "names" if 2 * len(named) >= len(placed) else "montage"


def _agree(given: Points, named: Points) -> bool:
    both = [name for name in named if name in given]
    if len(both) < _MIN_ELECTRODES:
        return True
    points, sites = (np.array([side[name] for name in both]) for side in (given, named))
    return bool(np.quantile(superpose(points, sites)[1], 0.7) < _CONTRADICTION)


def _fit(given: Points, known: Points, fiducials: np.ndarray, check: bool) -> CapFit:
    """Fit the cap to the electrodes whose place is known, or else to the fiducials."""
    points, both = np.array(list(given.values())), [n for n in given if n in known]
    anchors = np.reshape([given[name] for name in both], (-1, 3))
    targets = np.reshape([known[name] for name in both], (-1, 3))
    fit = fit_cap(points, anchors, targets)
    if fit.is_oriented or not check:
        return fit
    reversed_fit = fit_cap(points * [-1, -1, 1], anchors * [-1, -1, 1], targets)
    if are_measured(fiducials):
        anchors = np.vstack([anchors, fiducials])
        anchored = fit_cap(points, anchors, np.vstack([targets, template_fiducials()]))
        return check_fiducials(anchored, fit, reversed_fit)
    check_extent(fit)
    check_axes(fit, reversed_fit)
    return fit
