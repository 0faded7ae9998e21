import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mne_cica._dsp.peaks import background, quantile, summits


@given(st.integers(1, 30), st.floats(0, 1), st.integers(-1, 2))
def test_the_quantile_is_that_of_numpy(n, share, axis):
    values = np.random.default_rng(n).normal(size=(n, 3, n + 1))
    wanted = np.quantile(values, share, axis)
    np.testing.assert_allclose(quantile(values, share, axis), wanted, atol=1e-12)


def test_a_line_stands_out_of_a_sloping_background():
    slope = np.linspace(10, 5, 60)
    power = slope.copy()
    power[[19, 20, 21, 40]] *= [10, 40, 10, 2]
    level = background(np.array([power, 2 * power]))
    np.testing.assert_allclose(level, [slope, 2 * slope], rtol=0.1)
    assert summits(power, 3 * level[0]).tolist() == [20]


def test_the_shoulder_of_a_filter_is_no_line():
    power = np.r_[np.full(20, 1e-6), np.ones(4), np.full(20, 1e-6), np.ones(20)]
    assert (power / background(power, 8, gap=1))[44:].max() == 1
    assert (power / background(power, 8, gap=1))[20:24].min() == 1e6
