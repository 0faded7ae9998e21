"""Which bands are fitted, and where their frames lie."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_cica import ComplexICA, SpectralICA
from mne_cica._recordings.recording import Recording
from mne_cica._spectral.bands.frames import frame_starts


def recording(sfreq, slope=1.0, seconds=60, extra=0.0):
    """Return four bursting sources whose power falls as ``f ** -slope``."""
    rng, n = np.random.default_rng(0), int(seconds * sfreq)
    gains = np.fft.rfftfreq(n, 1 / sfreq).clip(2) ** (-slope / 2)
    levels = rng.exponential(size=(4, seconds)).repeat(int(sfreq), axis=1)
    sources = np.fft.irfft(np.fft.rfft(levels * rng.normal(size=(4, n))) * gains, n)
    data = rng.normal(size=(4, 4)) @ sources / sources.std() + extra
    info = mne.Info({**mne.create_info(4, sfreq, "eeg"), "highpass": 1.0})
    return mne.io.RawArray(1e-5 * data, info)


def extents(ica):
    return ica.freqs_[:, np.newaxis] + np.outer(ica.band_widths_, [-0.5, 0.5])


def test_bands_tile_the_spectrum_and_hardly_grow_with_the_rate():
    slow, fast = (SpectralICA(rng=0).fit(recording(sfreq)) for sfreq in (250, 2048))
    assert len(fast.freqs_) <= len(slow.freqs_) + 5 <= 20
    assert_allclose(fast.freqs_[:12], slow.freqs_[:12])
    low, high = extents(fast).T
    assert_allclose([*low, 1023], [1, *high])


@pytest.mark.parametrize("cls", [SpectralICA, ComplexICA])
def test_theta_and_alpha_have_their_own_bands(cls):
    times, rng = np.arange(60 * 250) / 250, np.random.default_rng(1)
    maps = rng.normal(size=(2, 4, 1)) * np.exp(2j * rng.random((2, 4, 1)))
    levels = rng.exponential(size=(2, 30)).repeat(500, axis=1)
    rhythms = [
        2 * a * np.exp(2j * np.pi * f * times)
        for a, f in zip(levels, (6, 10), strict=True)
    ]
    ica = cls(rng=0).fit(
        recording(250, extra=(maps[0] * rhythms[0] + maps[1] * rhythms[1]).real)
    )
    for freq, wanted in zip((6, 10), maps[..., 0], strict=True):
        assert ica.band_widths_[ica.freqs_ == freq] == 2
        found = ica.get_components(freq)
        cosines = np.abs(wanted.conj() @ found) / np.linalg.norm(found, axis=0)
        assert cosines.max() > 0.99 * np.linalg.norm(wanted)


def test_a_line_gets_a_band_and_a_wide_band_passes_all_its_frequencies():
    times = np.arange(60 * 500) / 500
    tone = np.cos(2 * np.pi * 150 * times + np.arange(4)[:, np.newaxis])
    ica = SpectralICA(rng=0).fit(raw := recording(500, extra=0.3 * tone))
    assert ica.band_widths_[ica.freqs_ == 150] == 6
    band = ica.band_widths_.argmax()
    for freq in ica.freqs_[band] + ica.band_widths_[band] * np.array([-0.4, 0, 0.3]):
        probe = 1e-5 * np.outer([1, 2, 3, 4], np.cos(2 * np.pi * freq * times[:1000]))
        tfr = ica.get_sources_tfr(mne.io.RawArray(probe, raw.info), freqs=freq)
        amplitudes = np.abs(ica.get_components(freq) @ tfr.data[:, 0, 4])
        assert_allclose(amplitudes, 1e-5 * np.array([1, 2, 3, 4]), rtol=0.03)


def test_delays_split_a_band():
    rng = np.random.default_rng(1)
    burst = 3 * rng.normal(size=60 * 250) * rng.exponential(size=60).repeat(250)
    echoes = np.array([np.roll(burst, 6 * k) for k in range(4)])
    counts = [
        (SpectralICA(rng=0).fit(recording(250, extra=x)).freqs_ < 57).sum()
        for x in (burst, echoes)
    ]
    assert counts[1] >= counts[0] + 3


def test_a_window_of_the_users_gives_equal_bands():
    ica = SpectralICA(window_length=0.25, rng=0).fit(recording(128).filter(1, 40))
    assert_allclose(ica.freqs_, np.arange(4, 41, 4))
    assert_allclose(ica.band_widths_, 4)


def test_a_steep_spectrum_is_fitted_and_a_stop_band_is_not():
    steep = recording(1000, slope=3)
    assert extents(SpectralICA(rng=0).fit(steep)).max() == 499
    emptied = mne.io.RawArray(steep.copy().filter(None, 40).get_data(), steep.info)
    assert 40 < extents(SpectralICA(rng=0).fit(emptied)).max() < 55


@given(st.integers(20, 200), st.integers(5, 2000))
def test_frames_cover_every_latency_of_the_epochs(length, step):
    epochs = mne.EpochsArray(np.zeros((150, 1, 400)), mne.create_info(1, 100, "eeg"))
    starts = np.concatenate(frame_starts(Recording(epochs, [0]), length, step)) % 400
    assert starts.max() + length <= 400
    gaps = np.diff([0, *np.sort(starts), 400 - length])
    assert gaps.max() <= length / 2


def test_decim_thins_the_frames_while_there_are_enough():
    raw = recording(128, seconds=600)
    hops = [SpectralICA(rng=0).fit(raw, decim=decim).hop_ for decim in (1, 3, 100)]
    assert_allclose(hops, [0.25, 0.75, 1.04], rtol=0.01)


def test_a_very_long_window_is_fitted_or_refused_at_once():
    ica = ComplexICA(window_length=20, freqs=[10.0], rng=0).fit(
        recording(128, seconds=600)
    )
    assert ica.band_widths_ == 0.05
    wide = mne.io.RawArray(np.zeros((200, 101_000)), mne.create_info(200, 1000, "eeg"))
    with pytest.raises(MemoryError, match="shorter window_length"):
        SpectralICA(window_length=100).fit(wide)


def test_a_lone_band_has_its_own_matrix_up_to_its_edges():
    raw = recording(128)
    raw[:] = raw.get_data() + np.roll(raw.get_data()[::-1], 2, axis=1)
    ica = ComplexICA(freqs=[24], window_length=0.125, rng=0).fit(raw)
    tone = np.outer([1, 2j, 3, 4], np.exp(2j * np.pi * 26.5 * raw.times)) * 1e-5
    cleaned = ica.apply(mne.io.RawArray(tone.real.copy(), raw.info), exclude=[0])
    part = np.outer(ica.mixing_matrices_[0, :, 0], ica.unmixing_matrices_[0, 0]) @ tone
    assert_allclose(
        cleaned.get_data()[:, 640:-640], (tone - part).real[:, 640:-640], atol=2e-8
    )
