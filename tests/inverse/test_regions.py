"""Region signals, and what MNE and mne-connectivity make of them."""

import tracemalloc

import mne
import numpy as np
import pytest
from mne_connectivity import envelope_correlation, spectral_connectivity_epochs
from recordings import assert_same, data_path, oscillations

import mne_mpls
from mne_mpls import extract_label_time_course_mpls as extract

pytestmark = pytest.mark.floors

PLACES = {
    "postcentral-lh": (-48, -24, 52),
    "lateraloccipital-rh": (30, -88, 8),
    "superiorfrontal-rh": (16, 30, 52),
}


@pytest.fixture(scope="module")
def waves():
    """The second follows the first by a quarter of an alpha cycle."""
    noise = np.random.default_rng(1).standard_normal((2, 6000))
    first, third = mne.filter.filter_data(noise, 100, 8, 13)
    return np.array([first, np.roll(first, 2), third])


@pytest.fixture
def raw(surface, waves):
    return oscillations(surface, list(PLACES.values()), waves)


@pytest.fixture(scope="module")
def labels():
    folder = mne_mpls.get_template_subjects_dir()
    found = mne.read_labels_from_annot("fsaverage", subjects_dir=folder)
    return [label for label in found if not label.name.startswith("unknown")]


@pytest.mark.parametrize("kind", ["surface", "fixed", "volume"])
def test_signals_match_their_sources(kind, surface, volume, waves):
    fwd = volume if kind == "volume" else surface
    raw = oscillations(fwd, list(PLACES.values()), waves)
    regions = extract(raw, fwd, loose=0 if kind == "fixed" else None)
    assert regions.get_data().std(axis=1).min() > 0
    match = np.corrcoef(regions.get_data(list(PLACES)), waves)[:3, 3:]
    assert abs(match.diagonal()).min() > 0.9


def test_it_is_mnes_principal_component_of_the_currents(raw, surface, labels):
    raw.crop(0, 5)
    stc = mne_mpls.apply_inverse_mpls_raw(raw, surface, loose=0)
    expected = stc.extract_label_time_course(labels[:9], surface["src"], "pca_flip")
    ours = extract(raw, surface, labels[:9], loose=0).get_data()
    for one, other in zip(ours, expected, strict=True):
        ratio = one @ other / (other @ other)
        assert_same(one, ratio * other, 1e-6)
        assert 0.5 < abs(ratio) <= 1 + 1e-9  # MNE adds the other components' power


def test_an_outward_current_is_positive(surface, waves):
    points = mne_mpls._sources.sources.read_sources(surface).mni()
    near = np.linalg.norm(points - (16, 30, 52), axis=1) < 15
    fixed = mne.convert_forward_solution(surface, force_fixed=True)
    field = fixed["sol"]["data"][:, near].sum(axis=1)
    info = mne.create_info(surface.ch_names, 100.0, "eeg")
    for sign in (1, -1):
        raw = mne.io.RawArray(sign * 1e-9 * np.outer(field, waves[0]), info)
        signal = extract(raw, surface, "superiorfrontal-rh").get_data()[0]
        assert sign * np.corrcoef(signal, waves[0])[0, 1] > 0.99


def test_the_default_is_the_atlas(raw, surface, labels):
    regions = extract(raw, surface)
    assert regions.ch_names == [label.name for label in labels]
    # The atlas's regions also take the few sources that the annotation leaves unnamed.
    match = np.corrcoef(regions.get_data(), extract(raw, surface, labels).get_data())
    assert np.quantile(match.diagonal(68), 0.1) > 0.99


@pytest.mark.parametrize("date", [None, 1e9])
def test_raw_keeps_its_times_and_annotations(date, raw, surface, tmp_path):
    data = raw.get_data()
    data[:, 500:600] = np.nan
    raw = mne.io.RawArray(data, raw.info, first_samp=250).set_meas_date(date)
    notes = mne.Annotations([5, 20], [1, 0], ["bad", "go"], ch_names=[[], ["Cz"]])
    raw.set_annotations(notes).set_eeg_reference(projection=True)
    raw.filter(1, 30, skip_by_annotation="bad").info["bads"] = ["Fp1"]
    regions = extract(raw, surface)
    assert raw.info["projs"] and len(raw.ch_names) == 19
    regions.save(tmp_path / "regions_raw.fif")
    for one in (regions, mne.io.read_raw(tmp_path / "regions_raw.fif")):
        assert one.first_samp == 250 and one.info["meas_date"] == raw.info["meas_date"]
        assert one.info["lowpass"] == 30 and not one.info["projs"] + one.info["bads"]
        np.testing.assert_allclose(one.annotations.onset, raw.annotations.onset)
        assert_same(one.get_data(), regions.get_data(), 1e-6)


@pytest.mark.parametrize("preload", [False, True])
def test_epochs_keep_their_events(preload, raw, surface, tmp_path):
    raw.set_annotations(mne.Annotations([4.2, 8.1], [0.1, 0], ["bad", "blink"]))
    raw.set_eeg_reference(projection=True).filter(None, 14)
    events = np.c_[np.arange(200, 5000, 200), np.zeros(24), np.arange(24) % 2 + 1]
    options = dict(decim=2, preload=preload, reject=dict(eeg=1.0))
    epochs = mne.Epochs(raw, events.astype(int), dict(a=1, b=2), **options)
    log = epochs.drop_log
    regions = extract(epochs, surface)
    assert epochs.drop_log == log and len(regions) == 23
    epochs.drop_bad()
    np.testing.assert_array_equal(regions.events, epochs.events)
    np.testing.assert_array_equal(regions.times, epochs.times)
    assert regions.drop_log == epochs.drop_log and regions.event_id == dict(a=1, b=2)
    assert regions.get_annotations_per_epoch() == epochs.get_annotations_per_epoch()
    regions.save(tmp_path / "regions-epo.fif")
    again = mne.read_epochs(tmp_path / "regions-epo.fif")
    assert_same(again["a"].average(), regions["a"].average(), 1e-5)

    evoked = extract(epochs["a"].average(), surface)
    assert (evoked.comment, evoked.nave) == ("a", 12) and evoked.data.any(axis=1).all()
    np.testing.assert_array_equal(evoked.times, epochs.times)


def test_data_whose_projectors_are_applied(raw, surface):
    raw.crop(0, 4).set_eeg_reference(projection=True)
    epochs = mne.make_fixed_length_epochs(raw, 1.0, preload=True, proj=False)
    evoked = epochs.average().shift_time(-0.2037).apply_baseline()
    for inst in (raw, epochs, evoked):
        expected = extract(inst, surface)
        regions = extract(inst.apply_proj(), surface)
        assert_same(regions.get_data(), expected.get_data(), 1e-6)
        np.testing.assert_allclose(regions.times, inst.times)
        assert len(regions.pick([3, 5]).ch_names) == 2
    assert regions.baseline == evoked.baseline


def test_connectivity_and_spectra(raw, surface):
    regions = extract(mne.make_fixed_length_epochs(raw, 2.0), surface)
    a, b, c = map(regions.ch_names.index, PLACES)
    lagged = spectral_connectivity_epochs(
        regions, method="imcoh", fmin=8, fmax=13, faverage=True
    )
    values = abs(lagged.get_data("dense")[..., 0])
    values += values.T
    assert lagged.names == regions.ch_names and np.isfinite(values).all()
    assert values[a, b] > 0.7 and max(values[a, c], values[b, c]) < 0.25
    assert np.isfinite(envelope_correlation(regions[:2]).get_data()).all()
    spectrum = regions.compute_psd().average()
    assert 8 <= spectrum.freqs[spectrum.get_data()[a].argmax()] <= 13


def test_memory_is_that_of_the_regions(surface):
    raw = oscillations(surface, [(-48, -24, 52)], [np.sin(np.arange(100_000) / 2)])
    tracemalloc.start()
    size = extract(raw, surface).get_data().nbytes
    used = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert used < 3 * size


def test_real_alpha_is_strongest_at_the_back():
    raw = mne.io.read_raw(data_path("rest-eegmmidb/S003R02.edf"))
    regions = extract(raw, mne_mpls.make_template_forward(raw.info))
    power = regions.compute_psd(fmin=8, fmax=13).get_data().sum(axis=1)
    back = ("lateraloccipital", "cuneus", "pericalcarine", "lingual")
    assert len(power) == 68 and regions.ch_names[power.argmax()].startswith(back)


def test_bad_input(raw, surface, volume, labels):
    for arguments, message in [
        ((surface, []), "labels is empty"),
        ((surface, ["fusiform"]), "named 'fusiform'. Use: bankssts-lh"),
        ((surface, labels[:1] * 2), "Two labels are named"),
        ((surface, [3]), "a label or a region's name"),
        ((volume, labels), "pass the regions' names"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            extract(raw, *arguments)
    with pytest.raises(ValueError, match="one model for all samples"):
        extract(raw, surface, support="sample")
    with pytest.raises(TypeError, match="Raw, Epochs or an Evoked"):
        extract(raw.get_data(), surface)
    with pytest.warns(RuntimeWarning, match="regions have no active source"):
        extract(raw, surface, method="lasso", alpha=0.5)
