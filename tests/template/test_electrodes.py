import json
import warnings

import mne
import numpy as np
import pytest
from recordings import TEN_TWENTY, data_path
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from mne_mpls._sensors.builtin_montages import standard_kinds, standard_montage
from mne_mpls._template.electrodes import place_electrodes

OLD = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
CAPS = [
    kind for kind in standard_kinds() if not kind.startswith(("artinis", "colin27"))
]


def place(names, positions=None):
    info = mne.create_info(list(names), 250.0, "eeg")
    if positions is not None:
        info.set_montage(positions)
    return place_electrodes(info)


def place_bare(positions):
    """Place positions that come with no fiducials, as from EEGLAB."""
    return place(
        positions, mne.channels.make_dig_montage(positions, coord_frame="head")
    )


def cap(kind):
    return standard_montage(kind).get_positions()["ch_pos"]


def measured(kind):
    """A cap that neither its names nor its exact geometry give away."""
    rng = np.random.default_rng(0)
    points = cap(kind).values()
    return {f"ch_{i}x": xyz + rng.normal(0, 0.002, 3) for i, xyz in enumerate(points)}


def distances(first, second):
    return 1000 * np.linalg.norm(np.subtract(list(first), list(second)), axis=1)


@pytest.mark.parametrize(
    "spell",
    [
        str.upper,
        str.lower,
        "EEG {}-REF".format,
        "{}-LE".format,
        "{:.<4}".format,
        "{}-A1".format,
        "{}/A1".format,
        "{}M2".format,
        "1-{}".format,
        "RAW_{}".format,
        "POL {}".format,
        lambda name: f"{name} (A{TEN_TWENTY.index(name) + 1})",
        "sub01_{}".format,
        "EEG{} (uV)".format,
        lambda name: f"A{TEN_TWENTY.index(name) + 1}-{name}",
        lambda name: OLD.get(name, name),
    ],
)
def test_spellings(spell):
    names = [spell(name) for name in TEN_TWENTY]
    placed = place(names)
    assert list(placed) == names
    assert distances(placed.values(), place(TEN_TWENTY).values()).max() == 0


def test_low_sites_lie_on_their_side():
    placed = place([*TEN_TWENTY, "A1", "A2", "M1", "M2", "O9", "O10"])
    for left, right in (("A1", "A2"), ("M1", "M2"), ("O9", "O10")):
        assert placed[left][0] < -0.015 and placed[right][0] > 0.015
        assert placed[left][2] < placed["O1"][2] - 0.015


def test_clinical_exports():
    for names in json.loads(
        data_path("clinical-channel-names.json").read_text("utf-8")
    ).values():
        with mne.utils.catch_logging(verbose="info") as log:
            placed = place(names)
        scalp = ("EEG", "POL T1", "POL T2")
        assert list(placed) == [name for name in names if name.startswith(scalp)]
        assert "POL E" in log.getvalue()


@pytest.mark.parametrize("scale", [1.0, 1.4])
@pytest.mark.parametrize(
    ("kind", "most"),
    [
        ("biosemi64", 14),
        ("colin27_1020", 10),
        ("easycap-M1", 14),
        ("spherical_1010", 14),
    ],
)
def test_positions_alone_land_near_the_named_sites(kind, most, scale):
    montage = standard_montage(kind)
    names = [n for n in montage.ch_names if n not in OLD.values()]
    info = mne.create_info(names, 250.0, "eeg").set_montage(montage)
    named = place_electrodes(info)
    for channel in info["chs"]:
        channel["loc"][:3] *= scale
    info.rename_channels({name: f"E{i}" for i, name in enumerate(names)})
    assert np.median(distances(place_electrodes(info).values(), named.values())) < most


def test_biosemi_128_names_are_not_sites():
    montage = standard_montage("biosemi128")
    placed, sites = place(montage.ch_names, montage), place(TEN_TWENTY)
    assert len(placed) == 128 and distances([placed["A1"]], [sites["Cz"]]) < 20
    assert placed["C3"][0] > 0


@pytest.mark.parametrize(
    ("kind", "banks"),
    [("biosemi64", "AB"), ("biosemi128", "ABCD"), ("GSN-HydroCel-128", "")],
)
def test_makers_names_alone_give_the_usual_cap(kind, banks):
    montage = standard_montage(kind)
    expected = place(montage.ch_names, montage)
    names = [f"{b}{i}" for b in banks for i in range(1, 33)] or montage.ch_names
    with pytest.warns(RuntimeWarning, match=f"{kind[:-1]}.*set_montage"):
        placed = place([*names, "EXG1", "Status"])
    assert list(placed) == names
    assert distances(placed.values(), expected.values()).max() < 1


def test_unknown_numbers_need_a_montage():
    with pytest.raises(ValueError, match="set_montage"):
        place([f"E{i:03}" for i in range(1, 257)])


def test_electrodes_outside_the_system_have_places_of_their_own():
    extra = ["T1", "FT9", "CB1", "I1", "O9", "CB2"]
    placed = place([*TEN_TWENTY, *extra])
    assert 3 < 1000 * pdist([placed[name] for name in extra]).min() < 10
    assert placed["CB1"][0] < 0 < placed["CB2"][0]
    assert placed["CB2"][2] < placed["O2"][2] - 0.015


@pytest.mark.parametrize("located", [False, True])
@pytest.mark.floors
def test_eyes_and_muscles_are_left_out(located):
    others = "HEOG VEO LEOG EOG_L hEOGr LO1 IO2 SO1 ROC E1 E2-M2 EXG3 Chin1 L_EMG Eye"
    names = [*TEN_TWENTY, *others.split()]
    sites = dict(zip(names, cap("fsaverage_1010").values(), strict=False))
    sites |= {name: cap("fsaverage_1010")[name] for name in TEN_TWENTY}
    with warnings.catch_warnings(action="error"):
        assert list(place_bare(sites) if located else place(names)) == TEN_TWENTY


def test_derivations_give_their_electrodes():
    chains = ["Fp1-F7", "F7-T3", "T3-T5", "T5-O1", "Fp2-F8", "F8-T4", "T4-T6", "T6-O2"]
    with pytest.warns(RuntimeWarning, match="too few"):
        placed = place(chains)
    assert set(placed) == {word for name in chains for word in name.split("-")}
    assert distances([placed["T3"]], [place(TEN_TWENTY)["T7"]]) == 0
    assert list(place([*TEN_TWENTY, "EEG A2-A1", "ECG"])) == TEN_TWENTY


def test_a_mostly_unplaced_cap_warns():
    with pytest.warns(RuntimeWarning, match="30 of 49 EEG channels.*set_montage"):
        place([*TEN_TWENTY, *(f"L{i}" for i in range(30))])


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(CAPS)))
@pytest.mark.floors
def test_known_caps_stay_however_they_come(seed, kind):
    rng, positions = np.random.default_rng(seed), cap(kind)
    montage = standard_montage(kind)
    expected = place(positions, montage)
    names = rng.permutation(list(positions))[: max(16, int(0.7 * len(positions)))]
    turn = Rotation.from_euler("z", 90 * (seed % 4) * (len(names) > 40), degrees=True)
    scale, shift = rng.choice([0.9, 1.1, 10]), rng.normal(0, 0.03, 3)
    moved = [scale * turn.apply(positions[name]) + shift for name in names]
    for new in (names, [f"ch_{i}x" for i in range(len(names))]):
        placed = place_bare(dict(zip(map(str, new), moved, strict=True)))
        assert distances(placed.values(), map(expected.get, names)).max() < 8


@pytest.mark.parametrize("kind", ["GSN-HydroCel-129", "biosemi128", "mgh60"])
def test_unknown_caps_hold_without_fiducials_rim_or_strays(kind):
    positions = measured(kind)
    whole = place_bare(positions)
    expected = place(cap(kind), standard_montage(kind))
    assert np.median(distances(whole.values(), expected.values())) < 15

    lowest = sorted(positions, key=lambda name: positions[name][2])
    part = {n: p for n, p in positions.items() if n not in lowest[: len(lowest) // 6]}
    part |= dict(far=np.array([0.3, 0.2, -0.1]), inside=np.array([0, 0.01, 0.01]))
    with pytest.warns(RuntimeWarning, match="far off.*far, inside"):
        placed = place_bare(part)
    assert distances(placed.values(), map(whole.get, placed)).max() < 8


@pytest.mark.parametrize("name", ["sep/256-ave.fif", "meg-eeg-sample/test-ave.fif.gz"])
@pytest.mark.floors
def test_digitised_caps_hold_without_their_fiducials(name):
    info = mne.read_evokeds(data_path(name), 0).pick("eeg").info
    with warnings.catch_warnings(action="error"):
        expected = place_electrodes(info)
        bare = place_bare({c["ch_name"]: c["loc"][:3] - 0.04 for c in info["chs"]})
    assert np.median(distances(bare.values(), expected.values())) < 10


def test_fiducials_with_another_origin_are_not_used():
    info = mne.read_evokeds(data_path("sep/256-ave.fif"), 0).info
    expected = place_electrodes(info)
    for channel in info["chs"]:
        channel["loc"][:3] -= [0, 0.03, 0.04]
    with pytest.warns(RuntimeWarning, match="fiducials do not fit"):
        placed = place_electrodes(info)
    assert np.median(distances(placed.values(), expected.values())) < 10


@pytest.mark.parametrize("degrees", [90, 180])
def test_positions_in_another_frame_than_their_fiducials_warn(degrees):
    info = mne.read_evokeds(data_path("sep/256-ave.fif"), 0).info
    turn = Rotation.from_euler("z", degrees, degrees=True)
    for channel in info["chs"]:
        channel["loc"][:3] = turn.apply(channel["loc"][:3])
    with pytest.warns(RuntimeWarning, match="against its fiducials"):
        place_electrodes(info)


@pytest.mark.parametrize(
    "named",
    ["Fpz AFz Fz FCz Cz CPz Pz POz Oz", "Fp1 Fp2 F7 F8 T7 T8 P7 P8 O1 O2", "Fz Cz Pz"],
)
def test_names_in_one_plane_place_a_turned_cap(named):
    names = list(cap("fsaverage_1010"))
    positions = {
        name if name in named.split() else f"E{i}": np.array([y, -x, z])
        for i, (name, (x, y, z)) in enumerate(
            zip(names, measured("fsaverage_1010").values(), strict=True)
        )
    }
    assert distances(place_bare(positions).values(), place(names).values()).max() < 15


@pytest.mark.parametrize("kind", ["biosemi128", "GSN-HydroCel-129", "mgh60"])
def test_unknown_caps_that_are_turned_are_not_taken(kind):
    positions = measured(kind)
    for axis, degrees in [("z", 90), ("z", -90), ("x", -90), ("y", 180)]:
        turn = Rotation.from_euler(axis, degrees, degrees=True)
        with pytest.raises(ValueError, match="turned"):
            place_bare({name: turn.apply(xyz) for name, xyz in positions.items()})
    with pytest.warns(RuntimeWarning, match="turned"):
        place_bare({name: xyz * [-1, -1, 1] for name, xyz in positions.items()})


def test_screen_layouts_are_refused_unless_the_names_tell():
    def squeeze(kind, lift):
        flat = {name: xyz * [0.6, 0.3, 0] for name, xyz in cap(kind).items()}
        return {
            n: p + [0, 0, lift * np.sqrt(0.095**2 - p @ p)] for n, p in flat.items()
        }

    for lift, said in [(1, "crowded"), (0, "plane")]:
        with pytest.raises(ValueError, match=said):
            place_bare(squeeze("biosemi128", lift))
        with warnings.catch_warnings(action="ignore"):
            placed = place_bare(squeeze("biosemi64", lift))
        assert distances(placed.values(), place(placed).values()).max() == 0


@pytest.mark.parametrize("kind", ["GSN-HydroCel-129", "biosemi32"])
def test_an_infant_warns(kind):
    with pytest.warns(RuntimeWarning, match="infant"):
        place_bare({name: 0.7 * xyz for name, xyz in cap(kind).items()})
