import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import chi2, norm
from sklearn.datasets import load_iris

from mne_cica import stats


def rate(pvalue, repeats):
    rng = np.random.default_rng(0)
    return np.mean([np.less(pvalue(rng), 0.05) for _ in range(repeats)], axis=0)


def circular(rng, n, p):
    return rng.standard_normal((n, 2 * p)).view(complex)


def heavy(rng, X):
    return X / np.sqrt(rng.chisquare(5, (len(X), 1)))


def test_mardia_matches_r_on_iris_setosa():
    result = stats.mardia_test(load_iris().data[:50])
    assert_allclose(result.skewness, [25.66434, 0.1771859], rtol=1e-6)
    assert_allclose(result.kurtosis, [1.294992, 0.1953229], rtol=1e-6)
    assert result.pvalue == 2 * result.skewness.pvalue


@given(st.integers(0, 1000), st.integers(1, 7))
def test_mardia_follows_its_definition_under_affine_maps(seed, p):
    rng = np.random.default_rng(seed)
    X = rng.exponential(size=(20, p))
    X -= X.mean(axis=0)
    gram = X @ np.linalg.solve(X.T @ X / 20, X.T)
    mapped = (X @ rng.standard_normal((p, p)) + 5) * np.logspace(-13, 0, p)
    skewness, kurtosis = stats.mardia_test(mapped, method="asymptotic")
    assert_allclose(skewness.statistic, (gram**3).sum() / 120, rtol=1e-6)
    excess = (np.diag(gram) ** 2).mean() - p * (p + 2)
    assert_allclose(kurtosis.statistic, excess / np.sqrt(0.4 * p * (p + 2)), rtol=1e-6)


@pytest.mark.parametrize(
    ("shape", "method"),
    [
        ((10, 2), "auto"),
        ((20, 12), "auto"),
        ((200, 3), "auto"),
        ((50, 4), "simulation"),
        ((150, 5), "corrected"),
    ],
)
def test_mardia_level(shape, method):
    def pvalues(rng):
        result = stats.mardia_test(rng.standard_normal(shape), method=method)
        return result.skewness.pvalue, result.kurtosis.pvalue

    assert_allclose(rate(pvalues, 600), 0.05, atol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "p"), [(8, 30), (32, 26), (1000, 2)])
def test_projection_level(n, p):
    def pvalue(rng):
        X = rng.standard_normal((n, p)).cumsum(axis=1) + 7
        return stats.projection_normality_test(X).pvalue

    assert_allclose(rate(pvalue, 500), 0.05, atol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(("sizes", "p"), [((10, 10), 2), ((20, 30, 40), 40)])
def test_schott_level(sizes, p):
    def pvalue(rng):
        return stats.schott_test(*(rng.normal(n, 1, (n, p)) for n in sizes)).pvalue

    assert_allclose(rate(pvalue, 400), 0.05, atol=0.03)


def test_schott_follows_its_formula():
    rng = np.random.default_rng(0)
    groups = [rng.standard_normal((n, 50)) for n in (8, 11, 15)]
    S, m = [np.cov(group.T) for group in groups], np.array([7, 10, 14])

    def a(S, m):
        return m**2 * (np.trace(S @ S) - np.trace(S) ** 2 / m) / ((m + 2) * (m - 1))

    pairs = [(0, 1), (0, 2), (1, 2)]
    t = sum(a(S[i], m[i]) + a(S[j], m[j]) - 2 * np.trace(S[i] @ S[j]) for i, j in pairs)
    weight = sum((1 / m[i] + 1 / m[j]) ** 2 for i, j in pairs) + 2 * (1 / m**2).sum()
    t /= 2 * a(np.average(S, 0, m), m.sum()) * np.sqrt(weight)
    result = stats.schott_test(*(1e-13 * g for g in groups), method="asymptotic")
    assert_allclose(result, [t, norm.sf(t)])


@given(st.integers(0, 1000), st.integers(1, 13), st.floats(0, 8))
def test_schott_of_two_groups_stays_below_their_degrees_of_freedom(seed, p, decades):
    a, b = np.random.default_rng(seed).standard_normal((2, 32, p))
    assert stats.schott_test(a, 10**decades * b, method="asymptotic").statistic < 31


@pytest.mark.slow
def test_impropriety_level_under_heavy_tails():
    def pvalues(rng):
        Z = heavy(rng, circular(rng, 40, 2)) + 3
        methods = "rotation", "gaussian"
        return [stats.impropriety_test(Z, method=name).pvalue for name in methods]

    robust, classical = rate(pvalues, 300)
    assert 0.02 <= robust <= 0.08
    assert classical > 0.15


def test_impropriety_follows_its_formula_under_mixing():
    rng = np.random.default_rng(0)
    Z = circular(rng, 60, 3)
    t = -57 * np.log(1 - stats.circularity_coefficients(Z) ** 2).sum()
    assert_allclose(stats.impropriety_test(Z, method="gaussian"), [t, chi2.sf(t, 12)])
    mixed = 1e-13 * (Z @ circular(rng, 3, 3) + 1j)
    assert_allclose(stats.impropriety_test(mixed), stats.impropriety_test(Z))


def test_power():
    def pvalues(rng):
        X, Z = rng.standard_normal((32, 26)), heavy(rng, circular(rng, 200, 2))
        return [
            stats.mardia_test(rng.exponential(size=(100, 2))).skewness.pvalue,
            stats.mardia_test(Z).kurtosis.pvalue,
            stats.projection_normality_test(heavy(rng, X)).pvalue,
            stats.schott_test(X[:, :13], 2 * X[:, 13:]).pvalue,
            stats.impropriety_test(Z.real + 0.5j * Z.imag).pvalue,
        ]

    assert rate(pvalues, 20).min() >= 0.9


Z = circular(np.random.default_rng(0), 30, 3)


@pytest.mark.parametrize(
    ("name", "args", "message"),
    [
        ("mardia_test", [Z[:6]], "Too few samples.*projection_normality_test"),
        ("mardia_test", [Z.real[:, [0, 1, 1]]], "singular: its rank is 2"),
        ("projection_normality_test", [Z[:3]], "Too few samples"),
        ("projection_normality_test", [np.full((9, 3), 0.1)], "singular"),
        ("schott_test", [Z], "at least two groups"),
        ("schott_test", [Z, Z[:2]], "Too few samples: group 1"),
        ("schott_test", [Z, Z[:, :2]], "same variables"),
        ("schott_test", [np.ones((9, 2))] * 2, "singular"),
        ("impropriety_test", [Z[:7]], "Too few samples"),
        ("impropriety_test", [Z[:, [0, 0]]], "singular"),
        ("impropriety_test", [Z.real], "must be complex"),
    ],
)
def test_bad_input(name, args, message):
    with pytest.raises((ValueError, TypeError), match=message):
        getattr(stats, name)(*args)
