"""The analysis of resting rhythms: each band's power."""

from collections.abc import Hashable, Sequence
from functools import cache, partial

from .._inverse.operator import InverseMPLS
from .._inverse.power import compute_band_power_mpls
from .._inverse.yardstick import eloreta_of_band
from .._results.folder import Folder
from .._sensors.bands import check_bands
from .._sources.sources import Estimate
from .._summaries.fit import FitMPLS
from .analyses import RestOptions
from .entry import Entry
from .group.subjects import GroupValues, read_power
from .head import Head
from .mapping import Mapped, attempt, noting
from .opening import State, read_states, share_channels
from .sensors import add_spectra, describe_sensors


def check(options: RestOptions) -> None:
    """Refuse options that no recording could be mapped with."""
    if len(_bands(options) or ()) < len(options.bands):
        raise ValueError("Two of `bands` have the same name. Give each its own.")
    check_bands(_bands(options))


def batch_of(entry: Entry) -> Hashable:
    """Return the subject, whose recordings share a model, to be comparable."""
    return entry.subject or entry


def map_batch(entries: Sequence[Entry], head: Head[RestOptions]) -> list[Mapped]:
    """Map a subject's recordings. A faulty one does not cost the others."""
    together = _map_together(entries, head)
    if len(entries) == 1 or not together[0].error:
        return together
    alone = [_map_together([entry], head)[0] for entry in entries]
    usable = [result.entry for result in alone if not result.error]
    if len(usable) == len(entries):
        return together  # each is sound, but they do not go together
    if len(usable) < 2:
        return alone
    return [result for result in alone if result.error] + _map_together(usable, head)


def group_values(
    entries: Sequence[Entry], folder: Folder, head: Head[RestOptions]
) -> GroupValues:
    """Return the stored maps of each band."""
    return read_power(entries, folder)


def _bands(options: RestOptions) -> dict[str, tuple[float, float]] | None:
    return {name: (low, high) for name, low, high in options.bands} or None


def _map_together(entries: Sequence[Entry], head: Head[RestOptions]) -> list[Mapped]:
    options, results = head.options, [Mapped(entry) for entry in entries]
    with attempt(*results):
        states = [(one, state) for one in results for state in _open(one, options)]
        recordings = share_channels([state.data for _, state in states])
        inverse = head.inverse_for(recordings[0].info)

        @cache
        def solve_all(method: str) -> tuple[list, list]:
            return compute_band_power_mpls(
                recordings,
                inverse,
                _bands(options),
                method,
                adaptive=options.adaptive,
                relative=options.relative,
                return_fit=True,
                subjects_dir=options.subjects_dir,
            )

        def solve(i: int, band: str, method: str) -> tuple[Estimate, FitMPLS]:
            maps, fits = solve_all(method)
            return maps[i][band], fits[i][band]

        for i, (result, state) in enumerate(states):
            has_several = sum(other is result for other, _ in states) > 1
            for band in solve_all(options.method)[0][i]:
                stc, fit = solve(i, band, options.method)
                name = f"{band} {state.condition}" if has_several else band
                facts = dict(band=band, condition=state.condition)
                result.add_map(head, name, stc, fit, **facts)
                eloreta = partial(_eloreta, stc, fit, inverse, head)
                result.add_compared(
                    head, name, partial(solve, i, band), eloreta, **facts
                )
            result.record.solved_with = [entry.name for entry in entries]
            result.record.usage.append(state.usage)
            describe_sensors(result, recordings[i].info, inverse, fit.ch_names)
            add_spectra(result, state.condition, recordings[i], fit.ch_names)
    return results


def _open(result: Mapped, options: RestOptions) -> list[State]:
    with noting() as texts:
        states = read_states(result.entry, options)
    result.record.warnings += texts
    return states


def _eloreta(
    own: Estimate, fit: FitMPLS, inverse: InverseMPLS, head: Head[RestOptions]
) -> Estimate:
    stc = eloreta_of_band(fit, inverse.forward, head.noise_cov)
    if head.options.relative:  # the band's share is the recording's, not the method's
        stc.data *= own.data.sum() / stc.data.sum()
    return stc
