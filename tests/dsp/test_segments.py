"""Invariants of the arrays on which the detectors and the gains are built."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from mne_cica._cleaning.kinds.ecg import beats
from mne_cica._dsp import frames
from mne_cica._dsp.drift import without_drift
from mne_cica._dsp.evoked import is_evoked, without_evoked
from mne_cica._dsp.profile import measure_profile
from mne_cica._dsp.segments import Segments, decimate
from mne_cica._dsp.spatial import covariance, strongest
from mne_cica._dsp.wiener import Rule, artefact_part

RATES = st.sampled_from([64.0, 160.0, 250.0, 600.615])
LENGTHS = st.lists(st.integers(1, 700), min_size=1, max_size=4)


def pieces(lengths, sfreq, seed=0):
    lengths = np.array(lengths)
    data = np.random.default_rng(seed).normal(size=(2, lengths.sum()))
    return Segments(data, sfreq, lengths, (np.cumsum(lengths) - lengths) / sfreq)


def part_of(traces):
    return artefact_part(
        traces, measure_profile(*frames.frame_power(traces)), Rule()
    ).data


@given(st.integers(1, 900), RATES)
def test_the_transform_is_undone(length, sfreq):
    data = pieces([length], sfreq).data
    back = frames.synthesise(frames.analyse(data, sfreq), sfreq)
    assert_allclose(back[:, :length], data, atol=1e-12)


@given(st.integers(2, 400), st.integers(2, 9))
def test_decimation_is_that_of_scipy(length, step):
    data = pieces([length], 100.0).data
    taps = signal.firwin(10 * step + 1, 0.9 / step, window=("kaiser", 5.0))
    wanted = signal.resample_poly(data, 1, step, -1, taps, padtype="antireflect")
    assert_allclose(decimate(data, step), wanted, atol=1e-10)


def test_single_precision_is_not_spent_on_an_offset():
    plain = pieces([3000], 250.0)
    raised = plain.like(plain.data + 1e6)
    assert_allclose(raised.above(1, single=True).data, plain.above(1).data, atol=1e-5)
    again = [x.averaged(4).interpolated(x).data for x in (raised, plain)]
    assert_allclose(again[0] - 1e6, again[1], atol=1e-5)


def test_a_weighted_covariance_and_its_strongest_direction():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(3, 3)) * [3, 1, 1] @ rng.normal(size=(3, 2500))
    weights = rng.normal(size=2500).clip(0)
    cov = covariance(data, weights)
    assert_allclose(cov, data * weights @ data.T / weights.sum())
    assert_allclose(abs(np.linalg.eigh(cov)[1][:, -1] @ strongest(cov)), 1)


@given(LENGTHS, RATES)
def test_no_filter_crosses_a_join(lengths, sfreq):
    traces = pieces([*lengths, 50], sfreq)
    other = traces.like(np.hstack([traces.data[:, :-50], np.full((2, 50), 1e6)]))
    for change in (
        lambda x: x.above(1),
        lambda x: x.decimated(30),
        lambda x: x.smoothed(0.2),
    ):
        first, second = change(traces), change(other)
        assert first.data.shape[1] == first.lengths.sum()
        assert_allclose(
            first.data[:, : first.starts[-1]],
            second.data[:, : first.starts[-1]],
            atol=1e-9,
        )


@pytest.mark.slow
@given(LENGTHS, RATES, st.sampled_from([1e-15, 1e4]))
def test_the_gain_does_not_depend_on_the_unit(lengths, sfreq, unit):
    traces = pieces([400, *lengths], sfreq)
    traces.data[0, 100:120] += 20
    scaled = part_of(traces.like(unit * traces.data)) / unit
    assert_allclose(scaled, part_of(traces), atol=1e-5)


def test_the_floor_is_that_of_the_noise_under_the_bursts():
    traces = pieces([30_000], 100.0)
    on = np.arange(30_000) % 500 < 150
    burst = 10 * on * np.random.default_rng(1).normal(size=30_000)
    noisy = traces.like(traces.data + burst * np.array([[1], [0]]))
    floor = measure_profile(*frames.frame_power(noisy)).background
    assert_allclose(floor.mean(axis=1), 1 / 100, rtol=0.15)
    part = part_of(noisy)
    # The Wiener estimate errs by the noise's power while the bursts are on.
    assert np.mean((part[0] - burst) ** 2) < 1.6 * on.mean()
    assert np.mean(part[1] ** 2) < 0.01


def test_blocks_leave_no_seam():
    traces = pieces([40_000], 64.0)
    traces.data[0] *= 1 + 9 * (np.arange(40_000) % 400 < 80)
    profile = measure_profile(*frames.frame_power(traces), fmin=5)
    whole = artefact_part(traces, profile, Rule()).data
    crop = artefact_part(
        Segments.whole(traces.data[:, 16_000:17_000], 64.0), profile, Rule()
    ).data
    assert_allclose(whole[:, 16_200:16_800], crop[:, 200:800], atol=1e-9)


def test_drift_passes_under_a_blink():
    traces, times = pieces([2800], 100.0), np.arange(2800) / 100
    blinks = 100 * np.exp(-0.5 * ((times % 4 - 2) / 0.06) ** 2)
    drifting = traces.like(traces.data[0] + blinks + 1e4 + 300 * np.sin(0.4 * times))
    error = without_drift(drifting, False).data[0] - traces.data[0] - blinks
    assert np.abs(error[50:-50]).max() < 2


@pytest.mark.parametrize("period", [0.45, 0.9, 1.4])
def test_beats_of_either_sign_are_found_to_the_sample(period):
    traces, rng = pieces([6000], 100.0), np.random.default_rng(2)
    true = np.cumsum(rng.uniform(0.95, 1.05, 150) * period * 100).astype(int)
    true = true[true < 5950]
    traces.data[0, true[:, np.newaxis] + np.arange(-1, 2)] -= [10, 20, 10]
    white = beats.whitened(traces, beats.whitening_gains(traces))
    heart, noise = (beats.find_rhythm(white.like(row)) for row in white.data)
    assert_allclose(heart.beats, true, atol=1)
    assert heart.is_heart(3.5, 0.7) and not noise.is_heart(3.5, 0.3)


def test_the_mean_response_goes_and_its_changes_stay():
    onsets, sizes = np.arange(10) * 2.0, np.arange(10.0)
    data = np.zeros((1, 200))
    data[0, 3::20] = sizes
    left = without_evoked(Segments.whole(data, 10.0), [onsets]).data
    assert_allclose(left[0, 3::20], sizes - sizes.mean())
    assert is_evoked(onsets + 0.3, [onsets]) and not is_evoked(onsets * 0.87, [onsets])


@pytest.mark.parametrize("step", [2, 4, 6])
def test_responses_go_when_events_fall_between_samples(step):
    sfreq, starts = 250 / step, 10 + 150 * np.arange(20)
    data = np.zeros((1, starts[-1] + 200))
    data[0, starts[:, np.newaxis] + np.arange(5, 25)] = np.hanning(20)
    left = without_evoked(Segments.whole(data, sfreq), [(starts + 0.5) / sfreq])
    assert np.abs(left.data).max() < 1e-12
