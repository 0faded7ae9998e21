"""Waves in recordings."""

import mne
import numpy as np
import pytest
from scipy import signal

from mne_cica import ComplexICA, metrics
from mne_cica.simulation import simulate_recording

SFREQ, N_TRIALS = 64.0, 60


def turn(angles):
    return (angles + 180) % 360 - 180


def find(raw, n_components=None, **options):
    ica = ComplexICA(n_components, rng=0, **(options or {"freqs": [10]})).fit(raw)
    return metrics.travelling_waves(ica, raw, 10, n_resamples=12, rng=0)


def row_of(waves, wanted):
    maps = waves.maps - waves.maps.mean(axis=0)
    return waves.table.loc[
        (np.abs(wanted.conj() @ maps) / np.linalg.norm(maps, axis=0)).argmax()
    ]


def cap(n):
    montage = mne.channels.make_standard_montage(f"biosemi{n}")
    return mne.create_info(montage.ch_names, SFREQ, "eeg").set_montage(montage)


def places(info):
    return np.array([ch["loc"][:3] for ch in info["chs"]])


def plane_wave(info, direction, speed):
    angle, positions = np.deg2rad(direction), places(info)
    delays = positions[:, :2] @ [np.cos(angle), np.sin(angle)] / speed
    return np.exp(15 * positions[:, 2] - 20j * np.pi * delays)


def record(info, maps, envelopes=None, seed=0):
    """Give each map a bursting 10 Hz rhythm, over noise; envelopes change every 2 s."""
    rng, maps = np.random.default_rng(seed), np.array(maps)
    if envelopes is None:
        envelopes = rng.exponential(size=(len(maps), N_TRIALS))
    sos = signal.butter(4, [8, 12], "bandpass", fs=SFREQ, output="sos")
    noise = rng.normal(size=(len(maps), N_TRIALS * 128))
    courses = signal.hilbert(signal.sosfilt(sos, noise)) * envelopes.repeat(128, axis=1)
    data = ((maps / maps.std(axis=1, keepdims=True)).T @ courses).real
    data += 0.1 * rng.normal(size=data.shape)
    return mne.io.RawArray(1e-5 * (data - data.mean(axis=0)), info).filter(2, None)


@pytest.mark.slow
@pytest.mark.parametrize("reference", ["average", ["Cz"], ["T7", "T8"]])
def test_direction_and_speed_survive_the_reference(reference):
    options = {"n_channels": 16, "n_background": 12, "wave_direction": -130}
    truth = simulate_recording(["travelling"], wave_speed=6, rng=2, **options)
    truth.raw.set_eeg_reference(reference).info["bads"] = ["Cz"] * ("Cz" in reference)
    # The nearest band is at 8 Hz, and the rhythm at 10 Hz.
    waves = find(truth.raw, freqs=[8], window_length=0.25)
    row = row_of(
        waves, truth.get_maps(10)[np.isin(truth.raw.ch_names, waves.info.ch_names), 0]
    )
    assert row.travelling and row.pvalue < row.pvalue_corrected < 0.001
    assert waves.freq == 8 and 9 < row.freq < 10
    assert row.direction - 10 < row.direction_low < -130 < row.direction_high
    assert 4.5 < row.speed_low < 6 < row.speed_high < 8
    assert (abs(turn(waves.table.query("travelling").direction + 130)) < 20).all()


def test_intervals_are_wide_where_speed_is_not_determined():
    info = cap(16)
    wave = plane_wave(info, 30, 5000)
    row = row_of(find(record(info, [wave]), 4), wave)
    assert not row.travelling and row.speed_high == np.inf
    assert row.direction_high - row.direction_low == pytest.approx(360)


@pytest.mark.slow
def test_standing_sources_that_wax_together_are_no_waves():
    info, pvalues = cap(16), []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        envelopes = np.tile(rng.exponential(size=N_TRIALS), (4, 1))
        table = find(record(info, rng.normal(size=(4, 16)), envelopes, seed), 4).table
        assert table.non_real_share.max() > 0.02 and set(table.pattern) == {"none"}
        pvalues += table.pvalue.tolist()
    assert np.sum(np.array(pvalues) < 0.05) <= 1


@pytest.mark.slow
def test_patterns_are_told_apart():
    info = cap(32)
    sphere = mne.make_sphere_model("auto", "auto", info, sigmas=(0.33, 1, 0.02, 0.33))
    spots = np.array([[0.03, 0.02, 0.05], [-0.02, -0.03, 0.05]])
    space = mne.setup_volume_source_space(pos={"rr": sphere["r0"] + spots, "nn": spots})
    lead = mne.make_forward_solution(info, None, space, sphere, meg=False)["sol"][
        "data"
    ]
    offsets = places(info)[:, :2] @ [1, 1j]
    gains = np.exp(15 * places(info)[:, 2])
    maps = {
        "plane": plane_wave(info, 100, 3),
        "rotating": gains * np.exp(1j * np.angle(offsets - 0.01)),
        "radial": gains * np.exp(-35j * np.abs(offsets)),
        "two dipoles": (lead.reshape(32, 2, 3) * spots).sum(axis=2) @ [1, 1j],
    }
    waves = find(record(info, list(maps.values())), 6)
    for pattern, values in maps.items():
        row = row_of(waves, values)
        assert row.pattern.startswith(pattern) and row.travelling == (
            pattern == "plane"
        )
    figure = waves.plot()
    assert "m/s" in figure.axes[0].get_title() and "wedge" in figure.get_supxlabel()


@pytest.fixture(scope="module")
def back_and_forth():
    """A wave that goes to 60 degrees in even trials, and back in odd ones."""
    info, even = cap(16), np.arange(N_TRIALS) % 2 == 0
    standing = np.random.default_rng(1).normal(size=(2, 16))
    envelopes = np.vstack([even, ~even, np.ones((2, N_TRIALS))])
    maps = [plane_wave(info, 60, 4), plane_wave(info, -120, 4), *standing]
    raw = record(info, maps, envelopes)
    return raw, find(raw, 6)


def as_trials(raw):
    events = mne.make_fixed_length_events(raw, duration=2)
    events[1::2, 2] = 2
    return mne.Epochs(raw, events, {"even": 1, "odd": 2}, 0.1, 1.9, None, preload=True)


def test_direction_per_trial_and_condition(back_and_forth):
    raw, waves = back_and_forth
    found = waves.table[waves.table.travelling]
    assert np.sort(found.direction) == pytest.approx([-120, 60], abs=5)
    epochs = as_trials(raw)
    trials = waves.by_trial(epochs)
    wanted = np.where(trials.condition == "even", 60, -120)
    assert len(trials) == 2 * N_TRIALS and trials.contrast.min() > 0.5
    assert np.abs(turn(trials.direction - wanted)).max() < 15
    again = waves.by_trial(epochs.copy().set_eeg_reference(["Cz"]))
    assert np.array_equal(again.direction, trials.direction)
    means = waves.by_condition(epochs).loc[found.index[0]]
    assert means.direction[["even", "odd"]].tolist() == pytest.approx([60, -120], abs=5)
    assert (means.pvalue < 0.001).all() and (means.consistency > 0.95).all()


def test_trials_may_take_directions_that_were_not_fitted(back_and_forth):
    raw, waves = back_and_forth
    even = np.arange(N_TRIALS) % 2 == 0
    maps = [plane_wave(raw.info, angle, 4) for angle in (100, 180)]
    means = waves.by_condition(
        as_trials(record(raw.info, maps, np.array([even, ~even])))
    )
    assert np.abs(turn(means.direction - [100, 180, 100, 180])).max() < 8


def test_weak_trials_keep_their_direction(back_and_forth):
    raw, waves = back_and_forth
    sizes = np.where(np.arange(N_TRIALS) % 2, 0.4, 3)[np.newaxis]
    epochs = as_trials(record(raw.info, [plane_wave(raw.info, 60, 4)], sizes))
    assert np.abs(turn(waves.by_trial(epochs).direction - 60)).max() < 20


def test_trials_without_a_wave_have_no_direction(back_and_forth):
    raw, waves = back_and_forth
    standing = np.abs([plane_wave(raw.info, 0, 4), places(raw.info)[:, 0]])
    means = waves.by_condition(as_trials(record(raw.info, standing)))
    assert (means.pvalue > 0.01).all()
    assert waves.by_condition(as_trials(raw), picks=[]).empty


def test_bad_trials(back_and_forth):
    raw, waves = back_and_forth
    with pytest.raises(TypeError, match="must be Epochs"):
        waves.by_trial(raw)
    with pytest.raises(ValueError, match="2 cycles"):
        waves.by_trial(as_trials(raw).crop(0.1, 0.2))
    with pytest.raises(RuntimeError, match="missing"):
        waves.by_trial(as_trials(raw).drop_channels("Cz"))


@pytest.mark.slow
def test_flat_ecog_grid():
    grid = 0.01 * np.indices((5, 5, 1)).reshape(3, -1).T
    places = {f"G{k}": place for k, place in enumerate(grid)}
    montage = mne.channels.make_dig_montage(places, coord_frame="head")
    info = mne.create_info(list(places), SFREQ, "ecog").set_montage(montage)
    wave = plane_wave(info, 155, 0.3)
    waves = find(record(info, [wave]), 4)
    row = row_of(waves, wave)
    assert row.travelling and row.pattern == "plane" and np.isnan(row.fit_dipoles)
    assert (row.direction, row.speed) == pytest.approx((155, 0.3), rel=0.03)
    assert len(waves.plot().axes[0].patches) == 25 + 1
