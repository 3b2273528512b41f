"""A results folder of any format version, for Python."""

import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._sensors.names import listed
from .._sources.parcellation import name_regions
from .._sources.sources import KNOWN_MNI, Estimate, read_sources
from .._utils.warnings import collect_warnings, warn
from .estimates import read_estimate
from .folder import missing_parts
from .group_records import GroupRecord, TestRecord
from .layout import (
    GROUP,
    PEAKS,
    PLACES,
    RECORD,
    REGIONS,
    SETTINGS,
    SOURCES,
    FolderSettings,
    read_json,
    read_settings,
)
from .records import MapRecord, RecordingRecord
from .tsv import read_tsv

_TESTS = ("contrast", "band", "p_value", "p_corrected", "subjects", "name")


@dataclass(frozen=True)
class Stored:
    """The typed records of a finished run."""

    path: Path
    settings: FolderSettings

    def recordings(self) -> Iterator[tuple[Path, RecordingRecord]]:
        """Yield each recording's folder and record, one at a time."""
        names = [one.recording for one in self.settings.recordings]
        for one in self.settings.recordings:
            record = read_json(self.path / one.folder / RECORD, RecordingRecord)
            if not record.title:  # version 1
                shared = f": {one.subject}" * (names.count(one.recording) > 1)
                method = self.settings.options["method"]
                maps = [replace(own, method=method) for own in record.maps]
                record = replace(record, title=one.recording + shared, maps=maps)
            yield self.path / one.folder, record

    @cached_property
    def group(self) -> GroupRecord | None:
        """The group's record, if there is one."""
        path = self.path / GROUP / RECORD
        group = read_json(path, GroupRecord) if path.exists() else None
        if group and self.settings.format_version == 1:
            _correct(group.tests)
        parts: list[Any] = [*group.means, *group.tests] if group else []
        for one in parts:  # earlier releases had only the run's own
            one.method = one.method or self.settings.options["method"]
        return group

    @cached_property
    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """Each source's MNI coordinates in mm, and its region or an empty name."""
        if self.settings.format_version > 1:
            table = read_tsv(self.path / PLACES)
            return table[list("xyz")].to_numpy(float), table["region"].to_numpy(str)
        # Version 1 has only head coordinates, which the user's own files can place.
        options = self.settings.options
        fwd, subjects_dir = (
            path if path and os.path.exists(path) else None
            for path in (options["forward"], options["subjects_dir"])
        )
        own = fwd and mne.read_forward_solution(fwd, verbose="error")
        sources = read_sources(own or self._read_src())
        subjects_dir = subjects_dir if own else None
        with collect_warnings():  # the run has given them
            mni = sources.mni(subjects_dir)
        names = name_regions(sources, np.arange(len(sources)), subjects_dir)
        return mni, np.array([name or "" for name in names])

    @cached_property
    def src(self) -> mne.SourceSpaces:
        """The sources, which know their places."""
        src = self._read_src()
        src.info[KNOWN_MNI] = self.places[0]
        return src

    def estimate(
        self, folder: Path, described: MapRecord, record: RecordingRecord | None = None
    ) -> Estimate:
        """Read a map. With its recording's record, tests know what it was made of."""
        stc = read_estimate(folder, described, record)
        stc.subject = self.src[0].get("subject_his_id")
        return stc

    def _read_src(self) -> mne.SourceSpaces:
        return mne.read_source_spaces(self.path / SOURCES, verbose="error")


class Results:
    """A study's results, as :func:`read_results` and the study functions give them.

    Tables and maps are read from the folder when they are asked for.

    Attributes
    ----------
    path : pathlib.Path
        The results folder.
    """

    def __init__(self, stored: Stored) -> None:
        self.path, self._stored = stored.path, stored

    def __repr__(self) -> str:
        settings = self._stored.settings
        return (
            f"<Results | {len(settings.recordings)} recordings, {len(self.tests)} "
            f"tests, {len(settings.failures)} failures, in {self.path}>"
        )

    @property
    def settings(self) -> dict[str, Any]:
        """The options, versions and warnings of the run, as in ``settings.json``."""
        return asdict(self._stored.settings)

    @property
    def failures(self) -> pd.DataFrame:
        """What is missing from the results: ``recording``, ``file`` and ``reason``."""
        rows = self.settings["failures"]
        return pd.DataFrame(rows, columns=["recording", "file", "reason"])

    @property
    def peaks(self) -> pd.DataFrame:
        """Each map's peaks, with the columns of ``peaks.tsv``."""
        return self.get_table(PEAKS)

    @property
    def regions(self) -> pd.DataFrame:
        """Each map's value in each region, with the columns of ``regions.tsv``."""
        return self.get_table(REGIONS)

    @property
    def tests(self) -> pd.DataFrame:
        """A row a test, with the columns of ``group/tests.tsv``.

        ``p_value`` is corrected over the sources, and ``p_corrected`` also over all the
        tests by the same ``method``. Those by the run's own method come first.
        """
        if (self.path / GROUP / "tests.tsv").exists():
            table = self.get_table(f"{GROUP}/tests")
            own = self._stored.settings.options["method"]
            return table if "method" in table else table.assign(method=own)
        tests = self._stored.group.tests if self._stored.group else []
        rows = [vars(one) | dict(subjects=sum(one.subjects)) for one in tests]
        return pd.DataFrame(rows, columns=[*_TESTS, "method"])

    @property
    def src(self) -> mne.SourceSpaces:
        """The sources of all maps, which plots take in place of a forward model."""
        return self._stored.src

    def get_table(self, name: str) -> pd.DataFrame:
        """Read any table of the folder.

        Parameters
        ----------
        name : str
            Its path in the folder, such as ``"group/clusters"``.

        Returns
        -------
        table : pandas.DataFrame
            Names stay text, also those that look like numbers.
        """
        path = self.path / f"{name.removesuffix('.tsv')}.tsv"
        if not path.is_file():
            found = [*self.path.glob("*.tsv"), *self.path.glob(f"{GROUP}/*.tsv")]
            known = sorted(p.relative_to(self.path).as_posix()[:-4] for p in found)
            raise KeyError(f"There is no table {name!r}, only {listed(known, 20)}.")
        return read_tsv(path)

    def get_map(
        self, recording: str, *names: str, method: str | None = None
    ) -> Estimate:
        """Read a map.

        Parameters
        ----------
        recording : str
            As in the tables, or its subject. ``"group"`` gives the mean of all
            subjects.
        *names : str
            Its condition, band or window: as many of them as tell it from the others.
            For ``"group"``, also a group's name, and in place of a condition
            ``"change from rest to task"`` where groups or methods are compared.
        method : str | None
            One of the compared methods, in place of the run's own.

        Returns
        -------
        stc : source estimate
            In A·m for a response, and in (A·m)² for power. A test by
            :func:`~mne_mpls.stats.compare` knows its trials or seconds, and its cap.
        """
        offered = list(self._maps_of(os.fspath(recording), method))
        found = [one for one in offered if set(names) <= one[0]]
        # The mean of all subjects has the names of the groups' means, and one fewer.
        found = [one for one in found if not any(o[0] < one[0] for o in found)]
        if len(found) != 1:
            known = [" ".join(sorted(map(repr, one[0]))) for one in found or offered]
            raise KeyError(
                f"{recording!r} has {len(found) or 'no'} maps named {list(names)}. "
                f"Name one of: {listed(known, 20)}."
            )
        return self._stored.estimate(*found[0][1:])

    def _maps_of(
        self, name: str, method: str | None
    ) -> Iterator[tuple[set[str], Path, MapRecord, RecordingRecord | None]]:
        records = list(self._stored.recordings())
        for key in (
            lambda folder, record: (record.title,),
            lambda folder, record: (record.recording, record.file, folder.name),
            lambda folder, record: (record.subject,),
        ):
            if chosen := [pair for pair in records if name in key(*pair)]:
                break
        if not chosen and name == GROUP and (group := self._stored.group):
            wanted = method or self._stored.settings.options["method"]
            means = [one for one in group.means + group.changes if one.method == wanted]
            if method is not None and not means:
                raise KeyError(f"{name!r} was not mapped with {method!r}.")
            for mean in means:
                names = {mean.measure, mean.condition, mean.group} - {""}
                yield names, self.path / GROUP, mean, None
        elif not chosen:
            titles = listed([record.title for _, record in records], 20)
            raise KeyError(f"There is no recording {name!r}, only {titles}.")
        for folder, record in chosen:
            maps = [
                one for one in record.maps + record.compared if one.method == method
            ]
            if method is not None and not maps:
                raise KeyError(f"{name!r} was not mapped with {method!r}.")
            for one in maps or record.maps:
                shared = record.subject if len(chosen) > 1 else ""
                yield {one.measure, one.condition, shared} - {""}, folder, one, record


def _correct(tests: list[TestRecord]) -> None:
    """Give the tests of version 1 their p-values, and Bonferroni's correction."""
    for test in tests:
        for cluster in test.clusters:
            cluster.p_corrected = min(1.0, cluster.p * len(tests))
        test.title = test.name
        test.p_value = min((cluster.p for cluster in test.clusters), default=1.0)
        test.p_corrected = min(1.0, test.p_value * len(tests))


def open_stored(results: "Results | str | os.PathLike[str]") -> Stored:
    """Return the records of results, or of their folder."""
    if isinstance(results, Results):
        return results._stored  # noqa: SLF001 (the class is this module's)
    path = Path(results)
    if (settings := read_settings(path)) is None:
        raise FileNotFoundError(
            f"{path} is no results folder: it has no {SETTINGS} of mne-mpls."
        )
    if settings.status == "running":
        raise ValueError(
            f"The run in {path} has not ended. If it was interrupted, repeat it to "
            "continue."
        )
    if missing := missing_parts(path, settings):
        warn(f"{path} lacks {listed(missing)}. Repeat its run to make them again.")
    return Stored(path, settings)


def read_results(out: str | os.PathLike[str]) -> Results:
    """Open a results folder that this or an earlier release wrote.

    Parameters
    ----------
    out : path-like
        The folder. Nothing in it is changed.

    Returns
    -------
    results : Results
        Its tables, tests and maps.
    """
    return Results(open_stored(out))
