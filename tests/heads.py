"""People whose brains are the template's, stretched, turned and numbered anew."""

from dataclasses import dataclass
from pathlib import Path

import mne
import nibabel as nib
import numpy as np
from mne.transforms import Transform, apply_trans, rotation, translation
from recordings import TEN_TWENTY

from mne_mpls._sensors.builtin_montages import standard_montage
from mne_mpls._standard import anatomy

CENTRE = np.array([0, -0.018, 0.012])  # of the brain, in MNI space
_EXTRA = "FC1 FC2 FC5 FC6 CP1 CP2 CP5 CP6 PO3 PO4 Oz AF3 AF4"


@dataclass
class Person:
    folder: Path
    info: mne.Info
    from_mni: np.ndarray  # to the MRI frame, in m
    to_head: np.ndarray
    to_scanner: np.ndarray

    def place(self, mni):
        """Return where MNI coordinates in mm lie in the head, in m."""
        return apply_trans(self.to_head @ self.from_mni, np.divide(mni, 1000))

    def solve(self, src, info=None):
        info = info or self.info
        sphere = mne.make_sphere_model(
            self.place(1000 * CENTRE), 0.115, relative_radii=(0.9, 1), sigmas=(1, 0.3)
        )
        # MNE tells which sources lie in a sphere by their places in the MRI frame.
        trans = Transform("mri", "head", self.to_head)
        for space in src:
            mne.transform_surface_to(space, "head", trans)
        fwd = mne.make_forward_solution(info, None, src, sphere)
        fwd["mri_head_t"] = trans
        return fwd

    def gain_at(self, mni, info=None):
        """Return the exact gain (channels, places, 3) along the head's axes."""
        rr = apply_trans(self.from_mni, np.atleast_2d(mni) / 1000)
        src = mne.setup_volume_source_space(pos=dict(rr=rr, nn=np.ones_like(rr)))
        return self.solve(src, info)["sol"]["data"].reshape(-1, len(rr), 3)

    def grid(self, step=12.0, info=None):
        src = mne.setup_volume_source_space(
            self.folder.name,
            step,
            self.folder / "mri/T1.mgz",
            sphere=(*apply_trans(self.from_mni, CENTRE), 0.095),
            subjects_dir=self.folder.parent,
            mindist=0,
            add_interpolator=False,
        )
        return self.solve(src, info)

    def cortex(self, spacing="oct5"):
        """Write surfaces whose sphere is turned, and which the registration undoes."""
        (self.folder / "surf").mkdir(exist_ok=True)
        for hemi in anatomy.HEMIS:
            white, faces = anatomy.read_part("white", hemi)
            sphere = anatomy.read_part("sphere", hemi)[0]
            order = np.random.default_rng(0).permutation(len(white))
            for name, points in {
                "white": 1000 * apply_trans(self.from_mni, white / 1000),
                "sphere": apply_trans(rotation(0.3, 0.2, 0.1), sphere),
                "sphere.reg": sphere,
            }.items():
                path = self.folder / "surf" / f"{hemi}.{name}"
                nib.freesurfer.write_geometry(
                    path, points[order], order.argsort()[faces]
                )
        return self.solve(
            mne.setup_source_space(
                self.folder.name, spacing, "white", self.folder.parent, add_dist=False
            )
        )

    def respond(self, mni, name="tone", size=1.0, trials=40, seed=0, info=None):
        """Return the response of a dipole at 100 ms, which points up and forward."""
        field = self.gain_at(mni, info)[:, 0] @ (0, 0.6, 0.8)
        info, times = (info or self.info).copy(), np.arange(-30, 16) / 100
        data = np.outer(size * 5e-8 * field, np.exp(-(((times - 0.1) / 0.02) ** 2)))
        noise = np.random.default_rng(seed).normal(size=data.shape) / np.sqrt(trials)
        for rows in mne.channel_indices_by_type(info).values():
            data[rows] += noise[rows] * 5e-8 * field[rows].std() if rows else 0
        return mne.EvokedArray(data, info, times[0], name, trials)


def make_person(subjects_dir, name, seed):
    """Write an MRI and its transform, in frames that all differ by centimetres."""
    rng = np.random.default_rng(seed)

    def moved(angle, shift):
        turn = rotation(*rng.uniform(-angle, angle, 3))
        return translation(*rng.choice([-shift, shift], 3)) @ turn

    pose = moved(0.3, 0.015)
    from_mni = pose @ np.diag([*rng.uniform(0.85, 1, 3), 1])
    to_head = moved(0.1, 0.003) @ np.linalg.inv(
        pose @ anatomy.head_to_template()["trans"]
    )
    to_scanner = moved(0.1, 0.012)
    folder = Path(subjects_dir) / name
    (folder / "mri/transforms").mkdir(parents=True)
    to_mni = np.linalg.inv(to_scanner @ from_mni)[:3] * (1, 1, 1, 1000)
    (folder / "mri/transforms/talairach.xfm").write_text(
        "MNI Transform File\n\nTransform_Type = Linear;\nLinear_Transform =\n"
        + "\n".join(" ".join(map(str, row)) for row in to_mni)
        + ";\n"
    )
    image = nib.MGHImage(np.full((32, 32, 32), 100, np.uint8), np.diag([8, 8, 8, 1]))
    in_mm = np.column_stack([to_scanner[:, :3], to_scanner[:, 3] * (1e3, 1e3, 1e3, 1)])
    affine = in_mm @ image.header.get_vox2ras_tkr()
    nib.save(nib.MGHImage(image.dataobj, affine), folder / "mri/T1.mgz")

    names = [*TEN_TWENTY, *rng.choice(_EXTRA.split(), 8, replace=False).tolist()]
    sites = standard_montage("fsaverage_1005").get_positions()["ch_pos"]
    points = np.array([sites[one] for one in names]) + rng.normal(0, 0.003, (27, 3))
    placed = dict(zip(names, apply_trans(to_head @ from_mni, points), strict=True))
    info = mne.create_info(names, 100.0, "eeg")
    info.set_montage(mne.channels.make_dig_montage(placed, coord_frame="head"))
    return Person(folder, info, from_mni, to_head, to_scanner)


def meg_info(shift=(0, 0, 0), eeg=None):
    """Return 60 magnetometers around a head, beside any electrodes."""
    names = [f"MEG {i:03}" for i in range(60)]
    others = [] if eeg is None else eeg.ch_names
    info = mne.create_info(names + others, 100.0, ["mag"] * 60 + ["eeg"] * len(others))
    z, angle = np.linspace(-0.2, 0.99, 60), 2.4 * np.arange(60)
    rays = np.column_stack([*np.sqrt(1 - z**2) * [np.cos(angle), np.sin(angle)], z])
    for channel, ray in zip(info["chs"], rays, strict=False):
        across = np.linalg.svd(ray[None])[2][1:]
        channel["loc"][:] = [*0.15 * ray + (0, 0.015, 0.05), *across.ravel(), *ray]
    info["dev_head_t"] = Transform("meg", "head", translation(*shift))
    return info if eeg is None else info.set_montage(eeg.get_montage())
