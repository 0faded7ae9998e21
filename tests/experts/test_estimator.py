from types import SimpleNamespace

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from scipy.optimize import linear_sum_assignment
from sklearn.metrics.cluster import contingency_matrix

from mne_cica import CompetingExperts, _checks, read_ica
from mne_cica._experts import fit as experts
from mne_cica.datasets import load_motor_imagery

QUICK = dict(expert="linear", dimension=4, rng=0)


def accuracy(truth, labels):
    table = contingency_matrix(np.ravel(truth), np.ravel(labels))
    return table[linear_sum_assignment(-table)].sum() / table.sum()


def as_raw(data, sfreq=100.0, kind="eeg", **kwargs):
    data = np.atleast_2d(data)
    names = [f"E{k}" for k in range(len(data))]
    return mne.io.RawArray(data, mne.create_info(names, sfreq, kind), **kwargs)


def schedule(rng, n_modes, shortest, longest):
    modes = np.tile(np.arange(n_modes), 4)
    return modes.repeat(rng.integers(shortest, longest, len(modes)))


def resonance(rng, freq, n):
    poles = [1, -1.8 * np.cos(2 * np.pi * freq / 100), 0.81]
    x = signal.lfilter([1], poles, rng.standard_normal(n))
    return x / x.std()


def rhythms(seed=0, n_channels=2):
    """The first source switches between 10 and 20 Hz at equal power."""
    rng = np.random.default_rng(seed)
    truth = schedule(rng, 2, 300, 500)
    n = len(truth)
    first = np.where(truth, resonance(rng, 20, n), resonance(rng, 10, n))
    rest = [resonance(rng, 5 + 3 * k, n) for k in range(n_channels - 1)]
    return 1e-5 * np.array([first, *rest]), truth


@pytest.fixture(scope="module")
def case():
    data, truth = rhythms()
    model = CompetingExperts(**QUICK).fit(as_raw(data))
    labels = model.predict(as_raw(data))
    return SimpleNamespace(data=data, truth=truth, model=model, labels=labels)


@pytest.fixture
def raw(case):
    return as_raw(case.data.copy())


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "n_experts"), [(0, 8), (1, 8), (2, 4)])
def test_chaotic_maps(seed, n_experts):
    rng = np.random.default_rng(seed)
    maps = (lambda x: 4 * x * (1 - x), lambda x: 1.99 * min(x, 1 - x))
    truth, x = schedule(rng, 4, 80, 200), [rng.random()]
    for mode in truth:
        step = maps[mode % 2]
        x.append(step(x[-1]) if mode < 2 else step(step(x[-1])))
    raw = as_raw(x[1:], 1000.0, "misc")
    model = CompetingExperts(n_experts, rng=seed).fit(raw)
    assert (model.n_experts_, model.sfreq_) == (4, 1000)
    assert accuracy(truth, model.predict(raw)) > 0.98


def mackey_glass(seed):
    rng = np.random.default_rng(seed)
    truth, x = schedule(rng, 3, 100, 250), list(1 + 0.2 * rng.random(31))
    for delay in np.array([17, 23, 30])[truth].repeat(6):
        x.append(0.9 * x[-1] + 0.2 * x[-1 - delay] / (1 + x[-1 - delay] ** 10))
    return as_raw(x[36::6], kind="misc"), truth


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_mackey_glass_on_unseen_data(seed):
    model = CompetingExperts(rng=seed).fit(mackey_glass(seed)[0])
    raw, truth = mackey_glass(seed + 10)
    assert accuracy(truth, model.predict(raw)) > 0.97


def test_eyes_open_and_closed(data_dir):
    runs = [load_motor_imagery(1, run).get_data("Oz")[0, :9600] for run in (1, 2)]
    raw = as_raw(np.stack([x.reshape(8, -1) for x in runs], axis=1).ravel(), 160.0)
    labels = CompetingExperts(rng=0).fit(raw).predict(raw)
    assert accuracy(np.arange(19200) // 1200 % 2, labels) > 0.9


def test_stationary_signal_keeps_one_expert():
    raw = as_raw(resonance(np.random.default_rng(0), 10, 3000))
    model = CompetingExperts(rng=0).fit(raw)
    assert model.n_experts_ == 1
    assert not model.predict(raw).any()


def test_settings_of_the_paper(case):
    raw = as_raw(case.data[0]).resample(1000)
    model = CompetingExperts(
        n_centers=6, dimension=4, lag=2, difference=True, sfreq=100, rng=0
    ).fit(raw)
    assert_array_equal(model.delays_, [1, 3, 5, 7])
    assert model.centers_.shape == (1, 6, 4)
    assert accuracy(case.truth.repeat(10), model.predict(raw)) > 0.95


def test_ica_sources_are_not_mixed_again():
    sources, truth = rhythms(n_channels=10)
    rng = np.random.default_rng(0)
    sources[1:] = 1e-5 * rng.laplace(size=sources[1:].shape)
    raw = as_raw(rng.standard_normal((10, 10)) @ sources).filter(1, None)
    with mne.use_log_level("error"):
        sources = mne.preprocessing.ICA(random_state=0).fit(raw).get_sources(raw)
    model = CompetingExperts(**QUICK).fit(sources)
    assert np.count_nonzero(model.projection_) == len(model.projection_) == 10
    assert accuracy(truth, model.predict(sources)) > 0.95


def test_many_sensors_are_reduced_and_decoupled():
    sources, truth = rhythms(n_channels=9)
    sources[-1] *= 0.01
    raw = as_raw(np.random.default_rng(0).standard_normal((16, 9)) @ sources)
    model = CompetingExperts(**QUICK).fit(raw)
    assert model.projection_.shape == (8, 16)
    assert accuracy(truth, model.predict(raw)) > 0.95


def test_change_of_correlation_alone():
    rng = np.random.default_rng(0)
    truth = schedule(rng, 2, 200, 400)
    a, b = rng.standard_normal((2, len(truth)))
    raw = as_raw([a, 0.8 * (2 * truth - 1) * a + 0.6 * b])
    assert accuracy(truth, CompetingExperts(**QUICK).fit(raw).predict(raw)) > 0.98


def test_long_recording_is_fitted_on_excerpts():
    data, truth = rhythms(n_channels=1)
    raw = as_raw(np.tile(data, 9))
    labels = CompetingExperts(**QUICK).fit(raw).predict(raw)
    assert accuracy(np.tile(truth, 9), labels) > 0.97


def test_outputs_agree(case, raw):
    shares = case.model.predict_proba(raw)
    assert accuracy(case.truth, case.labels) > 0.98
    assert_allclose(shares.sum(axis=0), 1)
    assert_array_equal(shares.argmax(axis=0), case.labels)
    assert np.mean(case.labels == 0) > 0.5
    assert_array_equal(raw.get_data(), case.data)
    assert "2 of 8 linear experts" in repr(case.model)


@pytest.mark.parametrize("date", [None, 1e9])
def test_annotations_land_on_their_samples(case, date):
    raw = as_raw(case.data, first_samp=1234).set_meas_date(date)
    raw.set_annotations(case.model.to_annotations(raw))
    events, _ = mne.events_from_annotations(raw, dict(expert_0=0, expert_1=1))
    first = np.flatnonzero(np.diff(case.labels, prepend=-1))
    assert_array_equal(events[:, 0], first + 1234)
    assert_array_equal(events[:, 2], case.labels[first])
    assert_allclose(raw.annotations.duration.sum(), raw.n_times / 100)


def test_bad_spans_change_nothing(case):
    results = []
    for value in (0, 1.0, np.nan):
        data = case.data.copy()
        data[:, 500:600] = value
        raw = as_raw(data).set_annotations(mne.Annotations(5, 1, "BAD_x"))
        model = CompetingExperts(**QUICK).fit(raw)
        results.append((model.weights_, model.predict(raw)))
    for weights, labels in results:
        assert_array_equal(weights, results[0][0])
        assert_array_equal(np.flatnonzero(labels < 0), np.arange(500, 600))
    assert_allclose(model.to_annotations(raw).duration.sum(), raw.n_times / 100 - 1)
    raw[:, 501:600] = case.data[:, 501:600]
    labels = model.predict(raw, reject_by_annotation=False)
    assert_array_equal(np.flatnonzero(labels < 0), [500])
    raw.set_annotations(mne.Annotations(0, raw.n_times / 100, "BAD"))
    assert (model.predict(raw) == -1).all()
    with pytest.raises(RuntimeError, match="No clean segment"):
        model.fit(raw)


def test_reject_equals_an_annotation(raw):
    raw[0, 450] = 1.0
    rejected = CompetingExperts(**QUICK).fit(raw, reject=dict(eeg=1e-3))
    raw.set_annotations(mne.Annotations(4, 2, "BAD"))
    assert_array_equal(rejected.weights_, CompetingExperts(**QUICK).fit(raw).weights_)


def test_epochs_equal_joined_runs_and_are_independent(case, raw):
    epochs = mne.make_fixed_length_epochs(raw, 2.0, preload=True)
    joined = mne.concatenate_raws([as_raw(x) for x in epochs.get_data()])
    model = CompetingExperts(**QUICK).fit(epochs)
    assert_allclose(model.weights_, CompetingExperts(**QUICK).fit(joined).weights_)
    labels = model.predict(epochs)
    assert labels.shape == (len(epochs), 200)
    assert accuracy(case.truth[: labels.size], labels) > 0.9
    shares = model.predict_proba(epochs)
    assert_allclose(model.predict_proba(epochs[3].average()), shares[3], atol=1e-9)
    with pytest.raises(TypeError, match="need a Raw"):
        model.to_annotations(epochs)


def test_short_epochs(case, raw):
    epochs = mne.make_fixed_length_epochs(raw, 0.3, preload=True)
    assert CompetingExperts(expert="linear", rng=0).fit(epochs).delays_[-1] < 30
    with pytest.raises(ValueError, match=r"over 0.4 s.* has 0.3 s"):
        CompetingExperts(dimension=40).fit(epochs)
    for tmax in (0.02, 0):
        assert (case.model.predict(epochs.copy().crop(0, tmax)) >= 0).all()
    with pytest.raises(ValueError, match="Only 50 samples"):
        CompetingExperts().fit(raw, stop=51)


def test_non_finite_values(case, raw):
    raw[1, 250] = np.inf
    for method in (CompetingExperts().fit, case.model.predict):
        with pytest.raises(ValueError, match=r"'E1'.*2\.500 s"):
            method(raw)


def test_channels_are_matched_by_name(case, raw):
    model = CompetingExperts(**QUICK).fit(raw, ["E1", "E0"])
    assert_array_equal(model.weights_, case.model.weights_)
    other = as_raw(np.r_[case.data, case.data[:1]]).pick(["E2", "E1", "E0"])
    assert_array_equal(model.predict(other), case.labels)
    with pytest.raises(RuntimeError, match=r"\['E1'\] are missing"):
        model.predict(raw.copy().pick("E0"))
    raw.info["bads"] = ["E1"]
    assert model.fit(raw).ch_names == ["E0"]
    raw.info["bads"] = ["E0", "E1"]
    with pytest.raises(ValueError, match="no good channel"):
        model.fit(raw)


def test_units_and_types_do_not_matter(case):
    raw = as_raw(case.data * [[1e6], [1e-8]], kind=["eeg", "mag"])
    model = CompetingExperts(**QUICK).fit(raw)
    assert_allclose(model.predict_proba(raw)[0], 1 - case.labels, atol=0.5)


def test_low_rank_flat_and_oversized_channels(case):
    data = np.random.default_rng(0).standard_normal((3, 2)) @ case.data
    raw = as_raw((data - data.mean(axis=0)).astype("float32"))
    model = CompetingExperts(**QUICK).fit(raw)
    assert len(model.projection_) == 2
    assert accuracy(case.truth, model.predict(raw)) > 0.95
    with pytest.raises(ValueError, match="rank of the data, which is 2"):
        CompetingExperts(n_components=3).fit(raw)
    for data, match in (
        (np.r_[case.data, 0 * case.data[:1]], "'E2'.* flat"),
        (case.data * [[1], [1e4]], "'E1'.* larger"),
    ):
        with pytest.warns(RuntimeWarning, match=match):
            model.fit(as_raw(data))
        assert_array_equal(model.predict(as_raw(data)), case.labels)
    with pytest.raises(ValueError, match="All channels are flat"):
        model.fit(as_raw(0 * data))


def test_fit_on_a_filtered_copy_and_apply_to_the_original(case, raw):
    raw.resample(600.615)
    raw.apply_function(lambda x: x + 1e-3 + 1e-4 * np.sin(0.3 * raw.times))
    truth = case.truth[np.arange(raw.n_times) * len(case.truth) // raw.n_times]
    copy = raw.copy().filter(1, 30)
    for fitted in (copy, copy.copy().resample(128)):
        model = CompetingExperts(**QUICK).fit(fitted)
        assert 100 <= model.sfreq_ <= 128
        assert accuracy(truth, model.predict(raw)) > 0.95


def test_seed_repeats_and_global_state_is_untouched(raw):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = (CompetingExperts(dimension=2, rng=3).fit(raw) for _ in range(2))
    assert_array_equal(first.weights_, second.weights_)
    assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_failed_fit_keeps_the_model(case, raw, monkeypatch):
    model = case.model.copy()
    with monkeypatch.context() as patch:
        patch.setattr(
            _checks.psutil, "virtual_memory", lambda: SimpleNamespace(available=1)
        )
        with pytest.raises(MemoryError, match=r"GB.*n_components"):
            model.fit(raw, "E0")
        with pytest.raises(MemoryError, match=r"GB.*Crop"):
            model.predict(raw)

    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(experts, "fit_ensemble", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.fit(raw, "E0")
    assert_array_equal(model.predict(raw), case.labels)


@pytest.mark.parametrize(
    "bad",
    [
        dict(n_experts=0),
        dict(n_experts=2.5),
        dict(expert="mlp"),
        dict(dimension="long"),
        dict(lag=0),
        dict(difference="yes"),
        dict(smoothing=-1),
        dict(switch_penalty=1e3),
        dict(merge_threshold=2),
        dict(n_components=1.5),
        dict(rng="seed"),
    ],
)
def test_bad_arguments(bad):
    with pytest.raises((TypeError, ValueError), match=next(iter(bad))):
        CompetingExperts(**bad)


def test_bad_calls(raw, tmp_path):
    model = CompetingExperts(sfreq=200)
    with pytest.raises(RuntimeError, match="not fitted"):
        model.predict(raw)
    with pytest.raises(RuntimeError, match="not fitted"):
        model.save(tmp_path / "a-ica.h5")
    with pytest.raises(TypeError, match="ndarray"):
        model.fit(raw.get_data())
    with pytest.raises(ValueError, match="above the 100 Hz"):
        model.fit(raw)


@pytest.mark.parametrize("expert", ["rbf", "linear"])
def test_save_and_load(raw, tmp_path, expert):
    raw.rename_channels(dict(E0="<b>a/b µ"))
    model = CompetingExperts(
        np.int64(3),
        expert=expert,
        n_centers=4,
        dimension=np.int32(3),
        lag=2,
        difference=np.True_,
        sfreq=np.float32(80),
        n_components=2,
        smoothing=0.5,
        switch_penalty=20,
        merge_threshold=0.1,
        rng=np.random.default_rng(0),
        verbose="error",
    ).fit(raw)
    model.save(tmp_path / "a-ica.h5")
    loaded = read_ica(tmp_path / "a-ica.h5")
    assert vars(loaded).keys() == vars(model).keys()
    assert (repr(loaded), loaded.switch_penalty_) == (repr(model), 20)
    assert_array_equal(loaded.predict_proba(raw), model.predict_proba(raw))


def test_plot(case, raw):
    names = np.array(["$a_$", "b"])[case.truth]
    raw.set_annotations(mne.Annotations(1, 1, "BAD"))
    fig = case.model.plot(raw, pick="E1", reference=names)
    fig.canvas.draw()
    top, lanes, reference = fig.axes
    assert top.get_ylabel() == "E1 (µV)"
    assert_allclose(top.lines[0].get_ydata()[200:], 1e6 * case.data[1, 200:])
    for sample in (250, 600, 950):
        inside = [
            lane.get_paths()[0].contains_point((sample / 100, k))
            for k, lane in enumerate(lanes.collections)
        ]
        assert_array_equal(np.flatnonzero(inside), [case.labels[sample]])
    assert [t.get_text() for t in reference.get_yticklabels()] == ["$a_$", "b"]
    fig, axes = plt.subplots(3)
    assert case.model.plot(raw, reference="E1", axes=axes) is fig
    for kwargs, match in (
        (dict(axes=axes), "hold 2 axes, got 3"),
        (dict(reference=[1]), "one value for each"),
        (dict(pick="Oz"), "no channel 'Oz'"),
    ):
        with pytest.raises(ValueError, match=match):
            case.model.plot(raw, **kwargs)
