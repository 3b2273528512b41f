"""The functions that run a study.

Nothing slow is imported here, so that ``--help`` answers at once.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from .._utils.options import Verbose, option, read_keywords, takes
from .analyses import CheckOptions, ErpOptions, InducedOptions, RestOptions
from .options import Inputs, PathLike, RunOptions, StudyOptions

if TYPE_CHECKING:
    import pandas as pd

    from .._results.results import Results


@takes(ErpOptions, RunOptions)
def run_erp_study(
    inputs: Inputs,
    out: PathLike = "results",
    *,
    verbose: Verbose = None,
    **options: Any,
) -> "Results":
    """Map evoked responses, test the group, and write tables, images and a report.

    This is what ``mne-mpls erp`` does. A recording that fails is listed in
    ``results.failures``, and the others go on.

    Parameters
    ----------
    inputs : path-like | list of path-like
        Files of averages, epochs or data with events, folders of them, or a BIDS
        folder.
    out : path-like
        The results folder. An unfinished run in it is continued.
    {options}
    verbose : bool | str | int | None
        MNE's logging level. From ``"warning"`` on, no progress is shown.

    Returns
    -------
    results : Results
        The tables, tests and maps.
    """
    return _run(ErpOptions, inputs, out, options, verbose)


@takes(RestOptions, RunOptions)
def run_rest_study(
    inputs: Inputs,
    out: PathLike = "results",
    *,
    verbose: Verbose = None,
    **options: Any,
) -> "Results":
    """Map the power of rhythms, test the group, and write tables, images and a report.

    This is what ``mne-mpls rest`` does. A recording that fails is listed in
    ``results.failures``, and the others go on.

    Parameters
    ----------
    inputs : path-like | list of path-like
        Continuous recordings or epochs, folders of them, or a BIDS folder.
    out : path-like
        The results folder. An unfinished run in it is continued.
    {options}
    verbose : bool | str | int | None
        MNE's logging level. From ``"warning"`` on, no progress is shown.

    Returns
    -------
    results : Results
        The tables, tests and maps.
    """
    return _run(RestOptions, inputs, out, options, verbose)


@takes(InducedOptions, RunOptions)
def run_induced_study(
    inputs: Inputs,
    out: PathLike = "results",
    *,
    verbose: Verbose = None,
    **options: Any,
) -> "Results":
    """Map event-related changes in power, test the group, and write a report.

    This is what ``mne-mpls induced`` does. A recording that fails is listed in
    ``results.failures``, and the others go on.

    Parameters
    ----------
    inputs : path-like | list of path-like
        Files of epochs or data with events, folders of them, or a BIDS folder.
    out : path-like
        The results folder. An unfinished run in it is continued.
    {options}
    verbose : bool | str | int | None
        MNE's logging level. From ``"warning"`` on, no progress is shown.

    Returns
    -------
    results : Results
        The tables, tests and maps.
    """
    return _run(InducedOptions, inputs, out, options, verbose)


def _run(
    kind: type[StudyOptions],
    inputs: Inputs,
    out: PathLike,
    options: dict[str, Any],
    verbose: Verbose,
) -> "Results":
    from .._inverse.parallel import starting_workers

    with starting_workers(options.get("n_jobs"), f"{__package__}.run"):
        from .run import run_study
    return run_study(kind, inputs, out, options, verbose)


@takes(CheckOptions, RunOptions)
def check_study(
    inputs: Inputs, *, verbose: Verbose = None, **options: Any
) -> "pd.DataFrame":
    """List what a study would map, and what it would leave out, with no solving.

    This is what ``mne-mpls check`` does. It takes the keywords of the functions that
    run a study, and writes nothing.

    Parameters
    ----------
    inputs : path-like | list of path-like
        Files, folders of them, or a BIDS folder.
    {options}
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    table : pandas.DataFrame
        A row for each condition of each recording, as in a run's ``inputs.tsv``. The
        column ``problem`` says why a recording could not be mapped.
    """
    from .run import check_arguments

    return check_arguments(inputs, options, verbose)


@dataclass(frozen=True, kw_only=True)
class _DemoOptions:
    overwrite: bool = option(False, "Replace the results in the folder.")


@takes(_DemoOptions)
def run_demo_study(
    out: PathLike = "results", *, verbose: Verbose = None, **options: Any
) -> "Results":
    """Simulate an N170 and map it, for a first report with no recordings at hand.

    Parameters
    ----------
    out : path-like
        The results folder, in which the recording is saved as ``faces-ave.fif``.
    {options}
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    results : Results
        The tables and maps.
    """
    from .demo import run_demo

    return run_demo(
        Path(out), read_keywords(options, _DemoOptions)[0].overwrite, verbose
    )


@dataclass(frozen=True, kw_only=True)
class _FigureOptions:
    format: Literal["pdf", "svg", "png"] = option(
        "pdf", "The files' format. A PNG has 300 dots an inch."
    )
    width: Literal["single", "double"] = option(
        "double", "A journal's single column (89 mm), or its double one (183 mm)."
    )
    only: tuple[str, ...] = option(
        (),
        "Draw only the figures whose names hold these words, such as a subject, a "
        "condition, mean, cluster, comparison or cortex.",
        metavar="WORD",
    )
    every: bool = option(
        False,
        "Draw every figure, also those of single recordings. By default a study with "
        "a group gets the group's, and at most 25.",
        "--all",
    )


@takes(_FigureOptions)
def save_figures(
    results: "Results | PathLike", *, verbose: Verbose = None, **options: Any
) -> list[Path]:
    """Draw a study's maps, comparisons, waveforms, spectra and clusters for print.

    This is what ``mne-mpls figures`` does. The files go into ``figures`` in the results
    folder, and are named for what they show.

    Parameters
    ----------
    results : Results | path-like
        The results, or their folder.
    {options}
    verbose : bool | str | int | None
        MNE's logging level. From ``"warning"`` on, no progress is shown.

    Returns
    -------
    paths : list of pathlib.Path
        The files.
    """
    from .._report.figures import draw_figures

    (chosen,) = read_keywords(options, _FigureOptions)
    return draw_figures(results, **vars(chosen), verbose=verbose)
