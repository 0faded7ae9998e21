import numpy as np
import pytest

from mne_cica.simulation import simulate_recording


def test_contributions_sum_to_the_recording():
    sim = simulate_recording(n_channels=8, duration=10, noise=0, rng=0)
    total = sum(sim.get_contribution(k) for k in range(8))
    np.testing.assert_allclose(total, sim.raw.get_data(), atol=1e-18)
    assert sim.kinds[:4] == ("fixed", "delayed", "travelling", "mains")
    assert sim.raw.info["highpass"] == 1


def test_maps_are_the_transfer_function():
    sim = simulate_recording(
        ["travelling"], n_background=0, duration=10, noise=0, rng=0
    )
    ratio = np.fft.rfft(sim.raw.get_data())[:, 100] / np.fft.rfft(sim.sources[0])[100]
    np.testing.assert_allclose(ratio, sim.get_maps(10.0)[:, 0], rtol=1e-8)


def test_wave_goes_where_asked():
    sim = simulate_recording("travelling", duration=2, wave_direction=90, wave_speed=4)
    delay = dict(zip(sim.raw.ch_names, sim.delays[:, 0], strict=True))
    distance = 2 * 0.095 * np.sin(np.deg2rad(46))
    assert delay["Fz"] - delay["Pz"] == pytest.approx(distance / 4, rel=0.01)


def test_seed_repeats():
    a, b = (simulate_recording(n_channels=4, duration=2, rng=3) for _ in range(2))
    np.testing.assert_array_equal(a.raw.get_data(), b.raw.get_data())


@pytest.mark.parametrize(
    ("kwargs", "match"),
    [
        ({"kinds": ["wave"]}, "kinds must be one of"),
        ({"sfreq": 90}, "line_freq is too high"),
        ({"n_channels": 300}, "at most 256"),
        ({"duration": 1}, "at least 2 s"),
    ],
)
def test_bad_arguments(kwargs, match):
    with pytest.raises(ValueError, match=match):
        simulate_recording(**kwargs)
