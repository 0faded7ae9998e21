import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from mne_cica import stats


def improper(seed, n, p):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, 2 * p)) @ rng.standard_normal((2 * p, 2 * p))
    return X[:, :p] + 1j * X[:, p:] + 3


@given(st.integers(0, 1000), st.integers(1, 4))
def test_composite_form_matches_numpy(seed, p):
    Z = improper(seed, 30, p)
    X = stats.to_composite(Z)
    moments = stats.covariance(Z), stats.pseudo_covariance(Z)
    assert_allclose(stats.from_composite(X), Z)
    assert_allclose(moments[0], np.atleast_2d(np.cov(Z.T)))
    assert_allclose(stats.covariance_to_composite(*moments), np.cov(X.T), atol=1e-10)
    assert_allclose(stats.covariance_from_composite(np.cov(X.T)), moments, atol=1e-10)


def test_circularity_survives_mixing_and_units():
    truth = [0.9, 0.5, 0.1]
    model = stats.ComplexGaussian(np.zeros(3), np.eye(3), np.diag(truth))
    Z = model.sample(20_000, rng=0) @ improper(0, 3, 3) * [1, 1e-6, 1e-13]
    assert_allclose(stats.circularity_coefficients(Z), truth, atol=0.02)


def test_gaussian_fit_density_and_samples():
    Z = improper(1, 200, 2)
    X = stats.to_composite(Z)
    model = stats.ComplexGaussian.fit(Z)
    expected = multivariate_normal(X.mean(0), np.cov(X.T, bias=True)).logpdf(X)
    assert_allclose(model.logpdf(Z), expected)
    tiny = stats.ComplexGaussian.fit(1e-13 * Z).logpdf(1e-13 * Z)
    assert_allclose(tiny, expected - 4 * np.log(1e-13))
    gain = expected - stats.ComplexGaussian.fit(Z, proper=True).logpdf(Z)
    k = stats.circularity_coefficients(Z)
    assert_allclose(gain.mean(), -np.log(1 - k**2).sum() / 2)
    again = stats.ComplexGaussian.fit(model.sample(100_000, rng=0))
    for name in ("mean", "cov", "pseudo_cov"):
        assert_allclose(getattr(again, name), getattr(model, name), atol=0.15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stats.ComplexGaussian(0, 1, 1.5), "circularity coefficient"),
        (lambda: stats.ComplexGaussian([0, 0], [[2, 1j], [1j, 2]]), "Hermitian"),
        (lambda: stats.ComplexGaussian([0, 0], 1), "mean must have shape"),
        (lambda: stats.ComplexGaussian(0, 1).logpdf(np.ones((3, 2))), "2 variables"),
        (lambda: stats.ComplexGaussian.fit(improper(0, 4, 2)), "Too few samples"),
        (lambda: stats.ComplexGaussian.fit(np.arange(9) * (1 + 1j)), "singular"),
        (lambda: stats.from_composite(np.ones(3)), "even number"),
        (lambda: stats.covariance([1, np.nan]), "row 1, column 0"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_import_loads_neither_mne_nor_matplotlib():
    code = "import sys, mne_cica.stats; print({'mne', 'matplotlib'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"set()"
