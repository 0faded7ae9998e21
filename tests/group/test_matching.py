"""Clusters of people with given maps, against what was planted."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform
from scipy.spatial.transform import Rotation

from mne_cica import SpectralICA
from mne_cica.group import _harmonics, match_components
from mne_cica.group._linkage import drop_strays, link
from mne_cica.sources._head import spread_directions

RAYS = np.array([[-0.045, 0, 0.04], [0.045, 0, 0.04], [0, 0, 0.06]])
MOMENTS = np.array([[-0.6, 0.6, 0.5], [0.3, -0.8, 0.5], [0, 0, 1.0]])


def disguise(heads, rng, maps, info):
    """A model of noisy maps with random phases and sizes; EEG has any reference."""
    noise = rng.standard_normal((*maps.shape, 2)) @ [1, 1j]
    maps = maps * (1 + 0.03 * noise)
    if "eeg" in info:
        maps = maps - maps[rng.integers(len(maps))]
    return heads.model(maps * (rng.standard_normal((maps.shape[1], 2)) @ [1, 1j]), info)


def study(heads, infos, shared=(0, 1, 2), seed=0):
    """Models, and the planted source of each row of their table (-1: private)."""
    rng, models, truth = np.random.default_rng(seed), [], []
    for index, info in enumerate(infos):
        own = list(shared[index == 1 :])  # the second person lacks the first source
        positions, moments = heads.draw(rng, len(own) + 1 + index % 3)
        positions[: len(own)] = rng.normal(heads.centre + RAYS[own], 0.002)
        moments[: len(own)] = MOMENTS[own]
        order = rng.permutation(len(positions))
        maps = heads.fields(info, positions[order], moments[order])
        models.append(disguise(heads, rng, maps, info))
        truth += [own[k] if k < len(own) else -1 for k in order]
    return models, np.array(truth)


def assert_planted(clusters, truth):
    pairs = set(zip(truth, clusters.table.cluster, strict=True))
    assert (-1, -1) in pairs
    assert len(pairs) == len(set(truth)) == len(set(clusters.table.cluster))


@pytest.fixture(scope="module")
def caps(heads):
    """Other subsets, and other caps whose channels have other names."""
    rng = np.random.default_rng(0)
    subsets = [np.sort(rng.permutation(64)[:count]) for count in (64, 55, 48, 24)]
    others = heads.cap("biosemi128"), heads.cap("easycap-M10")
    return [*(mne.pick_info(heads.eeg, rows) for rows in subsets), *others]


@pytest.fixture(scope="module")
def found(heads, caps):
    models, truth = study(heads, caps)
    return match_components(models, 10), truth


def test_planted_sources_are_grouped_and_significant(found):
    clusters, truth = found
    assert_planted(clusters, truth)
    assert clusters.summary["size"].tolist() == [6, 6, 5]
    assert clusters.summary.significant.all()
    assert clusters.table.significant.tolist() == (truth >= 0).tolist()
    assert list(clusters.members(2)) == [0, 2, 3, 4, 5]


def test_mean_map_and_dipoles(heads, found):
    clusters = found[0]
    values, info = clusters.mean_map(2)
    assert len(values) == 128
    true = heads.fields(info, heads.centre + RAYS[:1], MOMENTS[:1])[:, 0]
    assert abs(np.corrcoef(values, true)[0, 1]) > 0.995
    table = clusters.fit_dipoles(2, bem=[heads.sphere] * 6)
    assert table.component.to_dict() == clusters.members(2)
    gaps = np.linalg.norm(table[["x", "y", "z"]] - heads.centre - RAYS[0], axis=1)
    assert gaps.max() < 0.01


@pytest.mark.slow
def test_plot_has_members_in_phase_and_their_dipoles(heads, found):
    figure = found[0].plot(2, bem=heads.sphere, show=False)
    maps, dipoles = figure.subfigs
    assert "5 of 6" in figure.get_suptitle()
    images = [ax.images[0].get_array() for ax in maps.axes if ax.get_title()]
    assert len(images) == 6
    # The hue at the peak of the mean is the same in all.
    peak = np.unravel_index(images[0][..., :3].sum(axis=-1).argmin(), (64, 64))
    assert np.ptp([image[peak][:3] for image in images], axis=0).max() < 0.35
    legend = dipoles.axes[-1].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == [
        f"Model {k}" for k in "02345"
    ]


@pytest.mark.slow
@pytest.mark.parametrize("pointing", ["any", "radial", "upright"])
def test_unrelated_dipoles_are_not_significant(heads, pointing):
    """Though they do form clusters, which shuffled channels would all pass."""
    rng = np.random.default_rng(0)
    positions, moments = heads.draw(rng, 360)
    moments = {"any": moments, "radial": positions - heads.centre}.get(pointing)
    pool = heads.fields(heads.eeg, positions, [0, 0, 1] if moments is None else moments)
    n_clusters = n_false = 0
    for maps in pool.T.reshape(12, 5, 6, 64):
        models = [disguise(heads, rng, own.T, heads.eeg) for own in maps]
        summary = match_components(models, 10, n_permutations=200, rng=rng).summary
        n_clusters += len(summary)
        n_false += summary.significant.any()
    assert n_clusters >= 3
    assert n_false <= 1


def test_noisy_electrodes_that_coincide_are_not_significant(heads):
    rng, n_clusters = np.random.default_rng(0), 0
    for _ in range(2):
        spikes = [np.eye(64)[:, rng.permutation(64)[:8]] + 1e-3 for _ in range(6)]
        models = [heads.model(maps, heads.eeg) for maps in spikes]
        summary = match_components(models, 10, min_size=3).summary
        n_clusters += len(summary)
        assert not summary.significant.any()
    assert n_clusters >= 2


def test_a_stray_leaves_a_tight_cluster_but_not_a_loose_one():
    for within, size in ((0.99, 3), (0.9, 4)):
        similarity = np.full((4, 4), within)
        similarity[3] = similarity[:, 3] = 0.86
        assert drop_strays(similarity, np.arange(4)).tolist() == list(range(size))


@pytest.mark.slow
def test_meg_with_other_head_positions_and_projectors(heads):
    shifts = np.random.default_rng(0).uniform(-0.012, 0.012, (4, 3))
    models, truth = study(heads, [heads.helmet(shift) for shift in shifts], (0, 1))
    maps = models[0].get_components(10)
    evoked = mne.EvokedArray(np.c_[maps.real, maps.imag], models[0].info)
    drift = mne.EvokedArray(np.ones((120, 5)), evoked.info)
    evoked.add_proj(mne.compute_proj_evoked(drift, n_grad=1, n_mag=1)).apply_proj()
    real, imaginary = np.split(evoked.data, 2, axis=1)
    models[0] = heads.model(real + 1j * imaginary, evoked.info)
    clusters = match_components(models, 10)
    assert_planted(clusters, truth)
    assert clusters.summary.similarity.min() > 0.97
    assert clusters.summary.significant.all()


def test_maps_that_differ_only_in_their_lag_are_told_apart(heads):
    rng = np.random.default_rng(0)
    a, b = heads.fields(heads.eeg, heads.centre + RAYS[:2], MOMENTS[:2]).T
    maps = np.c_[a + 1j * b, a - 1j * b]
    models = [disguise(heads, rng, maps[:, ::step], heads.eeg) for step in (1, -1, 1)]
    cluster = match_components(models, 10).table.cluster.to_numpy()
    assert (cluster == cluster[[0, 1, 1, 0, 0, 1]]).all() and set(cluster) == {0, 1}


def test_channels_without_positions(heads, caps):
    models, truth = study(heads, [info.copy() for info in caps[:4]])
    models[0].info["chs"][5]["loc"][:] = np.nan
    assert match_components(models, 10).summary.significant[:2].all()
    models[2].info.set_montage(None)
    with pytest.warns(RuntimeWarning, match=r"models \[2\] lack positions"):
        clusters = match_components(models, 10)
    assert_planted(clusters, truth)
    assert clusters.summary.pvalue.isna().all() and not clusters.table.significant.any()
    assert 4 < len(clusters.mean_map(0)[0]) < 24


def test_exclude_picks_and_an_empty_result(heads, caps):
    models, truth = study(heads, caps[:3])
    models[0].exclude = list(range(models[0].n_components_))
    table = match_components(models, 10).table
    assert set(table.model[table.cluster >= 0]) == {1, 2}
    table = match_components(models, 10, picks=[range(4), None, []]).table
    assert set(table.model[table.cluster >= 0]) == {0, 1}
    nothing = match_components(models, 10, threshold=0.99999)
    assert nothing.summary.empty and nothing.table.cluster.tolist() == [-1] * len(truth)
    with pytest.raises(ValueError, match="no cluster 0"):
        nothing.plot(0)


@given(st.integers(0, 10_000), st.integers(2, 12), st.floats(0.3, 0.9))
def test_linkage(seed, count, threshold):
    rng = np.random.default_rng(seed)
    distances = rng.random(count * (count - 1) // 2)
    similarity = 1 - squareform(distances)
    labels = fcluster(linkage(distances, "average"), 1 - threshold, "distance")
    scipys = {tuple(np.flatnonzero(labels == label)) for label in labels}
    ours = link(similarity, np.arange(count), threshold)
    assert set(map(tuple, ours)) == {group for group in scipys if len(group) > 1}
    models = rng.integers(3, size=count)
    for group in link(similarity, models, threshold):
        assert len(set(models[group])) == len(group)


@given(st.floats(-7, 7))
def test_turned_harmonics_are_the_field_at_turned_points(angle):
    points, field = spread_directions(9), np.random.default_rng(0).normal(size=168)
    for move, axis in ((_harmonics.turn, "z"), (_harmonics.tilt, "x")):
        back = Rotation.from_euler(axis, -angle).apply(points)
        np.testing.assert_allclose(
            _harmonics.harmonics(points) @ move(field, np.array(angle)),
            _harmonics.harmonics(back) @ field,
            atol=1e-8,
        )


def test_bad_input(heads, found):
    models = found[0].icas[:2]
    meg = heads.model(np.eye(120, 2) + 1, heads.helmet())
    for icas, options, error, message in [
        (models[0], {}, ValueError, "two or more"),
        ([models[0], "b-ica.h5"], {}, TypeError, r"icas\[1\]: A model must be"),
        ([SpectralICA(), models[0]], {}, RuntimeError, r"icas\[0\]: No fit"),
        ([models[0], meg], {}, ValueError, "no sensor type in common"),
        (models, {"picks": [0]}, ValueError, "each of the 2 models"),
        (models, {"picks": [0, 99]}, ValueError, r"picks\[1\]"),
        (models, {"threshold": 85}, ValueError, "threshold"),
        (models, {"alpha": 0}, ValueError, "alpha"),
    ]:
        with pytest.raises(error, match=message):
            match_components(icas, 10, **options)
    with pytest.raises(ValueError, match="each of the 6 models"):
        found[0].fit_dipoles(0, bem=[heads.sphere])
