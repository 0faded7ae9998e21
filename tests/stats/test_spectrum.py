import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from mne_cica import datasets, stats
from mne_cica.viz import _statistics as viz

QUICK = {"n_surrogates": 20, "rng": 0}


def as_raw(data, sfreq=128.0):
    return mne.io.RawArray(1e-5 * data, mne.create_info(len(data), sfreq, "eeg"))


def noise(n_channels, seconds):
    return np.random.default_rng(0).standard_normal((n_channels, 128 * seconds))


def rates(table):
    return (table["pvalue"] < 0.05).groupby(table["test"]).mean()


@pytest.mark.slow
@pytest.mark.parametrize("poles", [[1, -1], [1, -1.72, 0.95]])
def test_level_on_coloured_noise(poles):
    raw = as_raw(signal.lfilter([1], poles, noise(8, 240)) + 1000)
    table = stats.characterize_spectrum(raw, normality_lengths=[], rng=0)
    assert_allclose(rates(table), [0.05] * 4, atol=0.03)


def test_paper_method_finds_white_noise_improper():
    found = rates(stats.characterize_spectrum(as_raw(noise(2, 90)), method="paper"))
    assert found["schott"] > 0.25
    assert found["impropriety"] > 0.5


def test_power():
    data = noise(2, 120)
    times = np.arange(data.shape[1]) / 128
    data[0] += 3 * np.sin(2 * np.pi * 0.6 * times) * np.cos(2 * np.pi * 10 * times)
    data[1] *= np.where(times % 3 // 0.25 == 6, 5, 1)
    table = stats.characterize_spectrum(as_raw(data), normality_lengths=[], rng=0)
    assert rates(table.query("channel == '0' and freq == 10"))["impropriety"] > 0.9
    assert rates(table.query("channel == '1'"))["projection"] > 0.6


def test_paper_method_equals_the_array_tests_on_scipy_frames():
    data = noise(1, 6)
    table = stats.characterize_spectrum(as_raw(data), method="paper")
    rows = table.query("length == 3 and onset == 3").set_index("test")
    stft = signal.stft(data[0, 384:], 128, ("tukey", 1 / 8), 128, 120, boundary=None)
    Z = stft[2][8:33:2].T
    for test, expected in [
        ("schott", stats.schott_test(Z.real, Z.imag, method="asymptotic")),
        ("projection", stats.projection_normality_test(Z)),
    ]:
        assert_allclose([rows.statistic[test], rows.pvalue[test]], expected)
    parts = [stats.mardia_test(z, method="asymptotic") for z in Z.T]
    fisher = [-2 * np.log(s.pvalue * k.pvalue) for s, k in parts]
    assert_allclose(rows.statistic["mardia"], fisher)


def test_tasks_bad_spans_units_and_jobs():
    notes = mne.Annotations(
        [0, 10, 20, 13, 5], [10, 10, 6, 1, 0], ["a", "b", "a", "BAD", "cue"]
    )
    data = noise(2, 30)
    table = stats.characterize_spectrum(as_raw(data).set_annotations(notes), **QUICK)
    rows = table.query("test == 'schott' and channel == '0'")
    onsets = rows.groupby("task")["onset"].agg(list).to_dict()
    assert onsets == {"a": [0, 3, 6, 20, 23], "b": [10, 14, 17]}
    data[:, 13 * 128 : 14 * 128] = np.nan
    other = as_raw(1e-8 * data).set_annotations(notes)
    again = stats.characterize_spectrum(other, n_jobs=2, **QUICK)
    pd.testing.assert_frame_equal(again, table)


@pytest.mark.parametrize(("n_times", "length"), [(90, 0.7), (256, 2), (512, 3)])
def test_epochs_with_defaults(n_times, length):
    data = np.random.default_rng(0).standard_normal((6, 1, n_times))
    events = np.column_stack([np.arange(6) * 999, [0] * 6, [1, 2] * 3])
    info = mne.create_info(1, 128.0, "eeg")
    epochs = mne.EpochsArray(data, info, events, -0.25, {"left": 1, "right": 2})
    rows = stats.characterize_spectrum(epochs).query("test == 'schott'")
    found = rows.groupby("task")["epoch"].agg(list).to_dict()
    assert found == {"left": [0, 2, 4], "right": [1, 3, 5]}
    assert_allclose(rows[["length", "onset"]], [[length, -0.25]] * 6)


def test_flat_data():
    data = noise(3, 12)
    data[0], data[1, 384:768] = 1, 2
    with pytest.warns(RuntimeWarning, match="flat") as record:
        table = stats.characterize_spectrum(as_raw(data), **QUICK)
    assert ["['0']" in str(w.message) for w in record] == [True, False]
    rows = table.query("test == 'schott'")
    onsets = rows.groupby("channel")["onset"].agg(list).to_dict()
    assert onsets == {"1": [0, 6, 9], "2": [0, 3, 6, 9]}
    with pytest.raises(ValueError, match="All channels are flat"):
        stats.characterize_spectrum(as_raw(0 * data))


def test_singular_spectra_get_no_pvalue():
    times = np.arange(128 * 12) / 128
    data = np.array([np.sin(2 * np.pi * 10.3 * times), times, noise(1, 12)[0]])
    with pytest.warns(RuntimeWarning, match=r"\['1', '0'\].*singular"):
        table = stats.characterize_spectrum(as_raw(data), **QUICK)
    tested = table.groupby("test")["channel"].agg(set)
    assert tested["mardia"] == {"0", "2"}
    assert tested["projection"] == {"2"}


def test_overlapping_ensembles_at_an_odd_rate():
    raw = as_raw(noise(1, 30), sfreq=600.615)
    table = stats.characterize_spectrum(raw, overlap=0.5, **QUICK)
    rows = table.query("test == 'schott'")
    assert_allclose(rows["onset"], [0, 1.5, 3], atol=1 / 16)
    assert set(rows["length"]) == {3}


def test_channel_order_and_size_change_nothing():
    data = noise(2, 12)
    table = stats.characterize_spectrum(as_raw(data), **QUICK)
    raw = as_raw(data * [[1], [1e4]])
    again = stats.characterize_spectrum(raw, ["1", "0"], **QUICK)
    pd.testing.assert_frame_equal(again, table)


def test_unusable_data():
    data = noise(2, 12)
    data[1, 256] = np.inf
    with pytest.raises(ValueError, match=r"'1'.*2\.000 s"):
        stats.characterize_spectrum(as_raw(data))
    with pytest.raises(ValueError, match="Cz"):
        stats.characterize_spectrum(as_raw(data), ["0", "Cz"])
    raw = as_raw(data).set_annotations(mne.Annotations(0, 12, "BAD"))
    with pytest.raises(RuntimeError, match="No clean segment"):
        stats.characterize_spectrum(raw)


def test_default_frequencies_stay_in_the_pass_band():
    raw = as_raw(noise(1, 12)).filter(9, 20)
    table = stats.characterize_spectrum(raw, method="paper")
    assert set(table["freq"].dropna()) == {10, 12, 14, 16, 18, 20}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"length": 30}, "Too few samples.*30 s.*12 s"),
        ({"window_length": 4}, "holds 0 frames"),
        ({"normality_lengths": [20]}, "Too few samples"),
        ({"freqs": [64]}, "between 0 and 64 Hz"),
        ({"tasks": "rest"}, "tasks must be among"),
        ({"overlap": 1}, "below 1"),
        ({"n_surrogates": 10**10}, "GB of memory"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, MemoryError), match=message):
        stats.characterize_spectrum(as_raw(noise(1, 12)), **options)


def test_figures_show_the_rates_of_the_table():
    table = stats.characterize_spectrum(as_raw(noise(2, 30)), method="paper")
    mardia = table.query("test == 'mardia'")
    for fig, rows in [
        (viz.plot_normality_by_frequency(table), mardia.query("freq == 8")),
        (viz.plot_normality_by_group(table), mardia.query("channel == '0'")),
    ]:
        passed = 100 * (rows["pvalue"] >= 0.05).groupby(rows["length"]).mean()
        assert_allclose(fig.axes[0].lines[0].get_xydata(), passed.reset_index())
    bars = viz.plot_rejection_rates(table).axes[0].patches
    expected = 100 * rates(table.query("length == 3"))
    assert_allclose(sorted(bar.get_height() for bar in bars), sorted(expected))
    with pytest.raises(ValueError, match="lacks the columns"):
        viz.plot_normality_by_group(table, by="subject")


def test_motor_data_look_improper_only_without_surrogates(data_dir):
    raw = datasets.load_motor_imagery(2, 4, path=data_dir).pick(["C3", "C4"])
    assert rates(stats.characterize_spectrum(raw, method="paper"))["impropriety"] > 0.6
    assert rates(stats.characterize_spectrum(raw, rng=0))["impropriety"] < 0.1
