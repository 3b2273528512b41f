import json

import mne
import numpy as np
import pytest
from recordings import TEN_TWENTY, data_path

from mne_mpls._template.electrodes import place_electrodes

OLD = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}


def place(names, positions=None):
    info = mne.create_info(list(names), 250.0, "eeg")
    if positions is not None:
        info.set_montage(positions)
    return place_electrodes(info)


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
        data_path("clinical-channel-names.json").read_text()
    ).values():
        with mne.utils.catch_logging(verbose="info") as log:
            placed = place(names)
        assert list(placed) == [name for name in names if name.startswith("EEG")]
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
    montage = mne.channels.make_standard_montage(kind)
    names = [n for n in montage.ch_names if n not in OLD.values()]
    info = mne.create_info(names, 250.0, "eeg").set_montage(montage)
    named = place_electrodes(info)
    for channel in info["chs"]:
        channel["loc"][:3] *= scale
    info.rename_channels({name: f"E{i}" for i, name in enumerate(names)})
    assert np.median(distances(place_electrodes(info).values(), named.values())) < most


def test_biosemi_128_names_are_not_sites():
    montage = mne.channels.make_standard_montage("biosemi128")
    placed, sites = place(montage.ch_names, montage), place(TEN_TWENTY)
    assert len(placed) == 128 and distances([placed["A1"]], [sites["Cz"]]) < 20
    assert placed["C3"][0] > 0
    with pytest.raises(ValueError, match="set_montage"):
        place(montage.ch_names)


def test_bipolar_chains_are_refused():
    with pytest.raises(ValueError, match="bipolar"):
        place(
            ["Fp1-F7", "F7-T3", "T3-T5", "T5-O1", "Fp2-F8", "F8-T4", "T4-T6", "T6-O2"]
        )
    assert list(place([*TEN_TWENTY, "EEG A2-A1", "ECG"])) == TEN_TWENTY
