"""Run a step on each subject of a cohort or a study, whether or not others fail."""

from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeVar

from .._inverse.parallel import run
from .._utils.texts import explain
from .._utils.warnings import collect_warnings, warn
from .outcomes import Outcome

_T = TypeVar("_T")
_Found = TypeVar("_Found")
_AHEAD = 32  # subjects that may go out to each worker before any has been taken back


def run_subjects(
    step: Callable,
    items: Iterable[tuple | Outcome],
    total: int,
    n_jobs: int | None,
    batch: int = 1,
    are_small: bool = False,
) -> Generator[Outcome, None, None]:
    """Yield the outcome of ``step(*item)`` for each item, in order, as they come.

    An item that is an outcome already is passed on. Items that ``are_small``, as names
    of files are, go out many at a time, so that workers seldom wait for each other.
    """
    ahead = _AHEAD if are_small else 2
    return run(
        _work, (step,), items, total=total, batch=batch, n_jobs=n_jobs, ahead=ahead
    )


def attempt(function: Callable, *arguments: Any) -> Outcome:
    """Catch errors and warnings, which would otherwise stop the rest or be lost."""
    with collect_warnings() as caught:
        try:
            value = function(*arguments)
        except Exception as error:
            named = f"{type(error).__name__}: {error}"
            return Outcome(error=named, reason=explain(error))
    return Outcome(value, warnings=tuple(caught))


def try_each(
    named: Iterable[tuple[str, _T]], step: Callable[[_T], _Found]
) -> list[_Found]:
    """Return each subject's result, or raise one error that names all who failed."""
    found, faults = [], []
    for name, one in named:
        with collect_warnings() as caught:
            try:
                found.append(step(one))
            except (ValueError, OSError) as error:
                faults.append(f"Subject {name}: {explain(error)}")
        for text in caught:
            warn(f"Subject {name}: {text}")
    if faults:
        raise ValueError(" ".join(faults))
    return found


def _work(step: Callable, items: list) -> list[Outcome]:
    return [
        item if isinstance(item, Outcome) else attempt(step, *item) for item in items
    ]
