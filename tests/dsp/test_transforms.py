import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne.time_frequency import tfr_array_morlet
from numpy.testing import assert_allclose
from scipy import signal

from mne_cica._dsp.extrapolation import Extrapolator
from mne_cica._dsp.transforms import morlet_analysis, stft_analysis


@given(
    st.integers(8, 80),
    st.integers(1, 30),
    st.sampled_from(["hann", "hamming", ("tukey", 0.5)]),
)
def test_stft_is_scipys(length, hop, window):
    data = np.random.default_rng(length).standard_normal((2, 300))
    taper = signal.get_window(window, length)
    peer = signal.ShortTimeFFT(taper, hop, 100, scale_to="magnitude")
    ours = stft_analysis(peer.f, 100, window, length / 100)(data, hop)
    wanted = peer.stft(data, 0, ours.shape[-1], k_offset=length // 2)
    wanted[:, (peer.f > 0) & ~np.isclose(peer.f, 50)] *= 2
    assert ours.shape[-1] == (300 - length) // hop + 1
    assert_allclose(ours, wanted.swapaxes(0, 1), atol=1e-10)


@given(st.integers(1, 45), st.sampled_from([np.float32, np.float64]))
def test_planes_are_the_real_and_imaginary_parts(n_bins, dtype):
    data, starts = np.random.default_rng(0).normal(size=(3, 300)), np.array([0, 7, 200])
    analysis = stft_analysis(np.arange(n_bins), 100, "hann", 1.0)
    real, imag = analysis.planes(data.astype(dtype), starts).swapaxes(0, 1)
    assert_allclose(real + 1j * imag, analysis.at(data, starts), atol=1e-6)


def test_morlet_is_mnes_up_to_scale():
    data = np.random.default_rng(0).standard_normal((1, 2000))
    analysis = morlet_analysis(11.3, 200, 5)
    half = len(analysis) // 2
    ours = analysis(data, 1)[0, 0]
    peer = tfr_array_morlet(data[None], 200, [11.3], 5)[0, 0, 0, half:-half]
    assert_allclose(ours / ours.std(), peer / peer.std(), atol=0.01)


@pytest.mark.parametrize(
    "analysis", [stft_analysis([10], 200, "hann", 0.5), morlet_analysis(10, 200, 6)]
)
def test_cosine_keeps_amplitude_and_phase(analysis):
    times = (np.arange(len(analysis)) - len(analysis) // 2) / 200
    value = analysis(3 * np.cos(2 * np.pi * 10 * times + 0.7)[None], 1).item()
    assert value == pytest.approx(3 * np.exp(0.7j), abs=0.01)


def test_extrapolation_continues_a_tone():
    tone = np.sin(2 * np.pi * 13 * np.arange(1050) / 200 + 1)[None]
    spectrum = np.array(signal.welch(tone[0], 200, nperseg=400))
    predicted = Extrapolator(spectrum, 200, 20).after(tone[:, :1000], 20)
    assert_allclose(predicted, tone[:, 1000:1020], atol=0.1)
