import mne
import numpy as np
import pytest
from file_writers import (
    N_TIMES,
    NAMES,
    SFREQ,
    TMIN,
    assert_average,
    cell,
    make_raw,
    microvolts,
    read,
    save_hdf5,
    structs,
    write_eeglab,
)
from recordings import data_path
from scipy.io import loadmat, savemat

pytestmark = pytest.mark.floors
DATA = microvolts(10, N_TIMES, 6)
TIMES = TMIN + np.arange(N_TIMES) / SFREQ


@pytest.mark.parametrize("layout", ["struct", "fields", "fdt", "hdf5", "events only"])
def test_an_epoch_is_named_by_the_event_at_its_time_zero(tmp_path, layout):
    events = [
        [("std", 0.0), ("dev", 150.0)],
        [("std", -80.0), ("dev", 1.3), ("rt", 120.0)],  # moved by resampling
        [("std", 0.0)],
        [("dev", 0.0), ("flash", 0.0)],
        [("std", 0.0), ("boundary", 102.0)],
        [("rt", 60.0), ("dev", 100.0)],
    ]
    found, said = read(write_eeglab(tmp_path / "a.set", DATA, events, layout))
    assert list(found) == ["std", "dev", "flash"]
    for name, own in dict(std=[0, 2], dev=[1, 3], flash=[3]).items():
        assert_average(found[name], DATA[..., own].mean(axis=2), len(own))
    assert "1 across a break" in said and "1 with no event at time zero" in said


@pytest.mark.parametrize("layout", ["struct", "hdf5"])
def test_erplab_bins_and_marks_decide_as_in_its_averager(tmp_path, layout):
    events = [
        [("B1(11)", 0.0, 1.0, 1.0)],
        [("B1,2(12)", 0.0, np.array([1.0, 2.0]), 1.0)],
        [("B2(21)", 0.0, 2.0, 1.0), ("B1(11)", 180.0, 1.0, 1.0)],
        [("B1(11)", 0.0, 1.0, 1.0)],
        [("B2(21)", 0.0, 2.0, 1.0)],
        [("B2(21)", 0.0, 2.0, 1.0), ("9", 100.0, -1.0, -1.0)],
    ]
    path = write_eeglab(
        tmp_path / "a.set",
        DATA,
        events,
        layout,
        columns=("bini", "enable"),
        EVENTLIST=dict(bdf=structs([["frequent "], ["rare"]], "description")),
        reject=dict(
            rejmanual=np.eye(6)[3],
            rejmanualE=np.ones((10, 6)),
            rejmanualcol=[1, 1, 0.78],
            rejthresh=np.eye(6)[4],
            rejjp=[],
        ),
    )
    found, said = read(path)
    assert_average(found["frequent"], DATA[..., [0, 1]].mean(axis=2), 2)
    assert_average(found["rare"], DATA[..., [1, 2]].mean(axis=2), 2)
    assert said.count("1 marked as bad") == 2
    for name, count in {"B2": 2, "B1(11)": 1, "21": 1, "all": 3, "B1+B2": 3}.items():
        assert read(path, conditions=name)[0][name].nave == count


def test_eeglab_files_of_another_writer(tmp_path):
    from eeglabio import epochs, raw

    data, path = 1e-6 * np.moveaxis(DATA, 2, 0), str(tmp_path / "a.set")
    events = np.c_[100 * np.arange(6), np.zeros(6, int), [1, 2] * 3]
    codes = {"x": 1, "face": 2}
    epochs.export_set(path, data, SFREQ, events, TMIN, TIMES[-1], NAMES, codes)
    found = read(path)[0]
    assert_average(found["x"], DATA[..., ::2].mean(axis=2), 3)
    assert_average(found["face"], DATA[..., 1::2].mean(axis=2), 3)
    whole = make_raw(4).get_data()
    notes = [["x", "x"], np.array([1.0, 2.0]), np.zeros(2)]
    raw.export_set(path, whole, SFREQ, NAMES, annotations=notes)
    cut = read(path, epoch=(0, 0.2))[0]["x"]
    assert_average(cut, 5e5 * (whole[:, 250:301] + whole[:, 500:551]), 2, 0)


@pytest.mark.parametrize("layout", ["struct", "fields", "fdt", "hdf5"])
def test_continuous_eeglab_data_keep_their_events_and_breaks(tmp_path, layout):
    data = microvolts(10, 2000, 1)
    rows = [(7.0, 251.0, 1.0), (7.0, 751.0, 2.0), (7.0, 1251.0, 1.0)]
    event = structs([*rows, ("boundary", 1260.5, [])], "type", "latency", "side")
    path = write_eeglab(
        tmp_path / "a.set", data, [], layout, event=event, xmin=0.0, xmax=7.996
    )
    found, said = read(path, epoch=(0, 0.2))
    assert_average(found["7"], (data[:, 250:301, 0] + data[:, 750:801, 0]) / 2, 2, 0)
    assert "1 across a break" in said
    assert read(path, conditions="7/side=2")[0]["7/side=2"].nave == 1


def test_eeglab_positions_are_turned_as_mne_turns_them(tmp_path):
    raw = make_raw(2, [(0.5, 0, "a"), (1, 0, "a")]).set_montage("biosemi64")
    raw.rename_channels(lambda name: f"n{NAMES.index(name)}x").export(
        tmp_path / "a.set"
    )
    ours = read(tmp_path / "a.set")[0]["a"].info
    for one, other in zip(ours["chs"], raw.info["chs"], strict=True):
        np.testing.assert_allclose(one["loc"][:3], other["loc"][:3], atol=1e-6)


def test_the_erpset_of_erplabs_tutorial():
    path = data_path("formats/S1_ERPs.erp")
    fields = loadmat(path, appendmat=False, simplify_cells=True)["ERP"]
    frequent, rare = read(path)[0].values()
    assert (frequent.nave, rare.nave) == (692, 165) and rare.comment.startswith("Rare")
    np.testing.assert_allclose(rare.data, 1e-6 * fields["bindata"][..., 1])
    np.testing.assert_allclose(rare.times, fields["times"] / 1000, atol=1e-9)
    wave = mne.combine_evoked([rare, frequent], [1, -1])
    assert wave.get_data("CZ", tmin=0.4, tmax=0.6).mean() > 2e-6


def test_an_erpset_with_one_bin_an_empty_bin_or_spectra(tmp_path):
    def write(data, accepted, **more):
        fields = dict(
            nchan=10,
            nbin=len(accepted),
            pnts=N_TIMES,
            srate=SFREQ,
            xmin=TMIN,
            bindata=data,
            bindescr=cell(["a", "b", "c"][: len(accepted)]),
            ntrials=dict(accepted=accepted),
            chanlocs=structs([[name] for name in NAMES], "labels"),
        )
        savemat(tmp_path / "a.erp", dict(ERP=fields | more), appendmat=False)
        return tmp_path / "a.erp"

    assert_average(read(write(DATA[..., 0], [40]))[0]["a"], DATA[..., 0], 40)
    found, said = read(write(DATA[..., :3] * [1, 0, 1], [40, 0, 0]), trials=9)
    assert {name: one.nave for name, one in found.items()} == dict(a=40, c=9)
    assert "'b'" in said
    with pytest.raises(ValueError, match="TFFT data, and not potentials"):
        read(write(DATA[..., 0], [40], datatype="TFFT"))
    with pytest.raises(ValueError, match="damaged: it claims 10 × 1000000000 × 1"):
        read(write(DATA[..., 0], [40], pnts=1e9))


def test_fieldtrips_own_average():
    path = data_path("formats/fieldtrip_averaged_v7.mat")
    fields = loadmat(path, simplify_cells=True)["data"]
    (evoked,), said = (found := read(path))[0].values(), found[1]
    np.testing.assert_allclose(evoked.data, 1e-6 * fields["avg"])
    np.testing.assert_allclose(evoked.times, fields["time"], atol=1e-9)
    assert evoked.nave == 3 and "taken as uV" in said


@pytest.mark.parametrize("form", ["cells", "kept", "ragged"])
@pytest.mark.parametrize("save", [savemat, save_hdf5])
def test_fieldtrip_trials_are_named_by_their_triggers(tmp_path, form, save):
    trials, times = list(np.moveaxis(DATA, 2, 0)), [TIMES] * 6
    if form == "ragged":
        trials[2] = np.pad(trials[2], [(0, 0), (5, 9)])
        times[2] = TMIN + np.arange(-5, N_TIMES + 9) / SFREQ
    fields = dict(
        label=cell(NAMES), trialinfo=np.c_[[3.0, 5.0] * 3, [1, 1, 0, 0, 0, 1]]
    )
    if form == "kept":
        fields |= dict(trial=np.array(trials), time=TIMES, dimord="rpt_chan_time")
    else:
        fields |= dict(trial=cell(trials), time=cell(times))
    save(tmp_path / "a.mat", dict(clean=fields))
    found = read(tmp_path / "a.mat", conditions=["3", "5/2=1"], file_unit="uV")[0]
    assert_average(found["3"], DATA[..., ::2].mean(axis=2), 3)
    assert_average(found["5/2=1"], DATA[..., [1, 5]].mean(axis=2), 2)


def test_fieldtrip_averages_by_variable_and_their_units(tmp_path):
    def write(scale, **more):
        both = {
            name: dict(label=cell(NAMES), time=TIMES, avg=scale * DATA[..., i], **more)
            for i, name in enumerate(["car", "face"])
        }
        savemat(tmp_path / "a.mat", both)
        return tmp_path / "a.mat"

    found, said = read(write(1e-6, dof=np.full((10, N_TIMES), 31)))
    assert_average(found["face"], DATA[..., 1], 31)
    assert "taken as V" in said
    with pytest.raises(ValueError, match="Give `file_unit`"):
        read(write(1e-3))
    found, said = read(
        write(1e-3, hdr=dict(label=cell(NAMES), chanunit=cell(["mV"] * 10)))
    )
    assert_average(found["car"], DATA[..., 0], 1)
    assert "`trials`" in said and "unit" not in said


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        (dict(f=dict(label="a", freq=[1], powspctrm=[2])), "ft_freqanalysis"),
        (dict(D=dict(Fsample=200)), "SPM"),
        (dict(x=np.eye(3)), "Its variables are x"),
        (dict(ALLEEG=structs([[1], [2]], "nbchan")), "pop_saveset"),
    ],
)
def test_other_matlab_files_are_named_with_the_way_out(tmp_path, variables, cause):
    savemat(tmp_path / "a.mat", variables)
    with pytest.raises(ValueError, match=cause) as caught:
        read(tmp_path / "a.mat")
    assert "damaged" not in str(caught.value)


def test_a_condition_may_be_called_bad(tmp_path):
    events = [[("bad word", 0.0)], [("good word", 0.0), ("bad word", 150.0)]] * 3
    events[5] = [("good word", 0.0), ("BAD_blink", 40.0)]
    found = read(write_eeglab(tmp_path / "a.set", DATA, events))[0]
    assert [one.nave for one in found.values()] == [3, 2]
