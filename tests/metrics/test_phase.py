"""Waves in single maps."""

from functools import cache

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mne_cica import metrics
from mne_cica.metrics._waves.layout import Layout
from mne_cica.metrics._waves.plane_wave import misfits_of, standardise
from mne_cica.metrics._waves.significance import holm


@cache
def cap(n):
    places = mne.channels.make_standard_montage(f"biosemi{n}").get_positions()["ch_pos"]
    return np.array(list(places.values()))


def plane_wave(positions, direction, speed):
    angle = np.deg2rad(direction)
    delays = positions[:, :2] @ [np.cos(angle), np.sin(angle)] / speed
    return np.exp(-20j * np.pi * delays + 1j)


def turn(angles):
    return (angles + 180) % 360 - 180


GRID = 0.01 * np.indices((8, 8)).reshape(2, -1).T


@pytest.mark.slow
@given(
    st.floats(-179, 179),
    st.floats(2, 30),
    st.booleans(),
    st.sampled_from([16, 32, 64]),
    st.sampled_from([None, "average", 3, -1]),
)
def test_plane_wave_under_any_reference(direction, speed, dipolar, n, reference):
    x, _, z = cap(n).T
    values = np.exp(30 * z) * plane_wave(cap(n), direction, speed)
    values *= np.sign(x + 1e-3) if dipolar else 1
    if reference is not None:
        values -= values.mean() if reference == "average" else values[reference]
    found = metrics.phase_gradient(values, cap(n), 10)
    assert abs(turn(found.direction - direction)) < 1
    assert found.speed == pytest.approx(speed, rel=0.02)
    assert found.fit > 0.99


@pytest.mark.slow
@given(st.integers(0, 999))
def test_no_map_depends_on_its_reference(seed):
    values = np.random.default_rng(seed).normal(size=34).view(complex)
    first, second = (
        metrics.phase_gradient(x, cap(16), 10)
        for x in (values[1:], 3j * (values[1:] - values[0]))
    )
    assert first == pytest.approx(second, rel=1e-3, abs=1e-3)


@pytest.mark.slow
@given(st.floats(-179, 179), st.floats(0.22, 3))
def test_flat_grid_is_resolved_down_to_twice_its_spacing(direction, speed):
    values = plane_wave(GRID, direction, speed)
    found = metrics.phase_gradient(values - values.mean(), GRID, 10)
    assert abs(turn(found.direction - direction)) < 1
    assert found.speed == pytest.approx(speed, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("side", [-1, 1])
def test_grid_on_the_side_is_seen_from_outside(side):
    positions = np.column_stack([np.full(64, 0.06 * side), GRID])
    forwards, upwards = (
        metrics.phase_gradient(plane_wave(GRID, angle, 1), positions, 10).direction
        for angle in (0, 90)
    )
    assert forwards == pytest.approx(90, abs=1)
    assert abs(turn(upwards - (90 + 90 * side))) < 1


def test_a_dipole_does_not_travel():
    for values in (cap(32)[:, 1] * np.exp(1j) + 0.3j, np.full(32, 1 + 1j)):
        assert metrics.phase_gradient(values, cap(32), 10)[1:] == (np.inf, 0)


@pytest.mark.slow
@pytest.mark.parametrize("n", [8, 16, 32])
def test_noise_is_not_a_wave(n):
    maps = np.random.default_rng(0).normal(size=(20, 2 * n)).view(complex)
    positions = cap(16)[::2] if n == 8 else cap(n)
    assert sum(metrics.phase_gradient(x, positions, 10).fit >= 0.5 for x in maps) <= 2


@pytest.mark.slow
@pytest.mark.parametrize("n", [16, 64])
@pytest.mark.parametrize("centre", [0, 0.02 + 0.01j])
def test_rotating_and_radial_waves_are_not_plane(n, centre):
    offsets = cap(n)[:, :2] @ [1, 1j] - centre
    gains = np.exp(-0.5 * np.abs(offsets / 0.06) ** 2)
    for pattern in (offsets, offsets.conj(), np.exp(-20j * np.abs(offsets))):
        assert metrics.phase_gradient(gains * pattern, cap(n), 10).fit < 0.5


def test_misfit_is_that_of_least_squares():
    rng, layout = np.random.default_rng(0), Layout.of(cap(16), referenced=False)
    values, lags = rng.normal(size=32).view(complex), rng.normal(size=16)
    values = standardise(values, layout)
    turned = values * np.exp(1j * lags)
    wanted = np.linalg.svd([turned.real, turned.imag], compute_uv=False)[1] ** 2
    found = misfits_of(values[None], np.exp(2j * lags[None]), layout)
    assert found.item() == pytest.approx(wanted)


def test_holm():
    # As R's p.adjust(c(0.01, 0.04, 0.03, 0.005), "holm").
    found = holm(np.array([0.01, 0.04, 0.03, 0.005]))
    assert found == pytest.approx([0.03, 0.06, 0.06, 0.02])


@pytest.mark.slow
@pytest.mark.parametrize("factor", [10.5, 1000])
def test_positions_must_be_metres(factor):
    with pytest.warns(RuntimeWarning, match="metres"):
        found = metrics.phase_gradient(plane_wave(GRID, 40, 1), factor * GRID, 10)
    assert found[:2] == pytest.approx((40, factor), rel=0.02)


def test_bad_input():
    for values, positions, message in [
        (np.ones(4), GRID[:4], "five channels"),
        (np.ones(8), GRID[:8], "on a line"),
        (np.ones(9), GRID, "shapes"),
        (np.zeros(64), GRID, "not zero"),
        (np.ones(64), np.nan * GRID, "finite"),
    ]:
        with pytest.raises(ValueError, match=message):
            metrics.phase_gradient(values, positions, 10)
