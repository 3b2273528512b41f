"""The data of the page's brains and curves, which ``web/viewer.js`` draws."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np

from .._inverse.parallel import run
from .._results.estimates import read_estimate
from .._results.layout import FolderSettings
from .._results.results import Stored
from .._summaries.units import unit_of
from .._summaries.words import leading_peak
from .curves import (
    FREQUENCY,
    TIME,
    Curves,
    region_curves,
    residual_curves,
    sensor_curves,
    span_of,
)
from .findings import LEAST
from .notes import explain_curves, explain_maps, judge_difference
from .packing import Scale, pack_matrix
from .scenes import Scene, Shown
from .wording import judge

Block = dict[str, Any]  # as JSON in the page

_LETTERS = 8e6  # for all maps and curves, which keeps any page near 12 MB
_MOST_FRAMES, _FEWEST_FRAMES, _MOST_POINTS = 96, 24, 400
_BATCH = 32  # headings that a worker takes at once
_HEAD_CENTRE = np.array([0.0, -18.0, 5.0])  # MNI, mm


class Viewer:
    """Packs the scenes' data. Those under different headings share none."""

    def __init__(self, stored: Stored, scenes: list[Scene], n_jobs: int) -> None:
        self._stored, self._scenes, self._n_jobs = stored, scenes, n_jobs
        self.described: list[Block] = []  # the scenes, once ``blocks`` has ended

    def blocks(self) -> Iterator[tuple[str, Block]]:
        """Yield the data with their names, a heading at a time."""
        parts = [list(own) for _, own in groupby(self._scenes, attrgetter("heading"))]
        maps = {_key(one) for scene in self._scenes for one in scene.maps}
        shared = self._stored.settings, _LETTERS / len(maps)
        for described, blocks in run(
            _pack_parts,
            shared,
            enumerate(parts),
            total=len(parts),
            batch=_BATCH,
            n_jobs=self._n_jobs,
        ):
            self.described += described
            yield from blocks.items()
        findings = [one.finding for one in self._scenes if one.finding]
        group = self._stored.group
        is_one_person = group is not None and group.relabelled == "trials"
        for scene, own in zip(self._scenes, self.described, strict=True):
            if "minus" in (last := own["panels"][-1]):
                is_tested = not scene.maps[0].record or is_one_person
                last["verdict"] = judge_difference(scene, findings * is_tested)


def _pack_parts(
    settings: FolderSettings, budget: float, parts: list[tuple[int, list[Scene]]]
) -> list[tuple[list[Block], dict[str, Block]]]:
    """Return each part's scenes and their data, in a worker."""
    packed = []
    for number, scenes in parts:
        packer = _Packer(settings, budget, f"data-{number}")
        packed.append(([packer.describe(one) for one in scenes], packer.blocks))
    return packed


class _Packer:
    """Packs each map and each set of curves once, however many scenes show it."""

    def __init__(self, settings: FolderSettings, budget: float, prefix: str) -> None:
        self._settings, self._budget, self._prefix = settings, budget, prefix
        self._ids: dict[tuple, str | None] = {}
        self._axes: dict[str, np.ndarray] = {}
        self.blocks: dict[str, Block] = {}

    def describe(self, scene: Scene) -> Block:
        """Return a scene, which names its data in ``blocks``."""
        panels = [
            dict(
                label=one.label,
                map=self._once(_key(one), partial(self._pack_map, one)),
                isMuted=one.is_muted,
            )
            for one in scene.maps
        ]
        axes = [self._axes[str(panel["map"])] for panel in panels]
        is_pair = len(axes) == 2 and np.array_equal(axes[0], axes[1])
        is_pair &= not any(one.described.is_difference for one in scene.maps)
        if is_pair and scene.kind in ("conditions", "spectra"):
            first, second = panels
            names = [one.label.rsplit(" (n = ", 1)[0] for one in scene.maps[::-1]]
            label = "{} minus {}".format(*names)
            panels.append(second | dict(label=label, minus=first["map"], isLog=False))
        return dict(
            heading=scene.heading,
            title=scene.title,
            key=scene.finding.key if scene.finding else "",
            panels=panels,
            note=explain_maps(scene),
            slider=_slider(axes, scene.kind == "spectra"),
            isSpectrum=scene.kind == "spectra",
            isMean=scene.maps[0].described.unit == "dB",
            isOwnScale=scene.kind == "methods",
            least=LEAST.get(scene.maps[0].described.unit, 0),
            threshold=_threshold(scene),
        )

    def _once(self, key: tuple, pack: Callable[[], Block | None]) -> str | None:
        if key not in self._ids:
            name = self._ids[key] = f"{self._prefix}-{len(self._ids)}"
            if (block := pack()) is None:
                self._ids[key] = None
            else:
                self.blocks[name] = block
        return self._ids[key]

    def _pack_map(self, shown: Shown) -> Block:
        described = shown.described
        stc = read_estimate(shown.folder, described)
        factor, unit = unit_of(stc, described.unit)
        is_spectrum = described.unit == "psd"
        values, x = factor * stc.data, stc.times * (1 if is_spectrum else 1000)
        self._axes[str(self._ids[_key(shown)])] = x = x.round(3)
        peak, moment = np.unravel_index(np.abs(values).argmax(), values.shape)
        time = None
        if shown.cluster:
            time = shown.cluster.peak_time
        elif described.peaks:
            lead = leading_peak(described.peaks)
            peak, time = np.intp(lead.index), lead.time
        if time is not None:
            moment = np.abs(stc.times - time).argmin()
        most = _MOST_FRAMES if self._budget > 1e5 or is_spectrum else _FEWEST_FRAMES
        frames = np.union1d(_spread(len(x), most), [moment])
        scale: Scale = "log" if is_spectrum else "root"
        pack = partial(pack_matrix, scale=scale, budget=self._budget / 2)
        mean = None
        if len(x) > 1 and not is_spectrum:
            mean = pack(values.mean(axis=1)[:, None], np.zeros(1), kept=_spread(1, 1))
        return self._curves_of(shown) | dict(
            values=pack(values, x, kept=frames),
            mean=mean,
            unit=unit,
            highest=float(np.abs(values).max()),
            isSigned=bool((values < 0).any()) or described.unit in ("t", "dB"),
            isLog=is_spectrum,
            peak=int(peak),
            place=shown.cluster and shown.cluster.mni,  # which then stands for it
            moment=float(x[moment]),
            span=span_of(self._settings, described),
            verdict="" if described.unit in LEAST else judge(described),
            regionNote=explain_curves(shown),
        )

    def _curves_of(self, shown: Shown) -> Block:
        described, record = shown.described, shown.record
        if record is None:
            return {}
        own = shown.folder, described.condition
        band = described.band if record.waveforms else ""
        is_compared = any(one is described for one in record.compared)

        def sensors() -> Block | None:
            block = self._pack_curves(sensor_curves(shown))
            places = [
                record.sensors.electrodes.get(n) for n in (block or {}).get("names", ())
            ]
            return block and block | dict(places=_flatten(places))

        def residual() -> Block | None:
            return self._pack_curves(residual_curves(shown, sensor_curves(shown)))

        return dict(
            sensors=self._once((*own, "sensors"), sensors),
            residual=described.fitted and self._once((*_key(shown), "left"), residual),
            regions=self._once(
                (*own, band, is_compared, "regions"),
                lambda: self._pack_curves(region_curves(shown)),
            ),
        )

    def _pack_curves(self, curves: Curves | None) -> Block | None:
        if curves is None:
            return None
        kept = _spread(len(curves.x), _MOST_POINTS)
        scale: Scale = "log" if curves.is_spectrum else "plain"
        return dict(
            names=curves.names,
            values=pack_matrix(curves.values, curves.x, scale, self._budget / 5, kept),
            axis=curves.axis,
            unit=curves.unit,
            isLog=curves.is_spectrum,
        )


def _key(shown: Shown) -> tuple:
    return shown.folder, shown.described.estimate


def _threshold(scene: Scene) -> int:
    """Return the first threshold in percent. A change in dB is nowhere zero."""
    if scene.finding and scene.finding.found:
        return 1
    return 50 if scene.maps[0].described.unit == "dB" else 20


def _spread(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def _slider(axes: list[np.ndarray], is_spectrum: bool) -> Block | None:
    if max(map(len, axes)) < 2:
        return None
    x = max(axes, key=len)
    name, unit = (FREQUENCY if is_spectrum else TIME).rstrip(")").split(" (")
    step = float(x[-1] - x[0]) / (len(x) - 1)
    ends = dict(min=float(x[0]), max=float(x[-1]) + step / 100)
    return ends | dict(step=step, name=name, unit=unit, axis=f"{name} ({unit})")


def _flatten(places: list[tuple[float, float, float] | None]) -> list[Any]:
    """Lay electrodes into the unit circle, by their angle from the vertex."""
    known = np.array([place or (np.nan,) * 3 for place in places]) - _HEAD_CENTRE
    angles = np.arctan2(np.hypot(*known.T[:2]), known[:, 2])
    around = np.arctan2(known[:, 1], known[:, 0])
    radii = 0.95 * angles / np.nanmax([np.pi / 2, *angles])
    flat = (radii * [np.cos(around), np.sin(around)]).T.round(3).tolist()
    return [xy if place else None for xy, place in zip(flat, places, strict=True)]
