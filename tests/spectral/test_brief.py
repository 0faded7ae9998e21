"""Fitting a source of brief events again, in the frames of one band."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_cica._spectral.fit.brief import refit_brief
from mne_cica._spectral.fit.unmixing import BandFit

N, N_FRAMES = 6, 2000


def refit(own_map, real=False):
    """Start from the identity, with events in source 0 and a far stronger source 1."""
    rng = np.random.default_rng(0)
    sources = rng.normal(size=(N, N_FRAMES)) + 1j * rng.normal(size=(N, N_FRAMES))
    sources[0] *= 0.1 + 5 * (rng.random(N_FRAMES) < 0.1)
    sources[1] *= 100
    data = np.column_stack([own_map, np.eye(N)[:, 1:]]) @ sources
    courses, eye = np.abs(data) ** 2, np.eye(N)
    fit = BandFit(eye, eye, courses.mean(axis=1), 0, 0.0, lagged=np.zeros(N, bool))
    frames, count = np.array([[data.real, data.imag]]), np.array([N_FRAMES])
    return refit_brief([fit], [frames], courses[None], count, np.ones(N), 3.0, real)[0]


@pytest.mark.parametrize("part", [0.3, 0.3j])
def test_the_map_is_found_beside_a_far_stronger_source(part):
    wanted = np.array([1, 0, part, -part, 0, 0])
    fit = refit(wanted)
    assert_allclose(fit.mixing[:, 0] / fit.mixing[0, 0], wanted, atol=0.05)
    assert_array_equal(fit.lagged, [np.iscomplex(part)] + [False] * 5)
    assert_array_equal(fit.mixing.imag.any(axis=0), fit.lagged)
    assert_allclose(fit.unmixing @ fit.mixing, np.eye(N), atol=1e-9)


def test_a_fit_that_is_right_stays():
    fit = refit(np.eye(N)[0])
    assert_allclose(fit.mixing / fit.mixing.diagonal(), np.eye(N), atol=1e-12)


def test_real_mixing_gets_no_lags():
    fit = refit(np.array([1, 0, 0.3j, 0.3, 0, 0]), real=True)
    assert not fit.mixing.imag.any() and not fit.lagged.any()
