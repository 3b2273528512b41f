"""Collect the warnings of one thread, while others run.

Python's warning filters and MNE's logging level belong to the whole process, so
threads that each change and restore them lose or swap their warnings.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

import mne

from .texts import one_line

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class _Diversion:
    """Sends warnings to their thread's collector, for as long as any thread has one."""

    def __init__(self) -> None:
        self._lock, self._users, self._stack = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._shown = warnings.showwarning
                self._stack.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always", RuntimeWarning)
                warnings.showwarning = self._show
            self._users += 1

    def __exit__(self, *error: Any) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._stack.close()

    def _show(self, message: Any, *details: Any, **more: Any) -> None:
        if (collected := _collected.get()) is None:
            self._shown(message, *details, **more)
        else:
            collected.append(str(message))


_diversion = _Diversion()


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather the texts of this thread's warnings, and do not show them."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        with _diversion:
            yield collected
    finally:
        _collected.reset(token)


@contextmanager
def noting() -> Iterator[list[str]]:
    """Gather the warnings that concern a user."""
    texts: list[str] = []
    with collect_warnings() as caught, warnings.catch_warnings():
        for category in (FutureWarning, DeprecationWarning):
            warnings.simplefilter("ignore", category)
        yield texts
    texts += dict.fromkeys(map(one_line, caught))


def warn(text: str, category: type[Warning] = RuntimeWarning) -> None:
    """Warn as MNE does, but reach a collector whatever another thread has silenced."""
    if (collected := _collected.get()) is None:
        mne.utils.warn(text, category, ignore_namespaces=("mne", "mne_mpls"))
    else:
        collected.append(text)
