"""From maps or a table to the values that are tested, with their confounds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._utils.warnings import warn
from ._confounds import Confound, find_drift, name_duplicates, remove_acquisition
from ._maps import Maps
from ._model import LinearModel
from ._noise import MapNoise, Projection, find_levels, read_noise, skew_of_change
from ._places import ColumnPlaces, Places

_UNKNOWN = (
    "Nothing says how many trials or seconds the maps rest on, so the test cannot "
    "allow for unequal trials, lengths or caps. Fewer trials make a current look "
    "stronger. Give the design a column trials or seconds, or pass the maps of a "
    "cohort, which write_maps saves with their records."
)
_VECTORS = "Pass vector estimates, or the maps of compute_cohort_evoked_mpls"


@dataclass(frozen=True)
class Measurements:
    """A value for each row of the design at each place, and the model to test."""

    model: LinearModel
    values: np.ndarray
    places: Places
    amounts: np.ndarray
    confounds: list[Confound]
    projection: Projection | None = None  # that gave the values, if they are signed
    is_power: bool = False
    levels: np.ndarray | float = 1.0  # that each row was divided by

    @property
    def is_signed(self) -> bool:
        """Whether the values are signed currents."""
        return self.projection is not None

    @property
    def skew(self) -> np.ndarray | None:
        """The skewness that unequal lengths give a mean change in power."""
        if not self.is_power:
            return None
        return skew_of_change(self.model, self.values, self.amounts)

    def normalized(self) -> "Measurements":
        """Return each subject's values over their overall size."""
        levels = find_levels(self.model, self.values, self.amounts)
        return replace(self, values=self.values / levels, levels=self.levels * levels)

    def waveforms(self, members: np.ndarray, peak: int) -> np.ndarray:
        """Return the mean (rows, times) over the sources of a cluster by time."""
        if self.projection is not None:
            return self.projection.waveforms(members, peak) / self.levels
        n_times = self.places.n_times
        values = self.values.reshape(len(self.values), -1, n_times)
        return values[:, np.unique(members // n_times)].mean(axis=1)

    def in_regions(self, members: Mapping[str, np.ndarray]) -> "Measurements":
        """Return the table of the means over each region's sources, and over time."""
        values = self.values.reshape(len(self.values), -1, self.places.n_times)
        means = np.column_stack(
            [values[:, s].mean(axis=(1, 2)) for s in members.values()]
        )
        return replace(self, values=means, places=ColumnPlaces(pd.Index(list(members))))


def measure_maps(
    model: LinearModel, design: pd.DataFrame, maps: Maps, signed: bool | None
) -> Measurements:
    """Return each map's values, or projections if noise would pass for an effect."""
    if signed and not maps.has_vectors:
        raise ValueError(f"signed=True needs the currents' directions. {_VECTORS}.")
    noise, has_effect = read_noise(maps.records, design), bool(model.table.effect)
    if signed is None:
        signed = has_effect and maps.has_vectors and noise.is_uneven(model)
    projection = Projection(model, maps, noise) if signed else None
    values = (projection or maps).values()
    name_duplicates(model.table, values, maps.records)
    is_positive, is_square = bool(values.min() >= 0), maps.is_power
    if has_effect and is_positive and not noise.name and model.table.noun == "subject":
        warn(_UNKNOWN)
    adjusted, found = remove_acquisition(model, maps.records)
    for one in found:
        if one.remedy:  # which changes the model that was asked for
            warn(str(one))
    measured = Measurements(
        adjusted, values, maps.places, noise.amounts, found, projection, is_square
    )
    found += find_drift(model)
    if has_effect and (noise.differs_markedly(model) or measured.skew is not None):
        found.append(_judge_noise(measured, maps, noise))
    return measured


def measure_table(
    model: LinearModel, design: pd.DataFrame, numbers: pd.DataFrame
) -> Measurements:
    """Return a table's values. What noise does to them is not known."""
    noise, found = read_noise([], design), list(find_drift(model))
    if model.table.effect and noise.differs_markedly(model):
        found.append(Confound(noise.clause))
    values, places = numbers.to_numpy(), ColumnPlaces(numbers.columns)
    name_duplicates(model.table, values)
    return Measurements(model, values, places, noise.amounts, found)


def _judge_noise(measured: Measurements, maps: Maps, noise: MapNoise) -> Confound:
    """Say whether the values that are tested are fair to unequal noise."""
    model, what = measured.model, noise.clause
    is_positive = bool(measured.values.min() >= 0) and not measured.is_signed
    if model.single_case is not None:  # whose variance cannot be told from a deviation
        return Confound(what, advice="Give the patient as much data as the controls.")
    if measured.is_power:
        remedy = "power itself was tested, whose mean does not depend on them"
        return Confound(
            what, remedy if model.is_between or model.n_effects == 1 else ""
        )
    if is_positive:
        advice = (
            f"With less data, noise makes a current look stronger. {_VECTORS}, so that "
            "signed currents can be tested."
        )
        return Confound(what, advice=advice)
    if not all(own.is_linear for own in maps.records):
        advice = (
            "Noise changes how much a sparse model shrinks the maps. Make them with "
            "support='shared'."
        )
        return Confound(what, advice=advice)
    is_current = measured.is_signed or maps.records[0].unit == "current"
    return Confound(what, "noise does not bias the signed currents tested" * is_current)
