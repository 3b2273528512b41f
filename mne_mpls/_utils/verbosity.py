"""The ``verbose`` argument."""

import logging

from mne.utils import logger, use_log_level


def use_verbose(verbose: bool | str | int | None) -> use_log_level:
    """Set MNE's logging level for a block. ``None`` keeps the present one.

    Before MNE 1.13, ``use_log_level(None)`` goes back to the default level instead.
    """
    return use_log_level(logger.level if verbose is None else verbose)


def shows_progress(verbose: bool | str | int | None) -> bool:
    """Tell whether the logging level is one at which progress is shown."""
    with use_verbose(verbose):
        return logger.isEnabledFor(logging.INFO)
