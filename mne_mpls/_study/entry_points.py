"""The functions that run a study.

Nothing slow is imported here, so that ``--help`` answers at once.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._utils.options import option
from .analyses import ErpOptions, RestOptions
from .keywords import read_keywords, takes
from .options import Inputs, PathLike, RunOptions, Verbose

if TYPE_CHECKING:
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
    from .run import run_study

    return run_study(ErpOptions, inputs, out, options, verbose)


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
    from .run import run_study

    return run_study(RestOptions, inputs, out, options, verbose)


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
