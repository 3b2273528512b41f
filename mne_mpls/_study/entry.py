"""A recording that is to be mapped."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .._files.finding import bids_root, stem_of


@dataclass(frozen=True)
class Entry:
    """A recording to map: a file, or one subject's averages in a file of several."""

    path: Path
    name: str
    folder: str = ""  # its name among the results
    subject: str = ""  # empty if the design does not have it
    group: str = ""
    conditions: tuple[str, ...] = ()
    shares_file: bool = False

    @property
    def title(self) -> str:
        """A name that no other entry has."""
        return f"{self.name}: {self.subject}" if self.shares_file else self.name

    def parts(self) -> Iterator[Path]:
        """Yield its file, and those beside it that its reader may open."""
        stem, folder = stem_of(self.path.name), self.path.parent
        yield self.path
        if bids_root(self.path):
            yield from sorted(folder.iterdir())
        elif folder.is_dir():
            yield from sorted(
                p for p in folder.iterdir() if stem_of(p.name) == stem and p.is_file()
            )
