"""Each subject's prepared forward model, which goes to the workers with them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from os import PathLike
from pathlib import Path
from types import MethodType
from typing import Any, TypeAlias

import mne
import numpy as np
from mne.utils import use_log_level

from .._files.pooling import share_channels
from .._inverse.operator import InverseMPLS, prepare
from .._inverse.options import Options
from .._inverse.parallel import progress
from .._inverse.prepared import PreparedForward
from .._sensors.names import has_position
from .._sources.sources import Sources
from .._template.age import is_child
from .._template.caps import read_fiducials
from .._template.forward import make_template_forward
from .._template.morph import template_sources
from .._utils.checks import check_option
from .._utils.warnings import collect_warnings
from .heads import OwnHead, choose_sources
from .outcomes import Outcome
from .runner import attempt, run_subjects

_Maker: TypeAlias = Callable[[mne.Info], mne.Forward]
_Own: TypeAlias = Mapping[Any, mne.Forward | str | PathLike | _Maker | None]
Heads: TypeAlias = mne.Forward | InverseMPLS | str | _Maker | _Own
_KEPT = 4  # templates; digitised electrodes give every subject a cap of their own


class Caps:
    """One forward model for all subjects, or one for each distinct head and cap.

    Models are made as subjects go out to the workers, and only a few are kept.
    """

    def __init__(
        self,
        fwd: Heads,
        options: Options,
        subjects: dict[Any, Any],
        read_info: Callable[[Any], mne.Info],
        subjects_dir: str | PathLike | None = None,
    ) -> None:
        self._options = options
        self._subjects, self._read_info = subjects, read_info
        self._kept: dict[tuple, PreparedForward] = {}
        self._made_for: dict[tuple, Any] = {}  # the subject whose info gave a template
        if isinstance(fwd, str):
            check_option("fwd", fwd, ("surface", "volume"))
            fwd = partial(make_template_forward, kind=fwd)
        self._sources: Sources | None = None  # of the first model
        if callable(fwd):
            fwd = dict.fromkeys(subjects, fwd)
        if isinstance(fwd, Mapping) and not isinstance(fwd, mne.Forward):
            self._makers = _read_heads(fwd, list(subjects), subjects_dir)
            self._caps = {key: attempt(self._describe, key) for key in subjects}
        else:
            self._kept[()] = prepare(fwd, options)
            self._caps = dict.fromkeys(subjects, Outcome(()))

    def prepared(self, key: Any) -> PreparedForward:
        """Return the model of a subject who has been run, with no message again."""
        with collect_warnings(), use_log_level("warning"):
            return self._prepare(key)

    def first(self) -> PreparedForward | None:
        """Return the first model that can be made. Its warnings wait for ``run``."""
        for key, cap in self._caps.items():
            if cap.error is None and (made := attempt(self._prepare, key)).value:
                self._caps[key] = replace(cap, warnings=cap.warnings + made.warnings)
                return made.value
        return None

    def run(
        self,
        step: Callable[[Any, PreparedForward], Any],
        subjects: dict[Any, Any],
        message: str,
        n_jobs: int | None,
        pack: Callable[[Any], Any] = lambda subject: subject,
        batch: int = 1,
    ) -> dict[Any, Outcome]:
        """Return each subject's ``step(pack(subject), their model)``.

        Subjects who go to a worker in one ``batch`` share the copy of their model.
        """
        # Subjects go out cap by cap, so that each template is made once in a pass.
        groups: dict[tuple, list] = {}
        for key in subjects:
            groups.setdefault(self._caps[key].value, []).append(key)
        keys, early = [key for group in groups.values() for key in group], {}

        def items() -> Iterator[tuple[Any, PreparedForward] | Outcome]:
            for key in keys:
                if (made := self._caps[key]).error is None:
                    made = attempt(self._prepare, key)
                early[key] = self._caps[key].warnings + made.warnings
                packed = made if made.error else attempt(pack, subjects[key])
                yield packed if packed.error else (packed.value, made.value)

        # A batch holds its models, so it is as small as the caps are many.
        total, batch = len(keys), min(batch, len(keys) // max(len(groups), 1))
        results = run_subjects(step, items(), total, n_jobs, batch)
        shown = progress(results, total, message, None) if keys else results
        done = dict(zip(keys, list(shown), strict=True))
        return {
            key: replace(done[key], warnings=early[key] + done[key].warnings)
            for key in subjects
        }

    def _describe(self, key: Any) -> tuple:
        info, make = self._read_info(self._subjects[key]), self._makers[key]
        # A method is a new object each time that it is named.
        same = make if isinstance(make, MethodType) else id(make)
        return same, describe_cap(info)

    def _check_sources(self, own: Sources) -> None:
        first = self._sources = self._sources or own
        if len(own) != len(first) or not np.allclose(own.mri, first.mri, atol=1e-5):
            raise ValueError(
                f"This subject's {len(own)} sources are not the {len(first)} of the "
                "first subject. For heads that differ, give fwd as a dict with each "
                "subject's forward model, and subjects_dir."
            )

    def _prepare(self, key: Any) -> PreparedForward:
        cap = self._caps[key].value
        if cap not in self._kept:
            # Every pass takes the caps in the same order, so the first are worth most.
            if len(self._kept) >= _KEPT:
                self._kept.popitem()
            first = self._subjects[self._made_for.get(cap, key)]
            prepared = prepare(self._makers[key](self._read_info(first)), self._options)
            self._check_sources(prepared.sources)
            self._kept[cap] = prepared
            self._made_for.setdefault(cap, key)
            info = self._read_info(self._subjects[key])
            depth = self._options.settings.depth
            self._kept[cap].design(info, None, depth)  # once, for all workers
        return self._kept[cap]


def _read_heads(
    given: _Own, keys: list[Any], subjects_dir: str | PathLike | None
) -> dict[Any, _Maker]:
    """Return what makes each subject's model, on sources that all of them share."""
    if missing := [str(key) for key in keys if key not in given]:
        raise ValueError(
            f"fwd has no entry for {', '.join(missing)}. Give None to use the template."
        )
    folder = None if subjects_dir is None else Path(subjects_dir).expanduser()
    makers = {key: make for key in keys if callable(make := given[key])}
    heads = {
        key: None
        if key in makers or given[key] is None
        else OwnHead(str(key), given[key])
        for key in keys
    }
    chosen: OwnHead | str = "surface"
    if any(heads.values()):
        chosen = choose_sources(list(heads.values()), folder)[0]
    template = partial(make_template_forward, kind=str(chosen))

    @cache
    def target() -> mne.Forward:
        return (
            template_sources(chosen)
            if isinstance(chosen, str)
            else chosen.read(None)[0]
        )

    def bring(head: OwnHead, info: mne.Info) -> mne.Forward:
        return head.on(target(), folder, info)

    own = {key: partial(bring, head) for key, head in heads.items() if head}
    return dict.fromkeys(keys, template) | own | makers


def with_same_channels(recordings: list) -> list:
    """Return a subject's recordings, or copies that spell their channels alike."""
    kinds = mne.Evoked | mne.BaseEpochs | mne.io.BaseRaw
    if not all(isinstance(one, kinds) for one in recordings):
        return recordings
    if len({frozenset(one.ch_names) for one in recordings}) < 2:
        return recordings
    return share_channels([one.copy() for one in recordings])


def describe_cap(info: mne.Info) -> tuple:
    """Return all that tells one cap from another, and what a template would warn of."""
    channels = [
        (
            ch["ch_name"],
            ch["kind"],
            ch["coil_type"],
            has_position(ch) and ch["loc"][:3].tobytes(),
        )
        for ch in info["chs"]
    ]
    has_meg = len(mne.pick_types(info, meg=True, exclude=()))
    position = info["dev_head_t"] if has_meg else None
    helmet = position and position["trans"].tobytes()
    return read_fiducials(info["dig"]).tobytes(), helmet, is_child(info), *channels
