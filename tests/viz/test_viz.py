import base64
import io
import re

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.backend_bases import MouseEvent
from matplotlib.quiver import Quiver
from numpy.testing import assert_allclose

from mne_cica import ComplexICA, viz
from mne_cica.simulation import simulate_recording
from mne_cica.stats import itc_threshold


@pytest.fixture(scope="module")
def info():
    return simulate_recording(duration=2, rng=0).raw.info


@pytest.fixture(scope="module")
def x(info):
    return np.array([ch["loc"][0] for ch in info["chs"]])


@pytest.fixture(scope="module")
def epochs(make_raw):
    epochs = mne.make_fixed_length_epochs(make_raw(), 1.5, preload=True)
    times = np.random.default_rng(0).uniform(0.3, 1, len(epochs))
    times[3] = np.nan
    epochs.metadata = pd.DataFrame({"rt": times})
    return epochs


@pytest.fixture(scope="module")
def ica(epochs):
    return ComplexICA(freqs=[5, 10, 20], rng=0).fit(epochs)


def pixels(fig):
    return np.ma.filled(fig.axes[0].images[0].get_array(), np.nan)


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, None])
def test_figures_keep_their_pixels_in_a_report(ica, epochs, count):
    if count is None:
        fig = ica.plot_erp_image(epochs, 0, freq=10)
    else:
        fig = ica.plot_components(range(count), freq=10)
    report = mne.Report(image_format="png")
    report.add_figure(fig, "Figure")
    encoded = re.search(r'base64,([^"]+)', report.html[0])[1]
    shown = plt.imread(io.BytesIO(base64.b64decode(encoded)))
    fig.savefig(direct := io.BytesIO(), dpi=fig.dpi)
    direct.seek(0)
    assert shown.shape[1] == plt.imread(direct).shape[1]


def test_phase_is_interpolated_across_its_wrap(info, x):
    fig = viz.plot_complex_topomap(1e-6 * np.exp(1j * (np.pi + 4 * x)), info, "phase")
    assert np.nanmin(np.abs(pixels(fig))) > np.pi - 0.5
    cmap = fig.axes[0].images[0].cmap
    assert_allclose(cmap(0.0), cmap(1.0), atol=1e-6)


@pytest.mark.parametrize(
    ("part", "value"), [("real", 3), ("imag", 4), ("magnitude", 5)]
)
def test_parts_in_microvolts(info, part, value):
    fig = viz.plot_complex_topomap(np.full(32, 3e-6 + 4e-6j), info, part)
    assert np.nanmedian(pixels(fig)) == pytest.approx(value)
    assert "µV" in fig.axes[0].child_axes[0].get_ylabel()


def test_complex_part_is_red_and_blue_for_a_real_map(info, x):
    left, middle, right = pixels(viz.plot_complex_topomap(x, info))[32, [10, 32, 54]]
    assert left[2] > left[0] and right[0] > right[2] and middle.min() > 0.9


def test_arrows_point_to_later_arrivals_and_spare_dipoles(info, x):
    def arrows(values):
        ax = viz.plot_complex_topomap(values, info, arrows=True).axes[0]
        return [c for c in ax.collections if isinstance(c, Quiver)]

    (flow,) = arrows(np.exp(-15j * x))
    assert flow.U.mean() > 10 * abs(flow.V.mean())
    assert not arrows(x * np.exp(0.7j))


@pytest.mark.slow
def test_animation_runs_through_a_cycle(info, x, tmp_path):
    fig = viz.animate_complex_topomap(np.exp(-15j * x), info, 10, n_frames=2)
    first = pixels(fig)
    fig.animation.save(tmp_path / "a.gif", writer="pillow", dpi=30)
    assert_allclose(pixels(fig), -first, atol=1e-3)
    assert fig.axes[0].get_title() == "10 Hz, 50 ms"


def test_erp_image_shows_the_sorted_trials(ica, epochs):
    _, axes = plt.subplots(2, 3)
    fig = ica.plot_erp_image(epochs, 2, 10, "rt", smooth=1, axes=axes, show=False)
    assert fig is axes[0, 0].figure
    values = ica.get_sources_tfr(epochs, True).data[:, 2, 1]
    order = np.argsort(epochs.metadata.rt.to_numpy())
    assert_allclose(
        axes[0, 2].images[0].get_array(), np.angle(values[order]), atol=1e-9
    )
    assert_allclose(
        axes[0, 1].lines[0].get_xdata(), epochs.metadata.rt.to_numpy()[order]
    )
    curve, level = axes[1, 2].lines[:2]
    assert_allclose(curve.get_ydata(), ica.compute_itc(epochs).data[2, 1])
    assert level.get_ydata()[0] == itc_threshold(len(epochs), 0.01)


def test_erp_images_can_share_a_scale(ica, epochs):
    for pick, name in enumerate(["Left", "Right"]):
        fig = ica.plot_erp_image(epochs, pick, 10, vmax=7, title=name)
        assert fig.axes[1].images[0].get_clim() == (-7, 7)
        assert fig.axes[4].get_ylim() == (-7, 7)
        assert fig.get_suptitle() == name


def test_erp_image_smooths_complex_numbers(info, x):
    trials = np.exp(1j * (np.pi + 0.2 * (-1) ** np.arange(20)))[:, None] * np.ones(5)
    fig = viz.plot_erp_image(trials, np.arange(5), x, info, smooth=4)
    assert np.abs(fig.axes[2].images[0].get_array()).min() > 3


@pytest.mark.parametrize("n", [5, 20, 200])
def test_itc_threshold_is_calibrated(n):
    phases = np.random.default_rng(n).random((20_000, n))
    itc = np.abs(np.exp(2j * np.pi * phases).mean(axis=1))
    assert (itc > itc_threshold(n, 0.05)).mean() == pytest.approx(0.05, abs=0.01)


def test_itc_plot_marks_the_level(ica, epochs):
    level = ica.plot_itc(epochs, 0, freqs=10, alpha=0.05).axes[0].lines[1]
    assert level.get_ydata()[0] == itc_threshold(len(epochs), 0.05)
    assert len(ica.plot_itc(epochs, [0, 1]).axes) == 3


@pytest.mark.slow
def test_complex_components_can_be_clicked(ica):
    ica = ica.copy()
    fig = ica.plot_components([4, 7], freq=10, part="phase", show_names=True)
    fig.canvas.draw()
    point = fig.axes[1].title.get_window_extent().get_points().mean(axis=0)
    for wanted in ([7], []):
        event = MouseEvent("button_press_event", fig.canvas, *point, 1)
        fig.canvas.callbacks.process(event.name, event)
        assert ica.exclude == wanted


def test_across_frequencies(ica):
    titles = [ax.get_title() for ax in ica.plot_across_frequencies(1).axes[:3]]
    assert [float(t.split()[0]) for t in titles] == pytest.approx([5, 10, 20], rel=0.02)
    assert ica.animate_component(1, 10).animation is not None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ica, _: ica.plot_components(part="phase"), "give freq"),
        (lambda ica, _: ica.plot_components(freq=50), "No band"),
        (lambda ica, _: ica.plot_components(freq=10, part="angle"), "part must be"),
        (lambda ica, _: ica.plot_across_frequencies(10), "out of range"),
        (lambda ica, epochs: ica.plot_erp_image(epochs, 0, 10, "age"), "not a column"),
        (lambda ica, epochs: ica.plot_erp_image(epochs, 0, 10, [1, 2]), "40 trials"),
        (lambda ica, epochs: ica.plot_erp_image(epochs, 0, 10, vmax=0), "vmax"),
    ],
)
def test_bad_requests_open_no_figure(ica, epochs, call, message):
    with pytest.raises(ValueError, match=message):
        call(ica, epochs)
    assert not plt.get_fignums()
