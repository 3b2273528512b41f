"""Find what else differs between the things compared, and remove it if that can be.

The reference needs no check, since the data and the gain are given the same one.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._sensors.names import read_labels
from .._sources.provenance import Acquisition, Provenance, digest
from .._utils.warnings import warn
from ._model import HINT, LinearModel, make_model, relate
from ._table import DesignError, Table, read_column

_ALIKE = 0.8  # of their channels, that two recordings share if they have one cap
_SURE = 0.01  # the p below which trials are not taken to be in a random order
_VARIED = 6  # different values, from which on two equal rows are no coincidence


@dataclass(frozen=True)
class Confound:
    """Something that goes with the tested effect, and what was done about it."""

    what: str  # a clause
    remedy: str = ""  # a clause; empty if it could not be removed
    advice: str = ""  # for the warning only

    def __str__(self) -> str:
        rest = self.remedy or "this was not removed and can pass for an effect"
        return f"{self.what[0].upper()}{self.what[1:]}: {rest}."


def goes_with_effect(
    model: LinearModel, x: np.ndarray, level: float = HINT, least: float = 1e-6
) -> bool:
    """Tell whether some numbers (rows, any) differ between the things compared."""
    views = [model.reduce(x).reshape(len(model.tested), -1)]
    if model.is_between:  # how a subject was recorded also scales their changes
        views.append(np.array([x[own].mean(axis=0) for own in model.table.rows]))
    found = [relate(model.nuisance, model.tested, view) for view in views]
    return any(p < level and 2 * size > least for p, size in found)


def remove_acquisition(
    model: LinearModel, records: Sequence[Provenance]
) -> tuple[LinearModel, list[Confound]]:
    """Make a covariate of the caps, filters or rates, at any hint that they differ."""
    made = [one.acquisition for one in records if one.acquisition]
    found: list[Confound] = []
    if len(made) < len(records) or not model.table.effect:
        return model, found
    for name, labels in _describe(made).items():
        if len(set(labels)) == 1:
            continue
        column = read_column(pd.Series(labels, name=name), model.table.rows)
        if not goes_with_effect(model, column.coded):
            continue
        what = f"the {name} ({'; '.join(column.levels[:6])}) went with the effect"
        table = replace(model.table, covariates=[*model.table.covariates, column])
        try:
            model = make_model(table)
            found.append(Confound(what, "they were made a covariate"))
        except DesignError:  # they follow from the effect, or the subjects are too few
            advice = f"Give all recordings the same {name} before they are mapped."
            found.append(Confound(what, advice=advice))
    return model, found


def find_drift(model: LinearModel) -> Iterator[Confound]:
    """Tell if an effect goes with the order of trials, which are then not alike."""
    index = model.table.index
    if model.table.noun == "trial" and model.table.effect:
        is_order = pd.api.types.is_integer_dtype(index) and index.is_unique
        order = np.argsort(np.argsort(index)) if is_order else np.arange(len(index))
        if goes_with_effect(model, order[:, None] / len(order), _SURE):
            yield Confound(
                "the order of the trials, and so any slow drift, went with the effect",
                advice="If the rows were only sorted, keep their index.",
            )


def name_duplicates(
    table: Table, values: np.ndarray, records: Sequence[Provenance] = ()
) -> None:
    """Warn of subjects with the same data, or with the same row of values."""
    owners = defaultdict(set)
    for subject, rows in enumerate(table.rows):
        for row in rows:
            if records and records[row].digest:
                owners[records[row].digest].add(subject)
            # A few columns of a table, or a flat map, can agree by chance.
            if np.count_nonzero(np.diff(values[row])) >= _VARIED:
                owners[digest(values[row])].add(subject)
    twins = {tuple(sorted(own)) for own in owners.values() if len(own) > 1}
    if names := [
        " and ".join(str(table.subjects[i]) for i in t) for t in sorted(twins)
    ]:
        more = f"; and {len(names) - 8} more" * (len(names) > 8)
        warn(
            f"Some {table.noun}s have the same data, and count as if they had not: "
            f"{'; '.join(names[:8])}{more}."
        )


def _describe(made: list[Acquisition]) -> dict[str, list[str]]:
    return {
        "caps": _name_caps([one.channels for one in made]),
        "filters": [_name_filter(one) for one in made],
        "sampling rates": [f"{one.sfreq:.4g} Hz" for one in made],
        "kinds of head": ["own" if one.has_own_head else "template" for one in made],
    }


def _name_filter(made: Acquisition) -> str:
    low, high = made.passband
    # A file with no low-pass gives half its rate, which is checked by itself.
    top = f"to {high:.3g} Hz" if high < 0.999 * made.sfreq / 2 else "Hz and above"
    return f"{low:.2g} {top}"


def _name_caps(channels: list[tuple[str, ...]]) -> list[str]:
    """Name each recording's cap. A few bad channels do not make it another."""
    caps: dict[frozenset[str], str] = {}
    names = {}
    for own in sorted(set(channels), key=lambda own: (-len(own), own)):
        labels = read_labels(own).items()
        sites = frozenset(
            "-".join([one.electrode, *one.reference * one.is_bipolar])
            if one.is_site
            else name.casefold()
            for name, one in labels
        )
        alike = [cap for cap in caps if len(cap & sites) >= _ALIKE * len(cap)]
        if not alike:
            others = sum(len(cap) == len(sites) for cap in caps)
            caps[sites] = f"{len(sites)} channels" + f", set {others + 1}" * bool(
                others
            )
        names[own] = caps[alike[0] if alike else sites]
    return [names[own] for own in channels]
