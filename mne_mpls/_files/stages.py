"""Choose one stage of processing, where a pipeline has left several."""

import re
from collections import defaultdict
from pathlib import Path

from .._sensors.names import listed
from .._utils.warnings import warn
from .bids import Identity, identify

_CLEANED = {r"icafit": -1, r"clean|final|preproc": 3, r"ica|ssp": 2, r"-": 1}
# What scripts, EEGLAB and ERPLAB add to a file's name at each step.
_FINAL = re.compile(r"clean(ed)?|final|pruned|ar|rej(ected)?|preproc\w*")
_STEPS = re.compile(
    _FINAL.pattern + r"|raw|(hp|lp|bp)?filt(ered)?|(re)?ref|ica|interp\w*|resamp\w*"
    r"|epoch(s|ed)|elist|bins|be"
)


def choose_stage(
    files: list[Path], wanted: str | None, must_decide: bool = False
) -> list[Path]:
    """Keep one stage of each task: the wanted one, or else the last.

    Stages whose order is unknown all stay, or with ``must_decide`` are refused.
    """
    tasks: dict[str, dict[Path, Identity]] = defaultdict(dict)
    for file in files:
        if (own := identify(file)) is not None:
            tasks[own.task][file] = own
    if wanted is not None:
        return _choose_wanted(
            files, wanted, [p for own in tasks.values() for p in own.items()]
        )
    dropped: set[Path] = set()
    for named in tasks.values():
        stages = defaultdict(set)
        for own in named.values():
            stages[own.acquisition].add(own.stage)
        rivals = sorted({one for own in stages.values() if len(own) > 1 for one in own})
        if not rivals:
            continue
        last = [one for one in rivals if _rank(one) == max(map(_rank, rivals))]
        if len(last) > 1 and must_decide:
            raise ValueError(
                f"The files are of several stages of processing: {listed(last)}. "
                "Choose one with `stage`. If they are conditions, give the design a "
                "column named file."
            )
        if others := [one for one in rivals if one not in last]:
            warn(
                f"The stage {listed(last)} is used, and not {listed(others)}. Choose "
                "another with `stage`."
            )
        dropped |= {file for file, own in named.items() if own.stage in others}
        _tell_lacking([key for key, own in stages.items() if own <= set(others)], last)
    return [file for file in files if file not in dropped]


def most_processed(names: dict[Path, str]) -> list[Path]:
    """Of files whose names differ only by words for processing, keep the last stage."""
    ranks: dict[tuple[str, ...], dict[Path, tuple[bool, int]]] = defaultdict(dict)
    for file, name in names.items():
        words = re.findall(r"[^\W_]+", name.lower())
        steps = [word for word in words if _STEPS.fullmatch(word)]
        rank = any(map(_FINAL.fullmatch, steps)), len(steps) - steps.count("raw")
        ranks[tuple(word for word in words if word not in steps)][file] = rank
    last = {f for own in ranks.values() for f in own if own[f] == max(own.values())}
    return [file for file in names if file in last]


def _choose_wanted(
    files: list[Path], wanted: str, named: list[tuple[Path, Identity]]
) -> list[Path]:
    stages = sorted({own.stage for _, own in named})
    words = set(re.split("[-_]", wanted.lower()))
    fitting = [one for one in stages if one.lower() == wanted.lower()] or [
        one for one in stages if words <= set(re.split("[-_]", one.lower()))
    ]
    if not fitting:
        raise ValueError(
            f"No file has the `stage` {wanted!r}. Theirs are: {listed(stages, 20)}."
        )
    kept = choose_stage([file for file, own in named if own.stage in fitting], None)
    have = {own.acquisition for file, own in named if own.stage in fitting}
    _tell_lacking(sorted({own.acquisition for _, own in named} - have), [wanted])
    return kept


def _tell_lacking(acquisitions: list[tuple[str, ...]], stages: list[str]) -> None:
    if names := [
        " ".join(filter(None, ["sub-" + own[0], *own[1:]])) for own in acquisitions
    ]:
        warn(f"Left out, as they lack the stage {listed(stages)}: {listed(names)}.")


def _rank(stage: str) -> tuple[bool, bool, bool, int]:
    """Order stages: averages come last, and cleaned data after those that are not."""
    found = (
        rank for words, rank in _CLEANED.items() if re.search(words, stage.lower())
    )
    cleaned = next(found, 0)
    return stage.endswith("ave"), cleaned > 1, stage.endswith("epo"), cleaned
