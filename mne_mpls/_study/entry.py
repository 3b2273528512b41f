"""A recording that is to be mapped."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from .._cohorts.heads import OwnHead
from .._files.bids import identify
from .._files.finding import files_read
from .._files.options import ReadingOptions

_Options = TypeVar("_Options", bound=ReadingOptions)


@dataclass(frozen=True)
class Entry:
    """A recording to map: its runs, or one subject's averages in a file of several."""

    path: Path
    name: str
    folder: str = ""  # its name among the results
    subject: str = ""  # empty if the design does not have it
    group: str = ""
    conditions: tuple[str, ...] = ()
    shares_file: bool = False
    is_inferred: bool = False  # whether its condition comes from its file's name
    runs: tuple[Path, ...] = ()  # after the first
    partners: tuple["Entry", ...] = ()  # that hold the other side of a difference
    bads: tuple[str, ...] = ()  # the design's cells that name its bad electrodes
    # Its own models, where the options do not give all recordings the same.
    forward: Path | None = None
    cov: Path | None = None
    model_columns: tuple[str, ...] = ()  # which of those two the design decides
    registration: tuple[Path, ...] = ()  # the files that place its head
    is_child: bool = False  # by the design

    @property
    def who(self) -> str:
        """Its subject, by the design or else by the file's name."""
        named = identify(self.path)
        return self.subject or (f"sub-{named.subject}" if named else self.name)

    @property
    def head(self) -> OwnHead | None:
        """Its own head."""
        return OwnHead(self.who, self.forward) if self.forward else None

    @property
    def title(self) -> str:
        """A name that no other entry has."""
        return f"{self.name}: {self.subject}" if self.shares_file else self.name

    @property
    def paths(self) -> tuple[Path, ...]:
        """The files of all its runs."""
        return self.path, *self.runs

    def adapt(self, options: _Options) -> _Options:
        """Return the study's options, with what the design says of this recording."""
        return replace(options, bads=(*options.bads, *self.bads))

    def parts(self) -> Iterator[Path]:
        """Yield every file that its maps depend on, inherited sidecars included."""
        for entry in (self, *self.partners):
            for path in entry.paths:
                yield from files_read(path)
