"""Designs, and maps made from arrays, for the tests of the statistics."""

import mne
import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

N_SOURCES = 40


def line():
    """Return sources in a row, each a neighbour of the next."""
    points = np.outer(np.arange(N_SOURCES), [0.004, 0, 0])
    pos = dict(rr=points, nn=np.tile([0.0, 0, 1], (N_SOURCES, 1)))
    return mne.setup_volume_source_space(pos=pos, verbose=False)


LINE = line()


def as_maps(values):
    kind = mne.VolVectorSourceEstimate if values.ndim == 4 else mne.VolSourceEstimate
    vertices = [np.arange(values.shape[1])]
    return [
        kind(v.reshape(len(v), -1) if v.ndim < 3 else v, vertices, 0, 1) for v in values
    ]


def noise(n_rows, seed=0, width=2):
    white = np.random.default_rng(seed).standard_normal((n_rows, N_SOURCES))
    smooth = gaussian_filter1d(white, width, mode="wrap") if width else white
    return smooth / smooth.std()


def bump(center=12):
    return np.exp(-(((np.arange(N_SOURCES) - center) / 4) ** 2))


def make_design(*sizes, conditions="a", seed=0):
    """Return groups g0, g1... in which each subject has an age and all conditions."""
    groups = np.repeat([f"g{i}" for i in range(len(sizes))], sizes)
    ages = np.random.default_rng(seed).normal(40, 10, len(groups))
    rows = [
        (f"s{i:02}", group, age, condition)
        for i, (group, age) in enumerate(zip(groups, ages, strict=True))
        for condition in conditions
    ]
    return pd.DataFrame(rows, columns=["subject", "group", "age", "condition"])
