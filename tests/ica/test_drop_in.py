"""Ordinary scripts in which we must be as right as MNE's ICA."""

import warnings

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mne.preprocessing import ICA
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from mne_cica import TDSEP, ComplexICA, SpectralICA

SEED = {"rng": 0}
N_CHANNELS = 8
# An error this far below the artefact, in dB, is lost in the rest of the signal.
NEGLIGIBLE = -30


def as_raw(data, sfreq=200.0):
    return mne.io.RawArray(data.copy(), mne.create_info(len(data), sfreq, "eeg"))


def brain(rng, sfreq=200.0, seconds=60):
    n = int(seconds * sfreq)
    sources = signal.lfilter([1], [1, -0.9], rng.standard_normal((N_CHANNELS - 1, n)))
    levels = rng.standard_normal((N_CHANNELS - 1, int(1.5 * seconds)))
    sources *= np.exp(0.6 * signal.resample(levels, n, axis=1))
    mixed = rng.standard_normal((N_CHANNELS, N_CHANNELS - 1)) @ sources
    return 1e-5 * mixed / mixed.std() + 2e-7 * rng.standard_normal((N_CHANNELS, n))


def artefact(kind, rng, sfreq=200.0, seconds=60):
    times = np.arange(int(seconds * sfreq)) / sfreq
    if kind == "blink":
        onsets = np.cumsum(rng.uniform(2, 5, seconds))[:, np.newaxis]
        course = 1.5e-4 * np.exp(-0.5 * ((times - onsets) / 0.06) ** 2).sum(axis=0)
    else:
        noise = rng.standard_normal(len(times))
        course = 6e-5 * mne.filter.filter_data(noise, sfreq, 15, 0.4 * sfreq)
        course *= np.sin(2 * np.pi * 0.3 * times) > 0.6
    return np.outer(np.exp(-np.arange(N_CHANNELS) / 2), course)


def best_error(ica, dirty, truth):
    """Return the dB of the artefact that removing its component leaves."""
    added = dirty.get_data() - truth
    sources = ica.get_sources(dirty).get_data()
    index = np.abs(np.corrcoef(np.diff(added[0]), np.diff(sources))[0, 1:]).argmax()
    left = ica.apply(dirty.copy(), exclude=[index]).get_data() - truth
    return 10 * np.log10(left.var(axis=1).sum() / added.var(axis=1).sum())


@pytest.mark.slow
@settings(max_examples=20)
@given(
    seed=st.integers(0, 10**6),
    kind=st.sampled_from(["blink", "muscle"]),
    sfreq=st.sampled_from([128.0, 250.0, 500.0]),
    fit_band=st.tuples(st.sampled_from([0.5, 1, 2]), st.sampled_from([None, 30, 45])),
    apply_band=st.tuples(st.sampled_from([None, 0.1, 1]), st.sampled_from([None, 40])),
    downsample=st.booleans(),
    offset=st.sampled_from([0, 0.02]),
    n_marks=st.sampled_from([0, 5]),
    epoch_length=st.sampled_from([None, 0.6, 1.0, 2.0]),
    decim=st.sampled_from([None, 2, 5]),
)
def test_never_worse_than_mne_on_instantaneous_mixtures(
    seed,
    kind,
    sfreq,
    fit_band,
    apply_band,
    downsample,
    offset,
    n_marks,
    epoch_length,
    decim,
):
    rng = np.random.default_rng(seed)
    truth = brain(rng, sfreq) + offset * rng.uniform(-1, 1, (N_CHANNELS, 1))
    dirty, truth = (
        as_raw(x, sfreq) for x in (truth + artefact(kind, rng, sfreq), truth)
    )
    dirty.annotations.append(rng.uniform(0, 58, n_marks), 0.7, "BAD")
    fitted = dirty.copy().filter(*fit_band)
    if downsample:
        fitted.resample(125)
    if epoch_length:
        fitted = mne.make_fixed_length_epochs(fitted, epoch_length, preload=True)
    if any(apply_band):
        dirty, truth = (raw.filter(*apply_band) for raw in (dirty, truth))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "FastICA did not converge")
        models = [make(**SEED).fit(fitted, decim=decim) for make in (SpectralICA, ICA)]
    ours, theirs = (best_error(ica, dirty, truth.get_data()) for ica in models)
    assert ours < max(theirs + 1, NEGLIGIBLE)


@pytest.fixture(scope="module")
def delayed():
    """A recording in which every band needs its correction."""
    rng = np.random.default_rng(0)
    data = brain(rng) + artefact("blink", rng)
    return as_raw(data + 0.5 * np.roll(data[::-1], 3, axis=1)).filter(1, None)


@pytest.fixture(scope="module", params=[SpectralICA, ComplexICA])
def ica(request, delayed):
    ica = request.param(rng=0).fit(delayed)
    assert ica._model.support.mean() > 0.8
    return ica


def removed(ica, inst):
    return inst.get_data() - ica.apply(inst.copy(), exclude=[0]).get_data()


def instantaneous_part(ica, added):
    """Return what MNE's matrices remove of a signal that is added to the data."""
    maps, filters = ica.get_components(), ica.unmixing_matrix_ @ ica.pca_components_
    return np.outer(maps[:, 0], filters[0]) @ added


def disturbance(kind, times):
    after = (times - 30).clip(0)
    course = {
        "offset": 4 + 0 * times,
        "drift": times / 10 + np.sin(2 * np.pi * times / 90),
        "pop": (times >= 30) & (times < 30.02),
        "step": times >= 30,
        "decay": (times >= 30) * np.exp(-after / 0.1),
        "stimulation": (times % 2 > 1) & (times % 2 < 1.011),
    }[kind]
    gains = np.eye(N_CHANNELS)[3]
    if kind in ("offset", "drift", "stimulation"):
        gains = np.random.default_rng(0).uniform(-1, 1, N_CHANNELS)
    return 5e-3 * np.outer(gains, course)


KINDS = ["offset", "drift", "pop", "step", "decay", "stimulation"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("cut", [False, True])
def test_millivolts_meet_only_the_instantaneous_part(ica, delayed, kind, cut):
    added = disturbance(kind, delayed.times)
    plain, disturbed = (as_raw(delayed.get_data() + x) for x in (0, added))
    wanted = instantaneous_part(ica, added)
    if cut:
        plain, disturbed = (
            mne.make_fixed_length_epochs(raw, 1.6, preload=True)
            for raw in (plain, disturbed)
        )
    change = removed(ica, disturbed) - removed(ica, plain)
    change = np.hstack(change) if cut else change
    error = np.abs(change - wanted[:, : change.shape[1]])
    # A bridged span loses its own correction, which is as large as the data.
    assert error.max() < (3e-6 if kind in ("offset", "drift") else 1e-4)
    assert np.sqrt((error**2).mean()) < 3e-6


@pytest.mark.parametrize("kind", KINDS)
def test_millivolts_reach_neither_power_nor_itc(ica, delayed, kind):
    added = disturbance(kind, delayed.times)
    raws = [as_raw(delayed.get_data() + x) for x in (0, added)]
    plain, disturbed = (
        mne.make_fixed_length_epochs(raw, 2.0, preload=True) for raw in raws
    )
    power = [ica.compute_power(x).data.mean(axis=(0, 2)) for x in (plain, disturbed)]
    assert_allclose(*power, rtol=0.3)
    assert ica.compute_itc(disturbed).data.mean(axis=(0, 2)).max() < 0.25
    peaks = [np.abs(ica.get_sources_tfr(raw).data).max() for raw in raws]
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize("cut", [False, True])
def test_the_lowest_band_peaks_at_its_own_frequency(delayed, cut):
    ica = ComplexICA(freqs=[5], window_length=0.2, rng=0).fit(delayed)
    pattern, sizes = ica.get_components(5)[:, :1], []
    for freq in (5, 10):
        raw = as_raw((pattern * np.exp(2j * np.pi * freq * delayed.times)).real)
        inst = mne.make_fixed_length_epochs(raw, 2.0) if cut else raw
        sizes.append(np.median(np.abs(ica.get_sources_tfr(inst, picks=0).data)))
    assert_allclose(sizes, [1, 0.5], atol=0.06)  # the response of a Hann window


def test_bad_marks_change_no_sample(ica, delayed):
    marked = delayed.copy()
    marked.annotations.append([5, 20.3, 41], [0.5, 3, 0], "BAD_blink")
    assert_array_equal(removed(ica, marked), removed(ica, delayed))
    assert_array_equal(*(ica.get_sources(x).get_data() for x in (marked, delayed)))


def test_a_gap_in_the_acquisition_ends_a_stretch(ica, delayed):
    skipped = delayed.copy()
    skipped.annotations.append(20, 2, "BAD_ACQ_SKIP")
    before = delayed.copy().crop(0, 20, include_tmax=False)
    assert_allclose(removed(ica, skipped)[:, :4000], removed(ica, before), atol=1e-15)


def test_a_wrong_header_does_not_limit_the_bands(delayed):
    info = mne.Info({**delayed.info, "highpass": 10.0, "lowpass": 40.0})
    ica = SpectralICA(rng=0).fit(mne.io.RawArray(delayed.get_data(), info))
    assert ica.freqs_[0] == 2 and ica.freqs_[-1] > 60


@pytest.mark.parametrize("make", [SpectralICA, ComplexICA, TDSEP])
def test_projectors_of_the_fit_are_applied(make, delayed):
    raw = delayed.copy().set_eeg_reference(projection=True)
    ica = make().fit(raw.copy().apply_proj())
    wanted = ica.apply(raw.copy().apply_proj(), exclude=[0]).get_data()
    assert_allclose(ica.apply(raw, exclude=[0]).get_data(), wanted, atol=1e-15)


def test_whole_floats_are_indices(ica, delayed):
    cleaned = ica.apply(delayed.copy(), exclude=np.concatenate([[0], []]))
    assert_array_equal(delayed.get_data() - cleaned.get_data(), removed(ica, delayed))
    with pytest.raises(TypeError, match="integer"):
        ica.apply(delayed.copy(), exclude=[0.5])


def test_edited_matrices_are_followed_or_refused(ica, delayed):
    edited = ica.copy()
    edited.mixing_matrix_[:, 0] /= -2
    edited.unmixing_matrix_[0] *= -2
    before, after = (m.get_sources(delayed).get_data()[0] for m in (ica, edited))
    assert_allclose(after, -2 * before, atol=1e-9)
    assert_allclose(removed(edited, delayed), removed(ica, delayed), atol=1e-15)
    edited.unmixing_matrix_ = edited.unmixing_matrix_[::-1]
    with pytest.raises(ValueError, match="cannot follow"):
        edited.apply(delayed.copy(), exclude=[0])


def mains(freqs, sfreq, seconds):
    rng, times = np.random.default_rng(0), np.arange(int(seconds * sfreq)) / sfreq
    phases = rng.random((len(freqs), N_CHANNELS, 1))
    return 5e-5 * np.sin(
        2 * np.pi * (np.multiply.outer(freqs, times)[:, None] + phases)
    ).sum(0)


@pytest.mark.parametrize("length", [0.4, 0.7])
def test_mains_on_short_epochs_is_one_component(length):
    truth = brain(np.random.default_rng(0))
    events = mne.make_fixed_length_events(
        as_raw(truth), start=1, stop=58, duration=0.713
    )
    dirty, truth = (
        mne.Epochs(
            as_raw(x).filter(1, None), events, None, 0, length, None, preload=True
        )
        for x in (truth + mains([60.0], 200, 60), truth)
    )
    ica = SpectralICA(rng=0).fit(dirty)
    assert len(ica.find_bads_line(dirty, exclude_bands=True)[0]) == 1
    added = dirty.get_data() - truth.get_data()
    assert (ica.apply(dirty).get_data() - truth.get_data()).var() < 1e-3 * added.var()


@pytest.mark.slow
@pytest.mark.parametrize("fundamental", [49.85, 60.12])
def test_harmonics_follow_the_true_line_frequency(fundamental):
    added = mains(fundamental * np.array([1, 3, 7]), 1000, 40)
    truth = brain(np.random.default_rng(0), 1000, 40)
    truth = as_raw(truth, 1000).filter(1, None)
    dirty = mne.io.RawArray(truth.get_data() + added, truth.info)
    ica = SpectralICA(rng=0).fit(dirty)
    ica.find_bads_line(dirty, exclude_bands=True)
    assert f"line/{7 * round(fundamental)}" in ica.labels_
    assert (ica.apply(dirty).get_data() - truth.get_data()).var() < 3e-3 * added.var()
