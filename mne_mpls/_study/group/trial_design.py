"""One person's trials, with what the design or their metadata say of each."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import mne
import numpy as np
import pandas as pd

from ..._files.record import Trial
from ..._files.spreadsheet import key
from ..._sensors.names import listed
from ..._utils.warnings import collect_warnings, warn
from ...stats._model import LinearModel, make_model
from ...stats._table import DesignError, read_table
from ..analyses import ErpOptions
from ..conditions import choose_conditions, cut_for
from ..design import Row, is_missing, read_values
from ..entry import Entry

CONDITION = "condition"


@dataclass(frozen=True)
class TrialTest:
    """An effect, and the trials that have all that it needs."""

    columns: tuple[str, ...]
    covariates: list[str]
    design: pd.DataFrame  # whose index is each trial's number in the recording

    @property
    def model(self) -> LinearModel:
        """Its model, if it can be tested."""
        return make_model(
            read_table(self.design, ":".join(self.columns), self.covariates)
        )


@dataclass(frozen=True)
class TrialDesign:
    """A recording's good trials in their order, and the tests to make of them."""

    epochs: mne.BaseEpochs
    numbers: pd.Index  # in the recording, from 1
    tests: list[TrialTest]


def read_trial_design(
    entry: Entry, rows: list[Row] | None, options: ErpOptions
) -> TrialDesign:
    """Pair the rows, or the file's metadata, with the trials. Check the tests."""
    if options.components:
        raise DesignError("Trials are tested in fixed windows. Give `windows`.")
    with collect_warnings():  # mapping the recording gives them
        choice = choose_conditions(entry, options, cut_for(options))
        file = choice.file
        parts = {name: file.epochs(own) for name, own in choice.names.items()}
    good = {name: file.good_trials(own) for name, own in choice.names.items()}
    if rows is not None and len(rows) != len(file.trials):
        raise DesignError(
            f"There is no column named file or subject, so each row is a trial. There "
            f"are {len(rows)} rows, and {entry.name} has {len(file.trials)} trials."
        )
    owners = Counter(i for own in good.values() for i in own)
    if twice := sum(count > 1 for count in owners.values()):
        warn(
            f"{twice} trials are of several conditions, and are left out of the tests."
        )
    cells = _of_metadata(file.trials) if rows is None else _of_rows(rows)
    names = {i: name for name, own in good.items() for i in own if owners[i] == 1}
    kept = sorted(names)
    table = cells.iloc[kept].set_axis(pd.Index(kept, dtype=int) + 1)
    if CONDITION not in table:
        table[CONDITION] = pd.Categorical([names[i] for i in kept], list(good))
    tests = _list_tests(table, options)

    parts = dict(zip(parts, mne.equalize_channels(list(parts.values())), strict=True))
    data = {
        i: x
        for n, own in good.items()
        for i, x in zip(own, parts[n].get_data(), strict=True)
    }
    first = next(iter(parts.values()))
    epochs = mne.EpochsArray(
        np.array([data[i] for i in kept]), first.info, tmin=first.tmin
    )
    if options.baseline:
        epochs.apply_baseline(options.baseline)
    return TrialDesign(epochs, table.index, tests)


def _of_rows(rows: list[Row]) -> pd.DataFrame:
    cells = pd.DataFrame([dict(row.others) for row in rows])
    return cells.rename(
        columns=lambda name: CONDITION if key(name) == CONDITION else name
    )


def _of_metadata(trials: Sequence[Trial]) -> pd.DataFrame:
    """Return the columns that the trials' tags, such as ``load=3``, stand for."""
    pairs = [
        [tag.split("=", 1) for tag in sorted(t.tags) if "=" in tag] for t in trials
    ]
    return _of_rows([Row(0, others=tuple((a, b) for a, b in own)) for own in pairs])


def _list_tests(cells: pd.DataFrame, options: ErpOptions) -> list[TrialTest]:
    """Return the named tests and, unless one is of conditions, those of each pair."""
    names = {given: _find_column(given, cells) for given in options.columns}
    used = dict.fromkeys([*names.values(), CONDITION])
    table = pd.DataFrame({name: _read_column(cells[name]) for name in used})
    covariates = list(dict.fromkeys(names[name] for name in options.covariates))
    effects = [
        tuple(names[n.strip()] for n in test.split(":")) for test in options.tests
    ]
    chosen = [(effect, table) for effect in dict.fromkeys(effects)]
    if CONDITION not in {name for own in [*effects, covariates] for name in own}:
        pairs = _pairs(table[CONDITION], options)
        chosen[:0] = [((CONDITION,), _only(table, pair)) for pair in pairs]
    if not chosen:
        raise DesignError(
            "The trials have no conditions to compare. Name a column in `tests`."
        )
    tests = []
    for effect, own in chosen:
        others = [name for name in covariates if name not in effect]
        whole = own[[*effect, *others]].dropna()
        if lost := len(own) - len(whole):
            warn(
                f"{lost} of {len(own)} trials have no value for {listed(list(whole))}, "
                f"and are left out of the test of {':'.join(effect)}."
            )
        for name in whole.select_dtypes("category"):
            whole[name] = whole[name].cat.remove_unused_categories()
        tests.append(TrialTest(effect, others, whole))
        _ = tests[-1].model  # refuses a faulty one
    return tests


def _find_column(given: str, cells: pd.DataFrame) -> str:
    if len(found := [name for name in cells if key(name) == key(given)]) != 1:
        raise DesignError(
            f"The trials have {'several columns' if found else 'no column'} {given!r} "
            f"to test or to allow for. They have: {listed(list(cells), 20)}."
        )
    return found[0]


def _read_column(cells: pd.Series) -> pd.Series:
    """Read numbers as numbers. Levels come in the order in which they first do."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return cells
    filled = cells.dropna()
    filled = filled[[not is_missing(text) and text != "<NA>" for text in filled]]
    values, levels = read_values(str(cells.name), list(filled), list(filled.index))
    column = pd.Series(values, filled.index).reindex(cells.index)
    return column.astype(pd.CategoricalDtype(levels)) if levels else column


def _pairs(conditions: pd.Series, options: ErpOptions) -> list[tuple[str, ...]]:
    """Return (B, A) for each difference A minus B, or else all pairs."""
    is_factor = isinstance(conditions.dtype, pd.CategoricalDtype)
    levels = list(conditions.cat.categories) if is_factor else []
    spelled = {key(level): level for level in levels}
    for name in (name for pair in options.differences for name in pair):
        if key(name) not in spelled:
            raise DesignError(
                f"`differences` names {name!r}, and the trials' conditions are "
                f"{listed(levels, 20)}."
            )
    asked = [(spelled[key(b)], spelled[key(a)]) for a, b in options.differences]
    return [*(asked or combinations(levels, 2))]


def _only(table: pd.DataFrame, pair: tuple[str, ...]) -> pd.DataFrame:
    own = table[table[CONDITION].isin(pair)]
    return own.assign(condition=own[CONDITION].cat.set_categories(list(pair)))
