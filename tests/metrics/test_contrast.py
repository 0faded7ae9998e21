"""Contrasts of conditions, against planted effects and under the null."""

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne.preprocessing import ICA
from scipy import signal, stats

from mne_cica import SpectralICA
from mne_cica.metrics import contrast_components
from mne_cica.stats._two_samples import d_prime, held_out_effects, max_t_test

BAND = {"fmin": 8, "fmax": 30}


@pytest.fixture(scope="module")
def task():
    """Source 0 has half its amplitude from 0 to 1 s after "move"; and the sources."""
    rng = np.random.default_rng(0)
    codes = rng.permutation(np.arange(60) % 3) + 1
    sources = rng.laplace(size=(60, 4, 256)) * rng.uniform(0.8, 1.25, (60, 4, 1))
    sources *= rng.exponential(size=(60, 4, 16)).repeat(16, axis=-1) ** 0.25
    sources[codes == 1, 0, 128:] *= 0.5
    info = mne.Info({**mne.create_info(4, 128.0, "eeg"), "highpass": 1.0})
    epochs = mne.EpochsArray(
        1e-5 * (np.eye(4) + 0.3 * rng.standard_normal((4, 4))) @ sources,
        info,
        np.c_[np.arange(60) * 300, np.zeros(60, int), codes],
        -1.0,
        {"move": 1, "rest/a": 2, "rest/b": 3},
        metadata=pd.DataFrame({"code": codes}),
    )
    return epochs, sources, codes == 1


@pytest.fixture(scope="module")
def ica(task):
    return ICA(4, random_state=0).fit(task[0])


@pytest.mark.parametrize("model", [ICA(4, random_state=0), SpectralICA(4, rng=0)])
def test_the_planted_effect(task, model):
    epochs, sources, moving = task
    model.fit(epochs)
    table = contrast_components(model, epochs, ("move", "rest"), **BAND, tmin=0, rng=0)
    best = table.iloc[0]
    course = model.get_sources(epochs).get_data()[:, table.index[0]]
    assert abs(np.corrcoef(course.ravel(), sources[:, 0].ravel())[0, 1]) > 0.95
    logs = np.log((abs(np.fft.rfft(sources[:, 0, 128:])[:, 8:31]) ** 2).mean(axis=1))
    spread = np.sqrt((logs[moving].var(ddof=1) + logs[~moving].var(ddof=1)) / 2)
    true = (logs[moving].mean() - logs[~moving].mean()) / spread
    assert best.effect == pytest.approx(true, rel=0.15)
    assert best.held_out == pytest.approx(best.effect, rel=0.05)
    assert best.change_db == pytest.approx(-6, abs=1)
    assert best.p == 1 / 2001 and table.p.iloc[1:].min() > 0.05
    before = contrast_components(model, epochs, ("move", "rest"), **BAND, tmax=0, rng=0)
    assert before.p.min() > 0.05


def test_ways_to_name_trials_and_components(task, ica):
    def run(conditions, model=ica, **options):
        return contrast_components(model, task[0], conditions, **BAND, **options, rng=0)

    table = run(("move", "rest"))
    pd.testing.assert_frame_equal(run(["code == 1", ["rest/a", "rest/b"]]), table)
    pd.testing.assert_series_equal(run(("rest", "move")).effect, -table.effect)
    marked = ica.copy()
    marked.exclude = [table.index[0]]
    assert run(("move", "rest"), marked).index.equals(table.index[1:])
    assert run(("move", "rest"), picks=2).index.tolist() == [2]


def test_one_variable_gives_welchs_p():
    rng, first = np.random.default_rng(1), np.arange(80) % 2 == 0
    values = rng.standard_normal((80, 1)) + 0.4 * first[:, np.newaxis]
    theirs = stats.ttest_ind(values[first], values[~first], equal_var=False).pvalue
    assert max_t_test(values, first, 4000, rng) == pytest.approx(theirs, rel=0.35)


@pytest.mark.slow
@pytest.mark.parametrize("design", ["random", "blocks", "unequal"])
def test_the_level_holds(design):
    """Plain permutation of mean differences rejects over 40 % in the last two."""
    rng, rejected = np.random.default_rng(0), []
    for _ in range(150):
        values, first = rng.standard_normal((60, 8)), rng.permutation(60) < 30
        if design == "unequal":
            first = rng.permutation(60) < 15
            values[first] *= 2
        else:
            drift = signal.lfilter([0.44], [1, -0.9], rng.normal(size=(99, 8)), axis=0)
            values += drift[-60:]
        if design == "blocks":
            first = np.arange(60) // 10 % 2 == 0
        rejected.append(max_t_test(values, first, 59, rng).min() <= 0.05)
    assert 0.01 < np.mean(rejected) < 0.11


def test_the_chosen_effect_is_judged_on_other_trials():
    rng, first = np.random.default_rng(0), np.arange(40) < 20
    noise = rng.standard_normal((40, 40, 30))
    assert np.mean([abs(d_prime(values, first)).max() for values in noise]) > 0.65
    held = [held_out_effects(values, first, rng)[0] for values in noise]
    assert abs(np.mean(held)) < 0.15


@given(st.integers(0, 99), st.integers(3, 9), st.floats(1e-3, 1e3), st.floats(-99, 99))
def test_units_and_the_order_of_conditions_do_not_matter(seed, count, scale, offset):
    values = np.random.default_rng(seed).standard_normal((12, 3))
    first = np.arange(12) < count
    one = max_t_test(values, first, 50, np.random.default_rng(0))
    other = max_t_test(scale * values + offset, ~first, 50, np.random.default_rng(0))
    np.testing.assert_allclose(one, other)


def test_bad_input(task, ica):
    flat = task[0].copy()
    flat.get_data(copy=False)[7] = 0
    good = {"epochs": task[0], "conditions": ("move", "rest"), **BAND}
    for options, error, message in [
        ({"conditions": "move"}, ValueError, "a pair"),
        ({"conditions": ("move", "jump")}, ValueError, "'jump' has 0 trials"),
        ({"conditions": ("rest", "rest/a")}, ValueError, "20 trials belong to both"),
        ({"fmax": 80}, ValueError, "Nyquist"),
        ({"tmax": 500}, ValueError, "within the epochs"),
        ({"tmin": 0, "tmax": 0.02}, ValueError, "one cycle"),
        ({"picks": []}, ValueError, "No component"),
        ({"epochs": task[0].average()}, TypeError, "instance of Epochs"),
        ({"epochs": flat}, ValueError, r"epochs \[7\] are flat"),
    ]:
        with pytest.raises(error, match=message):
            contrast_components(ica, **good | options)
    narrow = SpectralICA(4, fmin=35, rng=0).fit(task[0])
    with pytest.raises(ValueError, match="no signal at 8 to 30 Hz"):
        contrast_components(narrow, **good)
