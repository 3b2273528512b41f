"""The options that all analyses have."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal, TypeAlias

from .._files.options import ReadingOptions
from .._utils.options import option

PathLike: TypeAlias = str | os.PathLike[str]
Inputs: TypeAlias = PathLike | Iterable[PathLike]


@dataclass(frozen=True, kw_only=True)
class GroupOptions:
    """What is tested, in every analysis."""

    covariates: tuple[str, ...] = option(
        (),
        "Columns of the design, such as age, whose effects the tests remove.",
        "--covariate",
        metavar="COLUMN",
    )
    tests: tuple[str, ...] = option(
        (),
        "Columns of the design to test too, or interactions such as score:condition. "
        "Once group or condition is named, only what is named is tested. With one "
        "recording's epochs and no design, columns of their metadata.",
        "--test",
        metavar="COLUMN",
    )
    tfce: bool = option(False, "Test with threshold-free cluster enhancement.")
    n_permutations: int = option(
        5000, "The most relabellings of the subjects in a test.", "--permutations"
    )

    @property
    def tests_by_time(self) -> bool:
        """Whether samples are tested, which only some analyses have."""
        return False

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the design's columns that these options use."""
        tested = [name.strip() for test in self.tests for name in test.split(":")]
        return tuple(dict.fromkeys([*tested, *self.covariates]))


@dataclass(frozen=True, kw_only=True)
class StudyOptions(ReadingOptions, GroupOptions):
    """All that decides the results. ``settings.json`` keeps these names."""

    command: ClassVar[str]  # which is also the name of the analysis's module
    takes_events: ClassVar[bool]  # whether its data are locked to events

    conditions: tuple[str, ...] = option(
        (), "Map these conditions, and not all.", "--condition", metavar="NAME"
    )
    method: str = option(
        "slasso",
        "The inverse method, such as nn_slasso, lasso or loreta.",
        metavar="NAME",
    )
    adaptive: bool | None = option(
        None,
        "Whether the penalties' weights are learned from the data. Without them, a "
        "method still allows for artefacts and for the head model's error. By default "
        "the method decides.",
        "--adaptive/--no-adaptive",
    )
    paper_form: bool = option(
        False,
        "Solve the paper's exact form: no learned weights and no allowances, x, y and "
        "z penalised separately, and the penalties' weight chosen by GCV.",
    )
    compare: tuple[str, ...] = option(
        (),
        "Other methods to show beside it, or eloreta for MNE's eLORETA.",
        metavar="NAME",
    )
    volume: bool = option(
        False,
        "Put the template's sources on a grid, and not on the cortical surface.",
        "--volume/--surface",
    )
    head: Literal["whole", "three_layer"] = option(
        "whole",
        "The template: a whole head with CSF and a neck, or fsaverage's three layers.",
    )
    positions: Literal["auto", "names", "digitised"] = option(
        "auto",
        "Place named electrodes by their names, or by their digitised positions. By "
        "default, positions are used if they were measured.",
    )
    forward: Path | None = option(
        None,
        "The file of your own forward model, for all recordings. A column of the "
        "design named forward gives each their own.",
        "--forward",
        "--fwd",
    )
    noise_cov: Path | None = option(
        None,
        "The file of your own noise covariance, for all recordings. A column of the "
        "design named cov gives each their own.",
        "--cov",
        "--noise-cov",
    )
    atlas: str | None = option(
        None,
        "The regions, in place of Desikan-Killiany's: a label image in MNI space, or a "
        "FreeSurfer annotation.",
        metavar="FILE",
    )
    subjects_dir: Path | None = option(
        None,
        "FreeSurfer's folder, for the MNI places and regions of your own head, and to "
        "bring a group's heads onto the template's sources.",
    )

    @property
    def kind(self) -> Literal["surface", "volume"]:
        """The kind of template."""
        return "volume" if self.volume else "surface"

    @property
    def has_usual_template(self) -> bool:
        """Whether the options that only the template takes are left as they are."""
        return (self.head, self.positions) == ("whole", "auto")

    @property
    def model(self) -> dict[str, Any]:
        """The keywords of the estimator, for every method of the run."""
        if not self.paper_form:
            return dict(adaptive=self.adaptive)
        return dict(adaptive=False, componentwise=True, alpha="gcv")

    @property
    def unit(self) -> str:
        """What the maps measure."""
        return "current"


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """How a study is run. A continued run may change these."""

    design: Path | None = option(
        None,
        "A table (CSV, TSV or XLSX) with the columns file, subject, group and "
        "condition, or in Python a pandas table. It turns on group maps and tests.",
    )
    overwrite: bool = option(
        False, "Replace the results in the folder. Files of your own always stay."
    )
    n_jobs: int | None = option(
        None,
        "The recordings to work on at once; -1 uses all cores. By default one, or what "
        "joblib is configured to.",
        "-j",
        "--jobs",
        "--n-jobs",
    )
