"""A whole study of simulated recordings: fits, clusters, and a planted contrast."""

import logging
from functools import partial

import mne
import numpy as np
import pytest
from joblib import parallel_config
from mne.preprocessing import ICA

from mne_cica import SpectralICA
from mne_cica.group import _fitting, fit_models, match_components

RAYS = np.array([[-0.045, 0, 0.04], [0.045, 0, 0.04], [0, -0.055, 0.02]])
FREQS = [8.0, 10.0, 12.0]


@pytest.fixture(scope="module")
def raws(heads):
    """People with other channels and rates.

    After a "move" the left source has half its amplitude, and after a "flash" the
    occipital one has a fixed phase.
    """
    rng, made = np.random.default_rng(0), []
    for sfreq, count in [(100.0, 40), (128.0, 32), (160.0, 36), (100.0, 30)]:
        info = heads.cap("biosemi64", sfreq)
        info = mne.pick_info(info, np.sort(rng.permutation(64)[:count]))
        times = np.arange(round(162 * sfreq)) / sfreq
        signals = heads.bursts(rng, 3, len(times), sfreq)
        trial, since = np.divmod(times - 2, 4)
        moving, flashed = ((trial % 2 == k) & (since < 1.5) for k in (0, 1))
        signals[0] = np.minimum(np.abs(signals[0]), 2) * np.exp(
            1j * np.angle(signals[0])
        )
        signals[0, moving] *= 0.5
        signals[2, flashed] = np.abs(signals[2, flashed]) * np.exp(
            20j * np.pi * since[flashed]
        )
        fields = heads.fields(info, rng.normal(heads.centre + RAYS, 0.002), RAYS)
        raw = heads.record(rng, info, fields @ signals.real)
        onsets = np.arange(2, 160, 4)
        made.append(
            raw.set_annotations(mne.Annotations(onsets, 0, ["move", "flash"] * 20))
        )
    return made


@pytest.fixture(scope="module")
def epochs(raws):
    return [mne.Epochs(raw, tmin=-1.5, tmax=1.5, baseline=None) for raw in raws]


@pytest.fixture(
    scope="module",
    params=[SpectralICA(3, rng=0), ICA(3, random_state=0)],
    ids=["spectral", "ordinary"],
)
def clusters(request, raws):
    return match_components(fit_models(request.param, raws), 10)


def cluster_of(heads, clusters, source):
    """The cluster with a source's map; every member must lie within 10 mm of it."""
    for cluster in clusters.summary.index:
        values, info = clusters.mean_map(cluster)
        true = heads.fields(info, heads.centre + RAYS[[source]], RAYS[[source]])
        if abs(np.corrcoef(values, true[:, 0])[0, 1]) > 0.98:
            points = clusters.fit_dipoles(cluster, bem=heads.sphere)[["x", "y", "z"]]
            gaps = np.linalg.norm(points - heads.centre - RAYS[source], axis=1)
            assert gaps.max() < 0.01
            return cluster
    raise AssertionError(f"No cluster at source {source}")


@pytest.mark.slow
def test_the_planted_power_and_itc_are_found(heads, clusters, epochs):
    assert clusters.summary["size"].tolist() == [4, 4, 4]
    assert clusters.summary.significant.all()
    power, _ = clusters.compute_tfr(
        cluster_of(heads, clusters, 0), epochs, FREQS, decim=5
    )
    change = {}
    for condition, people in power.items():
        assert [tfr.nave for tfr in people] == [20] * 4
        for tfr in people:
            np.testing.assert_allclose(tfr.times, np.arange(-30, 31) / 20)
            tfr.apply_baseline((-1.2, -0.3), "logratio").crop(0.3, 1.2)
        change[condition] = 10 * mne.grand_average(people).data[0, 1].mean()
    assert change["move"] == pytest.approx(-6, abs=1.2)
    assert change["flash"] == pytest.approx(0, abs=1.2)

    _, itc = clusters.compute_tfr(cluster_of(heads, clusters, 2), epochs, FREQS)
    for flash, move in zip(itc["flash"], itc["move"], strict=True):
        assert flash.crop(0.4, 1.1).data[0, 1].mean() > 0.85
        assert move.crop(0.4, 1.1).data[0, 1].mean() < 0.4
    assert not epochs[0].preload


def test_it_is_the_tfr_that_mne_computes(clusters, epochs):
    power, itc = clusters.compute_tfr(0, epochs, FREQS, conditions="move", n_cycles=4)
    sources = clusters.icas[0].get_sources(epochs[0].copy().load_data())["move"]
    theirs = sources.compute_tfr(
        "morlet",
        FREQS,
        n_cycles=4,
        picks=[clusters.members(0)[0]],
        average=True,
        return_itc=True,
    )
    np.testing.assert_allclose(100 * power["move"][0].data, theirs[0].data, rtol=1e-6)
    np.testing.assert_allclose(itc["move"][0].data, theirs[1].data, rtol=1e-6)


def test_names_go_from_the_recordings_to_the_power(raws, epochs):
    icas = fit_models(ICA(3, random_state=0), {"b": raws[1], "a": raws[0]})
    clusters = match_components(icas, 10, n_permutations=50)
    named, _ = clusters.compute_tfr(0, {"a": epochs[0], "b": epochs[1]}, FREQS)
    listed, _ = clusters.compute_tfr(0, [epochs[1], epochs[0]], FREQS)
    assert [tfr.comment for tfr in named["move"]] == ["move, b", "move, a"]
    np.testing.assert_array_equal(named["move"][0].data, listed["move"][0].data)


def test_bad_epochs(clusters, epochs, raws):
    for given, options, error, message in [
        (epochs[:3], {}, ValueError, "each of the 4 models"),
        (raws, {}, TypeError, r"epochs\[0\] must be"),
        (epochs, {"conditions": ["rest"]}, ValueError, "no trial of the condition"),
        (epochs, {"freqs": [10, 55]}, ValueError, "Model 0 has no signal at 55 Hz"),
        (epochs, {"decim": 1000}, ValueError, "two times in common"),
    ]:
        with pytest.raises(error, match=message):
            clusters.compute_tfr(0, given, **{"freqs": FREQS} | options)


@pytest.mark.slow
def test_dask_gives_the_same_models(make_raw):
    distributed = pytest.importorskip("distributed")
    template = SpectralICA(3, fmax=20, rng=np.random.default_rng(0))
    raws = [make_raw(30, seed=seed) for seed in range(2)]
    serial = fit_models(template, raws, picks=range(8))

    def load(seed):
        distributed.get_worker()  # raises anywhere else
        return make_raw(30, seed=seed)

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.Client(processes=False, protocol="tcp", n_workers=2, **options),
        parallel_config(backend="dask"),
    ):
        loaders = [partial(load, seed) for seed in range(2)]
        spread = fit_models(template, loaders, picks=range(8))
    assert template.current_fit == "unfitted"
    for one, other in zip(serial, spread, strict=True):
        assert len(one.ch_names) == 8
        np.testing.assert_allclose(one.get_components(10), other.get_components(10))


def test_threads_leave_the_log_level_as_it_was(make_raw, monkeypatch):
    # This is what is left when two threads restore each other's level.
    monkeypatch.setattr(_fitting, "_fit", lambda *_: mne.set_log_level("ERROR"))
    with parallel_config(backend="threading", n_jobs=2):
        fit_models(SpectralICA(), [make_raw(5)] * 2)
    assert logging.getLogger("mne").level == logging.WARNING


def test_a_failure_names_its_recording(make_raw):
    raw = make_raw(30)
    with pytest.raises(ValueError) as caught:
        fit_models(SpectralICA(3, rng=0), [raw, raw.copy().pick([0, 1])])
    assert "recordings[1]" in caught.value.__notes__[-1]
    with pytest.raises(TypeError, match="one Raw or Epochs per person"):
        fit_models(SpectralICA(), raw)
    with pytest.raises(TypeError, match=r"recordings\[0\] must be"):
        fit_models(SpectralICA(), ["a_raw.fif"])
