"""The loss of sources with a variance for each block, and its descent."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_cica.metrics import amari_index
from mne_cica.solvers._solve import Settings
from mne_cica.solvers._variance import (
    VarianceObjective,
    block_order,
    solve_variances,
    steadiness,
)


def spectra(rng, variances):
    """Return Gaussian planes for variances of shape (n_bins, n_sources, n_frames)."""
    values = rng.normal(size=(len(variances), 2, *variances.shape[1:]))
    return (values * np.sqrt(variances / 2)[:, None])[
        ..., block_order(values.shape[-1])
    ]


@given(st.integers(1, 9), st.booleans(), st.booleans(), st.integers(0, 99))
def test_gradient_is_the_slope_of_the_loss(n_bins, is_complex, pooled, seed):
    rng = np.random.default_rng(seed)
    planes = spectra(rng, rng.exponential(size=(n_bins, 3, 32)))
    cov = np.cov(rng.normal(size=(3, 20)))
    objective = VarianceObjective(planes, 0.2 * (1 - np.eye(3)), cov, pooled)
    parts = rng.normal(size=(2, 2, 1, 3, 3))
    change, step = parts[0] + 1j * parts[1] if is_complex else parts[0]
    unmixing = np.eye(3) + 0.2 * change
    above, below = (objective(unmixing + h * step @ unmixing) for h in (1e-6, -1e-6))
    slope = np.vdot(objective(unmixing).gradient, step).real
    assert (above.loss - below.loss) / 2e-6 == pytest.approx(slope, abs=1e-6)
    assert_allclose(objective(unmixing * [[2], [1], [9]]).loss, above.loss, atol=1e-4)


@pytest.mark.parametrize("shape", [(12, 4, 1), (1, 4, 50)], ids=["spectra", "bursts"])
@pytest.mark.parametrize("method", ["picard", "fastica", "natural-gradient"])
def test_gaussian_sources_are_separated(shape, method):
    rng = np.random.default_rng(0)
    variances = rng.exponential(size=shape).repeat(400 // shape[-1], axis=-1)
    variances = np.broadcast_to(variances, (12, 4, 400))
    planes = spectra(rng, variances / variances.mean(axis=(0, 2), keepdims=True))
    mixing = np.linalg.qr(rng.normal(size=(4, 4)))[0]
    settings = Settings(mixing="real", method=method)
    solution = solve_variances(mixing @ planes, settings, np.zeros((4, 4)))
    assert solution.gradient < settings.tol
    assert amari_index(solution.unmixing[0], mixing) < 0.04


def test_only_sources_without_variances_of_their_own_are_steady():
    rng, variances = np.random.default_rng(0), np.ones((16, 7, 320))
    variances[:, 0] = rng.exponential(size=40).repeat(8)
    variances[:4, 1] = 5
    wanted = [0, 0, 1, 1, 1, 1, 1]
    assert steadiness(spectra(rng, variances)).tolist() == [wanted, wanted]
    variances *= rng.exponential(size=40).repeat(8)
    assert steadiness(spectra(rng, variances)).tolist() == [[0] * 7, wanted]
