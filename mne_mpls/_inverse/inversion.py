"""A method, set up for one recording."""

from dataclasses import dataclass

import mne
import numpy as np

from .._models.currents import Currents
from .._models.design import Design
from .._models.model import Model
from .._models.plan import Activity
from .._models.settings import Settings
from .._models.unknowns import Unknowns
from .._models.window import solve_window
from .._sensors.channels import Channels
from .._sources.gain import has_normal, read_normals
from .._sources.sources import amplitudes
from .._summaries.units import is_power
from .options import Options
from .prepared import PreparedForward


@dataclass(frozen=True)
class Inversion:
    """All that a worker needs to whiten and solve a recording's data."""

    channels: Channels
    design: Design
    settings: Settings
    reference: np.ndarray | None

    def noise(self, nave: float) -> float | None:
        """Return the whitened noise's variance in an average, if it is known."""
        return 1 / nave if self.design.has_noise_cov else None

    def model(self, activity: Activity) -> Model:
        """Return the estimator for some kind of activity."""
        return Model(self.design, self.settings, activity)

    def solve(self, nave: float, windows: list[np.ndarray]) -> list[list[Currents]]:
        """Solve each whitened window by itself."""
        model = self.model("response")
        return [
            solve_window(model, [Y], self.noise(nave), self.reference) for Y in windows
        ]


def set_up(
    prepared: PreparedForward,
    options: Options,
    info: mne.Info,
    sample: np.ndarray,
    n_times: int | None = None,
) -> Inversion:
    """Fit the design to a recording's channels, and read a given reference.

    A reference gives directions only if it has them for each of the ``n_times``.
    """
    settings, forward = options.settings, prepared.forward
    channels, design = prepared.design(info, sample, settings.depth)
    Unknowns(design, settings)  # refuses what this design cannot do, before any work
    if options.reference is None:
        return Inversion(channels, design, settings, None)
    data = prepared.sources.data_of(options.reference, "reference")
    is_signed = not design.is_free or (data < 0).any()
    if is_power(options.reference):
        data = np.sqrt(amplitudes(data))
    elif data.shape[-1] != n_times:
        data = amplitudes(data)
    elif data.ndim == 2 and is_signed and has_normal(forward).all():
        data = read_normals(forward)[:, :, None] * data[:, None]
    elif data.ndim == 2:
        data = amplitudes(data)
    return Inversion(channels, design, settings, data)
