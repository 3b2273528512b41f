from pathlib import Path

import mne
import numpy as np
import pytest
from recordings import data_path

from mne_mpls._files.electrodes import read_montage
from mne_mpls._sensors.names import site_positions

pytestmark = pytest.mark.floors
CAP = mne.channels.make_standard_montage("biosemi32").get_positions()["ch_pos"]
CAP = {
    f"n{i}x": point for i, point in enumerate(CAP.values())
}  # no name tells the axes
FORMS = {
    "a.csv": ("name,x,y,z", "{name},{x},{y},{z}"),
    "a.CSV": ("My cap\n\nLabel;X (mm);Y (mm);Z (mm)", "{name};{X};{Y};{Z}"),
    "a.tsv": ("z\ty\tx\ttype\tname", "{z}\t{y}\t{x}\tEEG\t{name}"),
    "bare.csv": ("", "{name}, {X}, {Y}, {Z}"),
    "a.sfp": ("", "{name}\t{X} {Y} {Z}"),
    "a.xyz": ("", "{i}\t{x}\t{y}\t{z}\t   {name}"),
    "cartool.xyz": ("32 1", "{x} {y} {z} {name}"),
    "a.sxyz": ("32", "{X} {Y} {Z} {name}"),
    "a.elp": ("32", "EEG {name} {theta} {phi} 85"),
    "short.elp": ("", "{name} {theta} {phi}"),
    "a.txt": ("Site Theta Phi", "{name} {theta} {phi}"),
    "a.locs": ("", "{i} {turn} {radius} {name}.."),
    "a.ced": ("Number\tlabels\tX\tY\tZ\t", "{i}\t{name}\t{y}\t{left}\t{z}\t"),
    "polar.ced": ("Number\tlabels\ttheta\tradius", "{i}\t{name}\t{turn}\t{radius}"),
    "a.elc": (
        "NumberPositions= 32\nUnitPosition mm\nPositions",
        "{name} : {X} {Y} {Z}",
    ),
}


def write_cap(path):
    head, form = FORMS[path.name]
    lines = [head]
    for i, (name, (x, y, z)) in enumerate(CAP.items(), 1):
        theta = np.degrees(np.arccos(z / np.linalg.norm([x, y, z])))
        angles = dict(theta=theta, phi=np.degrees(np.arctan2(y, x)))
        angles |= dict(turn=np.degrees(np.arctan2(x, y)), radius=theta / 180)
        axes = dict(x=x, y=y, z=z, left=-x, X=1e3 * x, Y=1e3 * y, Z=1e3 * z)
        lines.append(form.format(i=i, name=name, **angles, **axes))
    text = "\r\n".join([*lines, "", ""])
    path.write_text(text.replace(".", ",") if ";" in text else text, "utf-8-sig")
    return path


def places(path):
    return read_montage(str(path)).get_positions()["ch_pos"]


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_cap(tmp_path, name):
    found = places(write_cap(tmp_path / name))
    assert list(found) == list(CAP)
    np.testing.assert_allclose(list(found.values()), list(CAP.values()), atol=1e-6)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("Standard-10-20-Cap81.ced", 81),
        ("Standard-10-5-Cap385_witheog.elp", 353),
        ("eetrak124.elc", 124),
    ],
)
def test_real_caps_lie_at_their_sites(name, count):
    found = places(data_path(f"formats/{name}"))
    assert len(found) == count
    known = [name for name in found if name.lower() in site_positions()]
    ours = np.array([found[name] for name in known])
    usual = np.array([site_positions()[name.lower()] for name in known])
    assert min(np.corrcoef(ours[:, i], usual[:, i])[0, 1] for i in range(3)) > 0.9
    assert 0.13 < np.ptp(ours[:, 0]) < 0.2


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "name,x,y,z\nA,1,2,3\nB,1,two,3", "'two' on line 3"),
        ("a.csv", "name,x,y,z\nA,1,2,3\nB,1,,3", "Line 3 lacks a coordinate of B"),
        ("a.csv", "name,x,y,z\nA,1,2,3\nA,3,2,1", "several positions to A"),
        ("a.csv", "name,x,y,z\nA,n/a,n/a,n/a", "no electrode a position"),
        ("a.csv", "name,x,y\nA,1,2\nB,2,1", "x, y and z"),
        ("a.sxyz", "9999999999\n1 2 3 A", "claims 9999999999 electrodes"),
        ("a.elc", "Positions\n1 2 3\n3 2 1\nLabels\nA", "2 positions and 1 labels"),
    ],
)
def test_a_faulty_cap_names_the_cause(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text, "utf-8")
    with pytest.raises(ValueError, match=f"`montage` .*{cause}"):
        places(tmp_path / name)


@pytest.mark.parametrize(
    "name", ["GSN-HydroCel-129.sfp", "mgh70.elc", "easycap-M10.txt"]
)
def test_the_files_that_mne_ships_are_read_as_it_reads_them(name):
    path = Path(mne.__file__).parent / "channels" / "data" / "montages" / name
    ours, theirs = (
        places(path),
        mne.channels.read_custom_montage(path).get_positions()["ch_pos"],
    )
    assert list(ours) == list(theirs)
    a, b = (
        np.array(list(one.values())) for one in (ours, theirs)
    )  # it scales all caps
    np.testing.assert_allclose(a / np.linalg.norm(a), b / np.linalg.norm(b), atol=1e-6)
