"""The options that say how a study's files are read."""

from dataclasses import dataclass

from .._utils.options import option


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """How files are found and read, in every analysis."""

    montage: str | None = option(
        None,
        "The electrodes' positions: a montage of MNE, such as biosemi128, or a file. "
        "Channels with 10/20 names need none.",
        metavar="NAME|FILE",
    )
    task: str | None = option(
        None, "Use only this task of a BIDS folder.", metavar="NAME"
    )
