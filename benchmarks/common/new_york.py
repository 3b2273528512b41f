"""A whole head that is not the template: the New York Head, with six tissues."""

from functools import cache

import numpy as np

from benchmarks.common.heads import DATA, named_template
from mne_mpls._sources.gain import read_normals


@cache
def head() -> dict[str, np.ndarray]:
    """Return its gain along the cortex's normals, as ``colin.head`` does."""
    file = np.load(DATA / "head-new-york" / "leadfield.npz")
    fwd = named_template(tuple(file["names"].tolist()), "surface")  # the same sources
    normals = read_normals(fwd) @ fwd["mri_head_t"]["trans"][:3, :3]
    return dict(
        gain=np.einsum("epx,px->ep", file["gain"].astype(float), normals),
        ch_names=file["names"],
        sources_mni=file["sources"].astype(float),
    )
