"""Mains and combs, against waveforms that are known."""

from functools import partial

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import mne_cica
from mne_cica import datasets
from mne_cica._cleaning.findings import CannotLook
from mne_cica._cleaning.kinds.line import core as line
from mne_cica._cleaning.kinds.line import search
from mne_cica._cleaning.removal import Removal, linear_steps, steps_for
from mne_cica._recordings.recording import Recording


def subtract(findings, recording, targeted=True):
    steps = steps_for(findings) if targeted else linear_steps(findings)
    Removal(steps).subtract_from(recording)


def brain(n_channels=8, seconds=20, sfreq=250.0, seed=0):
    rng = np.random.default_rng(seed)
    shape = n_channels, round(seconds * sfreq)
    sources = signal.lfilter([1], [1, -0.9], rng.standard_normal(shape))
    mixed = rng.standard_normal((n_channels, n_channels)) @ sources
    return 1e-5 * mixed / mixed.std() + 3e-7 * rng.standard_normal(shape)


def comb(like, freq, harmonics, sfreq=250.0, size=3e-5, drift=0.02, seed=1):
    rng, times = np.random.default_rng(seed), np.arange(like.shape[1]) / sfreq
    phase = 2 * np.pi * np.cumsum(freq + drift * np.sin(times / 4)) / sfreq
    column = len(like), 1
    return sum(
        size
        / h
        * rng.uniform(0.3, 1, column)
        * np.sin(h * phase + rng.normal(size=column))
        for h in harmonics
    )


def as_inst(data, sfreq=250.0):
    info = mne.create_info(data.shape[-2], sfreq, "eeg")
    return (mne.io.RawArray if data.ndim == 2 else mne.EpochsArray)(data.copy(), info)


def whole(inst):
    return Recording(inst, range(len(inst.ch_names)))


def remove(data, sfreq=250.0, line_freq=None, targeted=True):
    inst = as_inst(data, sfreq)
    found = line.find_in(whole(inst), line_freq)
    subtract(found, whole(inst), targeted)
    return inst.get_data(), found


def db(error, artefact):
    return 10 * np.log10(np.mean(error**2) / np.mean(artefact**2))


@pytest.mark.parametrize("targeted", [True, False])
@pytest.mark.parametrize(
    ("n_channels", "sfreq", "freq", "harmonics"),
    [
        (2, 250.0, 49.95, (1, 2)),
        (150, 300.0, 60.02, (1, 2)),
        (8, 1000.0, 49.7, (1, 3, 5, 7, 9)),
        (8, 500.0, 49.95, (2, 3)),  # after a notch filter
        (8, 250.0, 59.97, (1, 2, 3, 5)),  # aliases at 70 and 50 Hz
        (8, 250.0, 49.95, (1, 2, 3, 4)),  # aliases beside the harmonics
        (8, 200.0, 49.98, (1, 2)),  # at the Nyquist frequency
        (8, 125.0, 60.01, (1,)),  # near it
    ],
)
def test_mains_goes(n_channels, sfreq, freq, harmonics, targeted):
    truth = brain(n_channels, sfreq=sfreq)
    truth += 0.05 * np.random.default_rng(2).normal(size=(n_channels, 1))
    mains = comb(truth, freq, harmonics, sfreq)
    cleaned, (found,) = remove(truth + mains, sfreq, targeted=targeted)
    assert db(cleaned - truth, mains) < (-30 if targeted else -25)
    assert found.params["fundamental"] == pytest.approx(freq, abs=0.03)


@pytest.mark.parametrize("n_times", [50, 101, 500])
def test_epochs(n_times):
    truth = brain(seconds=60)
    mains = comb(truth, 49.95, (1, 2), size=1e-4)
    cut = np.arange(0, 14000, n_times + 153)[:, np.newaxis] + np.arange(n_times)
    truth, mains = (data[:, cut].swapaxes(0, 1) for data in (truth, mains))
    assert db(remove(truth + mains)[0] - truth, mains) < -30


def test_stretches_too_short_to_judge():
    with pytest.raises(CannotLook, match="longer epochs"):
        remove(brain().reshape(8, -1, 25).swapaxes(0, 1))


def test_blocks_follow_a_change_of_map_and_leave_no_seam():
    truth = brain(seconds=130)
    fade = np.linspace(0, 1, truth.shape[1])
    mains = fade * comb(truth, 50, (1,)) + (1 - fade) * comb(truth, 50, (1,), seed=5)
    error = remove(truth + mains)[0] - truth
    assert np.abs(error).max() < 0.05 * mains.std()


@pytest.mark.parametrize("kind", ["burst", "step", "pulses"])
def test_artefacts_of_millivolts_do_not_ring(kind):
    truth, rng = brain(seconds=40), np.random.default_rng(4)
    mains = comb(truth, 49.97, (1, 2), size=1e-5)
    if kind == "burst":
        truth[:, 5000:5500] += 1e-2 * rng.normal(size=(8, 500))
    else:
        where = np.s_[5000:] if kind == "step" else np.s_[::251]
        truth[:, where] += 1e-2 * rng.normal(size=(8, 1))
    assert db(remove(truth + mains)[0] - truth, mains) < -20


def test_gaps_and_joins():
    truth = brain(seconds=40)
    mains = comb(truth, 50.02, (1,))
    mains[:, 5000:] *= -1
    raw = as_inst(truth + mains)
    raw[2, 2000:2100] = np.nan
    raw.set_annotations(
        mne.Annotations([8, 20], [0.4, 0], ["BAD_gap", "EDGE boundary"])
    )
    subtract(line.find_in(whole(raw)), whole(raw))
    error = raw.get_data() - truth
    assert np.isnan(error).sum() == 100
    assert db(np.delete(error, np.s_[2000:2100], axis=1), mains) < -30


def test_neither_hump_nor_hole_beside_unsteady_mains():
    truth = brain(2, seconds=60)
    wobble = signal.lfilter(
        [1], [1, -0.998], np.random.default_rng(3).normal(size=15000)
    )
    mains = comb(truth, 50, (1,), size=1e-5) * (1 + 0.1 * wobble / wobble.std())
    cleaned = remove(truth + mains)[0]
    freqs, power = signal.welch(np.array([truth, cleaned]), 250, nperseg=250)
    ratio = power[1].mean(axis=0) / power[0].mean(axis=0)
    assert np.abs(10 * np.log10(ratio[freqs > 1])).max() < 2


def test_a_comb_goes_only_when_named():
    truth = brain(sfreq=1000.0)
    teeth = comb(truth, 129.87, range(1, 10), 1000.0, drift=0)
    assert remove(truth + teeth, 1000.0)[1] == []
    cleaned, (found,) = remove(truth + teeth, 1000.0, 130)
    assert found.evidence.startswith("comb at 129.87")
    assert db(cleaned - truth, teeth) < -30


@pytest.mark.parametrize(("sfreq", "header"), [(250.0, 50), (100.0, 60)])
def test_the_header_only_widens_the_search(sfreq, header):
    truth = brain(sfreq=sfreq)
    raw = as_inst(truth + (mains := comb(truth, 59.98, (1,), sfreq)), sfreq)
    raw.info["line_freq"] = header
    subtract(line.find_in(whole(raw)), whole(raw))
    assert db(raw.get_data() - truth, mains) < -30


def test_a_faint_alias_is_reported_and_goes_when_mains_is_named():
    truth = brain(seconds=40)
    alias = comb(truth, 59.97, (3,), size=6e-6)
    dirty = truth + comb(truth, 59.97, (1,), size=1e-4) + alias
    assert "faint aliases at 70." in remove(dirty)[1][0].evidence
    assert db(remove(dirty, line_freq=60)[0] - truth, alias) < -10


@pytest.mark.parametrize(
    ("sfreq", "mains", "tone", "drift"),
    [
        (250.0, 49.95, 51, 0.02),
        (250.0, 49.95, 60, 0.02),  # the other mains frequency
        (160.0, 60.0, 40, 0.02),  # where an alias would be
        (160.0, 60.0, 40, 0.0),
    ],
)
def test_steady_state_responses_survive(sfreq, mains, tone, drift):
    truth = brain(seconds=40, sfreq=sfreq)
    response = comb(truth, tone, (1,), sfreq, size=3e-6, drift=0, seed=7)
    dirty = truth + response + comb(truth, mains, (1,), sfreq, drift=drift)
    left = remove(dirty, sfreq)[0] - truth
    assert (left * response).sum() / (response**2).sum() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("flicker", [10, 15, 25, 40])
def test_a_harmonic_of_flicker_is_not_mains(flicker):
    truth, times = brain(seconds=60), np.arange(15000) / 250
    harmonics = np.arange(1, 125 // flicker + 1)[:, np.newaxis]
    wave = (np.sin(2 * np.pi * flicker * harmonics * times) / harmonics).sum(axis=0)
    assert remove(truth + 4e-6 * np.outer(np.linspace(-1, 1, 8), wave))[1] == []


@given(
    seed=st.integers(0, 1000),
    n_channels=st.integers(2, 24),
    sfreq=st.sampled_from([100.0, 128.0, 250.0, 600.615]),
    seconds=st.floats(2, 30),
)
def test_nothing_is_found_where_there_is_nothing(seed, n_channels, sfreq, seconds):
    assert remove(brain(n_channels, seconds, sfreq, seed), sfreq)[1] == []


@settings(max_examples=8)
@given(seed=st.integers(0, 1000), exponent=st.integers(-12, 8))
def test_units_and_flat_channels_do_not_matter(seed, exponent):
    dirty = brain(seed=seed)
    dirty += comb(dirty, 50.03, (1, 2), seed=seed)
    dirty[3] = 0
    factors = np.where(np.arange(8) < 4, 1, 10.0**exponent)[:, np.newaxis]
    scaled = remove(factors * dirty)[0] / factors
    np.testing.assert_allclose(scaled, remove(dirty)[0], atol=2e-7)
    assert not scaled[3].any()


def test_fixed_filters_commute_with_averaging():
    dirty = brain(seconds=40)
    dirty += comb(dirty, 50, (1,))
    epochs = as_inst(dirty.reshape(8, 40, 250).swapaxes(0, 1))
    _, ica = mne_cica.clean(epochs, kinds="line", rng=0)
    first = ica.apply(epochs.copy()).average().data
    np.testing.assert_allclose(ica.apply(epochs.average()).data, first, atol=1e-10)
    assert first.std() < 0.3 * epochs.average().data.std()


@pytest.mark.parametrize("targeted", [True, False])
def test_a_saved_model_cleans_the_same(targeted, tmp_path):
    truth = brain()
    raw = as_inst(truth + (mains := comb(truth, 59.97, (1, 2))))
    cleaned, ica = mne_cica.clean(raw, kinds="line", targeted=targeted, rng=0)
    assert db(cleaned.get_data() - truth, mains) < -30
    ica.save(tmp_path / "a-ica.h5")
    again = mne_cica.read_ica(tmp_path / "a-ica.h5")
    result = again.apply(raw.copy(), targeted=targeted).get_data()
    np.testing.assert_array_equal(result, cleaned.get_data())
    kept = again.unmark(kinds="line").apply(raw.copy(), targeted=targeted)
    np.testing.assert_allclose(kept.get_data(), raw.get_data(), atol=1e-15)


@pytest.mark.parametrize("value", [0, -50, 1e12, 1e-9, np.nan, "fifty"])
def test_bad_line_freq(value):
    with pytest.raises((TypeError, ValueError), match="line_freq"):
        remove(brain(), line_freq=value)


def test_real_mains_is_levelled(find_file):
    find_file("artefacts/openbci.txt")
    cleaned = remove(datasets.load_openbci().get_data(), line_freq=60)[0]
    freqs, power = signal.welch(cleaned, 250, nperseg=500)
    for harmonic in (60, 120, 70):
        apart = np.abs(freqs - harmonic)
        ratios = power[:, apart <= 1] / np.median(power[:, apart < 5], axis=1)[:, None]
        assert np.abs(10 * np.log10(np.median(ratios, axis=0))).max() < 3


def beside(cleaned, truth, freq=50):
    """The dB by which the spectrum 0.5 to 2 Hz beside a line is off, at worst."""
    freqs, power = signal.welch(np.array([cleaned, truth]), 250, nperseg=1000)
    near = (np.abs(freqs - freq) >= 0.5) & (np.abs(freqs - freq) <= 2)
    return np.abs(10 * np.log10(np.divide(*power.mean(axis=1))[near])).max()


@pytest.mark.parametrize("drift", [0, 0.03])
def test_fixed_filters_leave_nothing_beside_a_millivolt(drift):
    truth = brain(16, seconds=60)
    dirty = truth + comb(truth, 50.01, (1,), size=1e-3, drift=drift)
    assert beside(remove(dirty, targeted=False)[0], truth) < 1.5


@pytest.mark.parametrize("make", [mne_cica.TDSEP, partial(mne_cica.SpectralICA, rng=0)])
def test_marked_components_leave_nothing_beside_a_millivolt(make, tmp_path):
    truth = brain(seconds=60)
    raw = as_inst(truth + comb(truth, 50.01, (1,), size=1e-3))
    with raw.info._unlock():
        raw.info["highpass"] = 1.0
    ica = make().fit(raw)
    found, _ = ica.find_bads_line(raw, exclude_bands=True)
    assert ica.exclude_bands == {index: [(48, 52)] for index in found}
    ica.save(tmp_path / "a-ica.h5")
    ica = mne_cica.read_ica(tmp_path / "a-ica.h5")
    assert beside(ica.apply(raw.copy()).get_data(), truth) < 1.5
    ica.exclude_bands.clear()
    np.testing.assert_array_equal(ica.apply(raw.copy()).get_data(), raw.get_data())


def test_fixed_filters_follow_a_new_reference_and_a_bad_channel():
    truth = as_inst(brain(seconds=40))
    raw = as_inst(truth.get_data() + (mains := comb(truth.get_data(), 50, (1,))))
    ica = mne_cica.clean(raw, kinds="line", targeted=False, rng=0)[1]
    for inst in (raw, truth):
        inst.info["bads"] = ["0"]
        inst.set_eeg_reference()
    assert db((ica.apply(raw).get_data() - truth.get_data())[1:], mains) < -25


def test_fixed_filters_find_the_frequency_in_short_epochs():
    truth = brain(seconds=60)
    mains = comb(truth, 49.96, (1,), size=1e-3, drift=0)
    cut = np.arange(0, 14000, 253)[:, np.newaxis] + np.arange(100)
    truth, mains = (data[:, cut].swapaxes(0, 1) for data in (truth, mains))
    cleaned, (found,) = remove(truth + mains, targeted=False)
    assert line.lines_of(found)[0].carrier == pytest.approx(49.96, abs=0.005)
    assert db(cleaned - truth, mains) < -45


@pytest.mark.parametrize(("size", "n_surveys"), [(1e-5, 1), (0, 2)])
def test_a_large_survey_is_read_whole_unless_mains_is_plain(
    monkeypatch, size, n_surveys
):
    data, counts, measure = brain(64, 140, 500.0), [], search.measure_spectra
    monkeypatch.setattr(
        search, "measure_spectra", lambda x, f: counts.append(len(x)) or measure(x, f)
    )
    inst = as_inst(data + comb(data, 50.02, [1], 500.0, size), 500.0)
    combs = search.search_combs(whole(inst), [])[1]
    assert counts == [16, 32][:n_surveys]
    assert [true for _, true in combs] == pytest.approx([50.02] * bool(size), abs=0.02)
