"""The commands. Each calls one public function, whose keywords are its flags.

Nothing slow is imported here, so that ``--help`` answers at once.
"""

import atexit
import gc
import io
import os
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

import click

import mne_mpls

from .console import explain, showing_warnings, tell_figures, tell_results, tell_table
from .flags import flags_of, printable

_INPUTS = click.Argument(
    ["inputs"], nargs=-1, required=True, type=click.Path(path_type=Path)
)
_OUT = click.Option(
    ["--out"],
    type=click.Path(file_okay=False, path_type=Path),
    default="results",
    show_default=True,
    help="The results folder. An unfinished run in it is continued.",
)


@click.group(
    invoke_without_command=True,
    context_settings=dict(help_option_names=["-h", "--help"], max_content_width=100),
)
@click.version_option(package_name="mne-mpls")
@click.pass_context
def commands(context: click.Context) -> None:
    """Map the sources of EEG, from recordings to a report."""
    if context.invoked_subcommand is None:
        click.echo(context.get_help())


def _add(
    name: str,
    function: Callable,
    text: str,
    example: str,
    first: Sequence[click.Parameter] = (_INPUTS, _OUT),
    tell: Callable[[Any], int] = tell_results,
) -> None:
    """Add a command, which calls ``function`` and gives ``tell`` its result."""

    def call(**arguments: Any) -> int:
        try:
            with showing_warnings(command):
                return tell(function(**arguments, verbose="info"))
        except Exception as error:
            if os.environ.get("MNE_MPLS_DEBUG"):
                raise
            click.echo(explain(error, command), err=True)
            return 1

    command = click.Command(
        name,
        callback=call,
        params=[*first, *flags_of(function)],
        help=f"{text} For example:\n\n\b\n  mne-mpls {name} {example}",
    )
    commands.add_command(command)


_add(
    "erp",
    mne_mpls.run_erp_study,
    "Map evoked responses.\n\nINPUTS are files of averages, epochs or data with "
    "events, folders of them, or a BIDS folder.",
    "faces-ave.fif --tmin 0.15 --tmax 0.18 --out results",
)
_add(
    "rest",
    mne_mpls.run_rest_study,
    "Map the power of rhythms.\n\nINPUTS are continuous recordings or epochs, folders "
    "of them, or a BIDS folder.",
    "*.edf --band theta 4 8 --design subjects.csv --out results",
)
_add(
    "induced",
    mne_mpls.run_induced_study,
    "Map event-related changes in power.\n\nINPUTS are epochs or data with events, "
    "folders of them, or a BIDS folder.",
    "*.edf --band mu 8 13 --baseline -2.5 -0.5 --tmin 0.5 --tmax 3.5",
)
_add(
    "check",
    mne_mpls.check_study,
    "List what would be mapped, and what left out, with no solving.\n\nIt takes the "
    "inputs and options of the other commands.",
    "*.edf --design subjects.csv",
    [_INPUTS, click.Option(["--out"], expose_value=False, hidden=True)],
    tell_table,
)
_add(
    "demo",
    mne_mpls.run_demo_study,
    "Simulate an N170, and map it.\n\nThe recording is saved in the results folder as "
    "faces-ave.fif.",
    "--out results",
    [_OUT],
)
_add(
    "figures",
    mne_mpls.save_figures,
    "Draw the figures of a results folder for print.",
    "results --format pdf --only mean",
    [click.Argument(["results"], type=click.Path(path_type=Path))],
    tell_figures,
)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command, and exit: with 1 if it failed, and 2 if it was misused."""
    os.environ["MPLBACKEND"] = "agg"  # for the workers too: no window is ever opened
    os.environ.setdefault("MNE_USE_NUMBA", "false")  # slow to load, and no gain here
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")  # after Ctrl-C
    atexit.register(gc.freeze)  # spares a search for garbage among all the libraries
    if isinstance(sys.stdout, io.TextIOWrapper):  # names that the terminal lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    # A cluster's scheduler ends a job as Ctrl-C does.
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(commands.main(arguments, "mne-mpls", standalone_mode=False))
    except click.ClickException as error:
        status, text = error.exit_code, f"Error: {printable(error.format_message())}"
    except (click.Abort, KeyboardInterrupt):
        status, text = 130, "Interrupted. Run the same command again to continue."
    finally:
        signal.signal(signal.SIGTERM, handler)
    click.echo(text, err=True)
    sys.exit(status)
