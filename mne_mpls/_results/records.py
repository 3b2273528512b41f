"""The typed content of a recording's ``result.json``.

A field that a format version lacks has a default, which is how its records are read.
"""

from dataclasses import dataclass, field
from typing import Any

from .._summaries.peaks import Peak


@dataclass(kw_only=True)
class Usage:
    """The data of one condition of a recording. With none used, it is not mapped."""

    condition: str = ""
    unit: str = "trials"  # or "s"
    used: float | None = None
    left_out: dict[str, float] = field(default_factory=dict)  # by reason, in the unit
    steps: list[str] = field(default_factory=list)  # done to it, as methods sentences
    files: list[str] = field(default_factory=list)
    channels: int | None = None  # the good ones of the scalp that have a place
    channels_left_out: list[str] = field(default_factory=list)


@dataclass(kw_only=True)
class MapRecord:
    """A stored map. File names are those in its record's folder."""

    estimate: str
    image: str
    unit: str
    peaks: list[Peak]
    regions: dict[str, tuple[float, float, int]]  # mean, maximum and sources
    condition: str = ""
    band: str = ""
    component: str = ""  # the name of its window
    method: str = ""
    is_difference: bool = False
    trials: float | None = None
    window: tuple[float, float] | None = None
    fit: dict[str, Any] = field(default_factory=dict)  # settings and outcome
    fitted: str = ""  # the file of what its sources give at the sensors
    posterior: str = ""  # the file of its dipoles' amplitudes, if a group can use them
    waveforms: str = ""  # the table of its peaks' time courses
    # Each peak's latency in s, and its mean over the window in the tables' unit.
    measures: list[tuple[float, float]] = field(default_factory=list)

    @property
    def measure(self) -> str:
        """The band or the named window."""
        return self.band or self.component

    @property
    def label(self) -> str:
        """What tells it from its recording's other maps."""
        return ", ".join(filter(None, [self.measure, self.condition]))


@dataclass(kw_only=True)
class Sensors:
    """A recording's channels, and the files of their data."""

    unused: list[str] = field(default_factory=list)
    electrodes: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    passband: tuple[float, float] | None = None  # Hz, as the file states it
    sfreq: float | None = None
    description: str = ""
    spectra: dict[str, str] = field(default_factory=dict)  # a table a condition
    template: dict[str, str] = field(default_factory=dict)  # its head and positions


@dataclass(kw_only=True)
class Spectra:
    """The regions' spectra of a resting recording."""

    table: str
    fit_range: tuple[float, float] | None = None  # Hz, of the aperiodic part
    estimates: dict[str, str] = field(default_factory=dict)  # a file a condition
    # For each condition and region: offset, exponent and peak alpha frequency.
    fits: dict[str, dict[str, tuple[float | None, float | None, float | None]]] = field(
        default_factory=dict
    )


@dataclass(kw_only=True)
class Amplitude:
    """A waveform's latency and mean in a window, in one condition."""

    condition: str
    measure: str  # the band or the named window
    region: str
    latency: float
    mean: float
    peak: int | None = None  # its rank, if the waveform is a peak's and no region's
    peak_of: str = ""  # the condition whose map has that peak


@dataclass(kw_only=True)
class RecordingRecord:
    """All that was made of a recording."""

    recording: str
    file: str
    title: str = ""  # a name that no other recording has
    subject: str = ""
    group: str = ""
    fingerprint: str = ""
    warnings: list[str] = field(default_factory=list)
    usage: list[Usage] = field(default_factory=list)
    sensors: Sensors = field(default_factory=Sensors)
    solved_with: list[str] = field(default_factory=list)
    maps: list[MapRecord] = field(default_factory=list)
    compared: list[MapRecord] = field(default_factory=list)  # by the other methods
    methods: list[str] = field(default_factory=list)  # sentences on the analysis
    waveforms: str = ""  # the table of the regions' time courses
    amplitudes: list[Amplitude] = field(default_factory=list)
    spectra: Spectra | None = None
