"""Any design as two steps: contrasts within each subject, and a regression over them.

What varies within subjects is reduced to each subject's contrasts, or to their mean if
nothing does. Subjects are then independent, and only they are ever relabelled.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy.special import fdtrc

from .._utils.warnings import warn
from ._table import Column, DesignError, Table, some

# Below this p, a check of an assumption counts as failed. It is lax, since the way
# round costs only some power.
HINT = 0.2
FEWEST_CONTROLS = 5  # for one patient, as in Crawford and Howell (1998)
_TINY = 1e-8


@dataclass(frozen=True)
class LinearModel:
    """How rows become subjects, and the regressors of the subjects."""

    table: Table
    contrasts: list[np.ndarray]  # of each subject, (contrasts, own rows)
    tested: np.ndarray  # (subjects, regressors)
    nuisance: np.ndarray
    cells: np.ndarray  # each subject's group, which has a variance of its own
    single_case: int | None = None  # the subject who is a group by themselves

    @property
    def is_between(self) -> bool:
        """Whether subjects are compared with each other, and not with zero."""
        return any(not column.is_within for column in self.table.effect)

    @property
    def n_effects(self) -> int:
        """The effect's degrees of freedom. One gives a t, and more give an F."""
        return self.tested.shape[1] * len(self.contrasts[0])

    def reduce(self, values: np.ndarray) -> np.ndarray:
        """Turn (rows, sources) into (subjects, contrasts, sources)."""
        return _reduce(self.table, self.contrasts, values)


def make_model(table: Table) -> LinearModel:
    """Build the model, or say why the design cannot be tested."""
    within = [column for column in table.effect if column.is_within]
    between = [column for column in table.effect if not column.is_within]
    first = np.array([own[0] for own in table.rows])
    cells, case = _find_cells(table, between, first)
    contrasts = _contrast_rows(table, within)
    terms = {name: x[first] for name, x in _factorial(between, len(table.index))}
    tested_name, tested = terms.popitem()
    for column in table.covariates:
        terms[repr(column.name)] = _regressors(table, contrasts, column)
    _check_terms(table, terms | {tested_name: tested})
    nuisance = np.hstack([tested[:, :0], *terms.values()])
    return LinearModel(table, contrasts, tested, nuisance, cells, case)


def orthogonalise(nuisance: np.ndarray, tested: np.ndarray) -> np.ndarray:
    """Return a basis of the nuisance, and then of what the tested regressors add."""
    basis, triangle = np.linalg.qr(np.hstack([nuisance, tested]))
    return basis * np.sign(np.diag(triangle))


def relate(
    nuisance: np.ndarray, tested: np.ndarray, Y: np.ndarray
) -> tuple[float, float]:
    """Return the p of an ordinary F test on Y, and the effect's root mean square."""
    basis, (n, m) = orthogonalise(nuisance, tested), Y.shape
    beta, q, df = basis.T @ Y, tested.shape[1], n - basis.shape[1]
    effect, error = np.sum(beta[-q:] ** 2), np.sum((Y - basis @ beta) ** 2)
    F = effect / q / max(error / df, _TINY**2)
    return float(fdtrc(q * m, df * m, F)), float(np.sqrt(effect / n))


def _reduce(table: Table, contrasts: list[np.ndarray], x: np.ndarray) -> np.ndarray:
    reduced = np.empty((len(contrasts), len(contrasts[0]), x.shape[1]))
    for own, weights, rows in zip(reduced, contrasts, table.rows, strict=True):
        own[:] = weights @ x[rows]
    return reduced


def _factorial(columns: Sequence[Column], n_rows: int) -> list[tuple[str, np.ndarray]]:
    """Return the constant, each column and their interactions, the highest last."""
    terms = []
    for order in range(len(columns) + 1):
        for chosen in combinations(columns, order):
            x = np.ones((n_rows, 1))
            for column in chosen:
                x = (x[:, :, None] * column.coded[:, None]).reshape(n_rows, -1)
            terms.append((_name(chosen), x))
    return terms


def _name(columns: Sequence[Column]) -> str:
    return repr(":".join(column.name for column in columns)) if columns else ""


def _find_cells(
    table: Table, between: list[Column], first: np.ndarray
) -> tuple[np.ndarray, int | None]:
    """Number the groups, which need two subjects for a variance, or find a patient."""
    cells, factors = np.zeros(len(first), int), [c for c in between if c.levels]
    for factor in factors:
        cells = cells * len(factor.levels) + factor.values[first]
    counts, noun = np.bincount(cells), table.noun
    is_pair = noun == "subject" and len(between) == 1 and len(counts) == 2
    if is_pair and counts.min() == 1 and counts.max() >= FEWEST_CONTROLS:
        return np.zeros_like(cells), int(np.argmax(cells == counts.argmin()))
    for cell, levels in enumerate(product(*(factor.levels for factor in factors))):
        if factors and len(own := np.flatnonzero(cells == cell)) < 2:
            who = f"only {table.name_rows(own)}" if len(own) else f"no {noun}"
            case = (
                f", unless one patient is compared with {FEWEST_CONTROLS} or more "
                "controls and nobody else"
            )
            raise DesignError(
                f"Too few {noun}s: in the column {_name(factors)}, "
                f"{':'.join(levels)!r} has {who}. Each group needs at least two"
                f"{case * (noun == 'subject')}. If the column is a measure, such as "
                "age, it must hold numbers only."
            )
    return cells, None


def _contrast_rows(table: Table, within: list[Column]) -> list[np.ndarray]:
    """Return the weights that give each subject's effect from their rows."""
    for column in within:
        needed = len(column.levels) or 2
        counts = np.array([len(set(column.values[own])) for own in table.rows])
        if (counts < needed).any():
            lacking = table.name_rows(np.flatnonzero(counts < needed))
            wanted = some(column.levels, "value") if column.levels else "two values"
            raise DesignError(
                f"The column {column.name!r} varies within "
                f"{table.name_rows([int(counts.argmax())])}, so every subject needs "
                f"rows with {'the ' * bool(column.levels)}{wanted}. Some are missing "
                f"for {lacking}. Correct the column, or leave out these subjects."
            )
    if not within and not table.covariates:
        _check_row_counts(table)
    terms = [x for _, x in _factorial(within, len(table.index))]
    X = np.hstack(terms)
    scale = np.abs(X).max(axis=0).clip(1e-300)
    X = X / scale
    ranks = np.array([np.linalg.matrix_rank(X[own]) for own in table.rows])
    if len(short := np.flatnonzero(ranks < X.shape[1])):
        raise DesignError(
            f"Some combinations of {_name(within)} are missing for "
            f"{table.name_rows(short)}. Leave out these subjects."
        )
    count = terms[-1].shape[1]
    return [(np.linalg.pinv(X[own]) / scale[:, None])[-count:] for own in table.rows]


def _check_row_counts(table: Table) -> None:
    counts = np.array([len(own) for own in table.rows])
    if len(fewer := np.flatnonzero(counts < counts.max())):
        warn(
            f"Each subject's maps are averaged, and some have fewer than others: "
            f"{table.name_rows(fewer)}. If the maps are of different conditions, test "
            "one at a time, or make the condition a covariate."
        )


def _regressors(
    table: Table, contrasts: list[np.ndarray], column: Column
) -> np.ndarray:
    """Reduce a covariate as the maps are. What is balanced by design drops out.

    Between subjects, only how a covariate's change differs among them matters. So an
    age that rises alike in all leaves just each subject's mean age.
    """
    coded = column.coded / np.abs(column.coded).max()
    is_between = not all(one.is_within for one in table.effect)
    means = np.array([coded[own].mean(axis=0) for own in table.rows])
    x = means - means.mean(axis=0)
    if column.is_within and any(one.is_within for one in table.effect):
        changes = _reduce(table, contrasts, coded).reshape(len(contrasts), -1)
        changes = changes / np.abs(np.hstack(contrasts)).max()
        x = np.hstack([x, changes - changes.mean(axis=0)]) if is_between else changes
    basis, sizes, _ = np.linalg.svd(x, full_matrices=False)
    return basis[:, sizes > _TINY]


def _check_terms(table: Table, terms: dict[str, np.ndarray]) -> None:
    """Refuse more regressors than the subjects can bear, and collinear ones."""
    X, everyone = np.hstack(list(terms.values())), range(len(table.subjects))
    if len(X) <= X.shape[1]:
        used = [_name(table.effect), *(repr(c.name) for c in table.covariates)]
        is_one = len(X) == 1 and len(table.index) > 2
        hint = " To test one person's trials, drop the column 'subject'." * is_one
        raise DesignError(
            f"Too few {table.noun}s: a test with "
            f"{', '.join(filter(None, used)) or 'zero'} needs at least "
            f"{X.shape[1] + 1}, and has {table.name_rows(everyone)}.{hint}"
        )
    X = X / np.linalg.norm(X, axis=0).clip(1e-300)
    _, sizes, directions = np.linalg.svd(X, full_matrices=False)
    if sizes[-1] < _TINY:
        owners = np.repeat(list(terms), [x.shape[1] for x in terms.values()])
        names = dict.fromkeys(owners[np.abs(directions[-1]) > 1e-6].tolist())
        # The constant of the contrasts is the effect of what varies within subjects.
        constant = _name([column for column in table.effect if column.is_within])
        named = " and ".join(filter(None, (name or constant for name in names)))
        raise DesignError(
            f"The columns {named} are collinear: in all {len(table.index)} rows one "
            "follows from the rest, so their effects cannot be told apart. Leave out "
            "a covariate."
        )
