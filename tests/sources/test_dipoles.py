"""Dipole fits against planted dipoles, and against MNE's own fit."""

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mne.io.constants import FIFF
from mne.preprocessing import ICA
from scipy.spatial import ConvexHull

from mne_cica import SpectralICA
from mne_cica.sources import fit_dipoles
from mne_cica.sources._head import make_head, spread_directions
from mne_cica.sources._maps import read_maps

XYZ = list("xyz")
PAIR = ["x1", "y1", "z1", "x2", "y2", "z2"]


def errors(result, positions):
    """In mm."""
    return 1e3 * np.linalg.norm(result.table[XYZ].to_numpy() - positions, axis=1)


@pytest.fixture(scope="module")
def planted(heads):
    positions, moments = heads.draw(np.random.default_rng(0), 4)
    return positions, moments, heads.fields(heads.eeg, positions, moments)


@pytest.fixture(scope="module")
def person(heads):
    """Three dipoles and a pair that lags by 50 degrees; one channel is bad."""
    rng = np.random.default_rng(1)
    positions, moments = heads.draw(rng, 5)
    positions[3:] = heads.centre + np.array([[-0.04, 0, 0.045], [0.04, -0.01, 0.045]])
    moments[3:] = [[0, 0.6, 0.8], [0.6, 0, 0.8]]
    signals = heads.bursts(rng, 5, 128 * 60, 128.0)
    signals[4] = signals[3] * np.exp(-1j * np.deg2rad(50))
    fields = heads.fields(heads.eeg, positions, moments)
    raw = heads.record(rng, heads.eeg, fields @ signals.real)
    raw.info["bads"] = ["C3"]
    return raw.set_eeg_reference(["Cz"]).drop_channels("Cz"), positions


@pytest.mark.slow
def test_a_recording_gives_its_dipoles_and_its_lag(person):
    raw, positions = person
    ica = SpectralICA(5, rng=0).fit(raw)
    result = fit_dipoles(ica, 10)
    table = result.table
    assert table.index.name == "component"
    single = table[(table.n_dipoles == 1) & (table.gof > 98)][XYZ].to_numpy()
    gaps = np.linalg.norm(single[:, np.newaxis] - positions[:3], axis=2)
    assert gaps.min(axis=0).max() < 0.005
    # Four sources leave one component over, which holds noise in the pair's plane.
    (index,) = np.flatnonzero(ica.lags_supported_[np.abs(ica.freqs_ - 10).argmin()])
    pair = table.loc[index]
    found = pair[PAIR].to_numpy(float).reshape(2, 3)
    assert np.linalg.norm(found - positions[3:], axis=1).max() < 0.005
    assert pair.lag == pytest.approx(50, abs=4)
    assert pair.delay == pytest.approx(pair.lag / 360 / result.freq)


@pytest.mark.parametrize("whiten", [False, True])
def test_ordinary_ica(heads, planted, whiten):
    rng = np.random.default_rng(2)
    raw = heads.record(rng, heads.eeg, planted[2] @ rng.laplace(size=(4, 4000)))
    raw.set_eeg_reference(projection=True).apply_proj()
    cov = None
    if whiten:
        cov = mne.make_ad_hoc_cov(raw.info)
        cov["data"] *= rng.uniform(0.3, 3, 64)
    ica = ICA(4, noise_cov=cov, random_state=0).fit(raw)
    found = fit_dipoles(ica, 10).table[XYZ].to_numpy()
    gaps = np.linalg.norm(found[:, np.newaxis] - planted[0], axis=2)
    assert gaps.min(axis=0).max() < 0.005


@settings(max_examples=3)
@given(st.floats(0, 6.3), st.integers(0, 63), st.sampled_from([1e-14, 1.0, 1e6]))
def test_phase_reference_and_unit_change_nothing(heads, planted, phase, channel, unit):
    positions, moments, maps = planted
    factor = unit * np.exp(1j * phase)
    result = fit_dipoles(heads.model((maps - maps[channel]) * factor, heads.eeg), 10)
    assert errors(result, positions).max() < 0.3
    assert result.table.gof.min() > 99.99
    np.testing.assert_allclose(result.moments / factor, moments, atol=0.02)


@pytest.mark.slow
def test_agrees_with_mne_on_a_noisy_real_map(heads, planted):
    rng = np.random.default_rng(3)
    noisy = planted[2][:, :1] + 0.3 * planted[2].std() * rng.standard_normal((64, 1))
    evoked = mne.EvokedArray(noisy, heads.eeg).set_eeg_reference(projection=True)
    cov = mne.make_ad_hoc_cov(evoked.info)
    theirs = mne.fit_dipole(evoked, cov, heads.sphere)[0]
    for noise_cov in (None, cov):
        ours = fit_dipoles(heads.model(noisy, heads.eeg), 10, noise_cov=noise_cov)
        assert errors(ours, theirs.pos)[0] < 0.5
        assert ours.table.gof[0] == pytest.approx(theirs.gof[0], abs=0.05)
    dipole = ours.to_mne()
    assert dipole.amplitude[0] == pytest.approx(theirs.amplitude[0], rel=0.02)
    assert abs(dipole.ori[0] @ theirs.ori[0]) > 0.999


@pytest.mark.slow
def test_one_turning_dipole_is_no_pair(heads, planted):
    maps = heads.fields(heads.eeg, planted[0][:1], np.array([[1, 0.5j, 0]]))
    noise = 0.03 * maps.std() * np.random.default_rng(0).standard_normal(maps.shape)
    row = fit_dipoles(heads.model(maps + noise, heads.eeg), 10).table.loc[0]
    assert row.n_dipoles == 1 and np.isnan(row.lag)
    assert row.ellipticity == pytest.approx(0.5, abs=0.03)


@pytest.mark.slow
def test_lags_of_pairs(heads):
    """Also in phase, the other way round, past 90 degrees, and close together."""
    positions = heads.centre + np.array([[-35, 0, 50], [45, 10, 40], [0, 0, 60]]) / 1e3
    a, b, c = heads.fields(heads.eeg, positions, positions - heads.centre).T
    turns = np.exp(-1j * np.deg2rad([0, 30, -70, 120]))
    maps = np.c_[a[:, None] + 0.8 * b[:, None] * turns, a + c * turns[1]]
    result = fit_dipoles(heads.model(1j * maps, heads.eeg), 10)
    assert result.table.gof[4] > 95
    np.testing.assert_allclose(result.table.lag, [0, 30, 70, 60, 30], atol=0.5)
    found = result.table[PAIR].to_numpy().reshape(-1, 2, 3)[1:]
    order = [[0, 1], [1, 0], [1, 0], [0, 2]]
    np.testing.assert_allclose(found, positions[order], atol=5e-4)
    assert result.to_mne([1, 4]).times.tolist() == [1, 1, 4, 4]
    only = fit_dipoles(heads.model(maps, heads.eeg), 10, n_dipoles=1, picks=[3, 1])
    assert only.table.n_dipoles.to_dict() == {3: 1, 1: 1}


@pytest.mark.slow
def test_noise_fits_badly_and_stays_inside(heads):
    maps = np.random.default_rng(0).standard_normal((64, 3, 2)) @ [1, 1j]
    result = fit_dipoles(heads.model(maps, heads.eeg), 10)
    assert result.table.gof.max() < 40 and (result.table.n_dipoles == 1).all()
    assert errors(result, heads.centre).max() < 0.9 * 95 - 4.9


@pytest.mark.slow
def test_meg_with_projectors(heads, planted):
    info = heads.helmet((0.003, -0.005, 0.002))
    maps = heads.fields(info, *planted[:2])
    # Projectors that take a good part of the signal; one more is never applied.
    artefacts = mne.EvokedArray(np.tile(maps[:, :2] + 0.7 * maps[:, 2:], 5), info)
    projs = mne.compute_proj_evoked(artefacts, n_grad=2, n_mag=1)
    evoked = mne.EvokedArray(maps, info).add_proj(projs[1:]).apply_proj()
    evoked.add_proj(projs[:1])
    result = fit_dipoles(heads.model(evoked.data * 1j, evoked.info), 10)
    assert errors(result, planted[0]).max() < 0.5
    assert result.table.gof.min() > 99.9
    unaware = fit_dipoles(heads.model(evoked.data, info), 10, n_dipoles=1)
    assert errors(unaware, planted[0]).max() > 5


@pytest.mark.slow
def test_eeg_and_meg_together_in_any_order(heads, planted):
    meg = heads.helmet()
    both = mne.EvokedArray(planted[2], heads.eeg).add_channels(
        [mne.EvokedArray(heads.fields(meg, *planted[:2]), meg)], force_update_info=True
    )
    both.info["dev_head_t"] = meg["dev_head_t"]
    for ch_type in (None, "mag"):
        result = fit_dipoles(heads.model(both.data, both.info), 10, ch_type=ch_type)
        assert errors(result, planted[0]).max() < 0.5


@pytest.mark.slow
def test_bem_with_a_coregistration(heads, planted, tmp_path):
    move = mne.transforms.translation(0.01, -0.03, 0.04) @ mne.transforms.rotation(0.3)
    trans = mne.transforms.Transform("head", "mri", move)
    rays = spread_directions(160)
    tris = ConvexHull(rays).simplices
    inward = np.linalg.det(rays[tris]) < 0
    tris[inward] = tris[inward, ::-1]
    surfaces = [
        {
            "rr": mne.transforms.apply_trans(
                trans, heads.centre + rays * radius * shape
            ),
            "tris": tris,
            "np": len(rays),
            "ntri": len(tris),
            "id": kind,
            "sigma": sigma,
            "coord_frame": FIFF.FIFFV_COORD_MRI,
        }
        for shape in [np.array([0.95, 1.15, 1.0])]
        for radius, kind, sigma in [(0.1, 4, 0.3), (0.093, 3, 0.006), (0.086, 1, 0.3)]
    ]
    bem = mne.make_bem_solution(surfaces)
    inside = mne.transforms.apply_trans(trans, planted[0])
    model = heads.model(
        heads.fields(heads.eeg, inside, planted[1], bem, trans), heads.eeg
    )
    mne.write_bem_solution(file := tmp_path / "head-bem-sol.fif", bem)
    result = fit_dipoles(model, 10, bem=file, trans=trans)
    assert errors(result, planted[0]).max() < 0.5
    assert errors(fit_dipoles(model, 10, n_dipoles=1), planted[0]).max() > 2
    with pytest.warns(RuntimeWarning, match="without trans"):
        make_head(read_maps(model, 10), bem, None, None)

    (folder := tmp_path / "someone" / "bem").mkdir(parents=True)
    mne.write_bem_surfaces(folder / "someone-head-dense.fif", surfaces[0])
    figure = result.plot(
        subject="someone", subjects_dir=tmp_path, surf=None, show=False
    )
    assert [ax.get_title() for ax in figure.axes] == ["Axial", "Coronal", "Sagittal"]


def test_unusable_channels_are_left_out(heads, planted):
    info, maps = heads.eeg.copy(), planted[2].copy()
    info["bads"], maps[0], maps[1], maps[2:5] = ["Fp1"], 1e3, 0, -1e3
    info["chs"][2]["loc"][:] = np.nan
    info["chs"][3]["loc"][:] = 0
    info.set_channel_types({"F3": "eog"})
    with info._unlock():
        info["dig"] = None  # so the sphere comes from the electrodes
    with pytest.warns(RuntimeWarning, match=r"\['AF3', 'F1'\] are left out"):
        result = fit_dipoles(heads.model(maps, info), 10)
    assert errors(result, planted[0]).max() < 0.5


def test_gradient_compensation(heads, find_file):
    file = find_file("meg/testdata_ctf_short_discontinuous.ds")
    raw = mne.io.read_raw(file, verbose="error")
    info = raw.pick(["meg", "ref_meg"]).apply_gradient_compensation(1).info
    sphere = mne.make_sphere_model((0, 0, 0.04), None)
    position = np.array([[0.03, 0.01, 0.07]])
    maps = heads.fields(info, position, np.array([[0, 1.0, 0]]), sphere)
    own = mne.pick_info(info, mne.pick_types(info, meg=True, ref_meg=False), verbose=0)
    model = heads.model(maps, own)
    result = fit_dipoles(model, 10, bem=sphere, info=info)
    assert errors(result, position)[0] < 0.3 and result.table.gof[0] > 99.99
    with pytest.warns(RuntimeWarning, match="gradient compensation"):
        head = make_head(read_maps(model, 10), sphere, None, None)
    assert np.abs(head.fields(position)[0, :, 1] - maps[:, 0]).max() > 1e-3 * maps.max()


def test_plot_shows_the_positions(heads, planted):
    result = fit_dipoles(heads.model(planted[2], heads.eeg), 10)
    above, behind, side = result.plot(2, show=False).axes
    for ax, view in ((above, [0, 1]), (behind, [0, 2]), (side, [1, 2])):
        drawn = ax.lines[0].get_xydata()[0]
        np.testing.assert_allclose(drawn, 1e3 * planted[0][2, view], atol=0.5)
    with pytest.raises(ValueError, match="Choose among"):
        result.plot(7)
    with pytest.raises(TypeError, match="Give subject"):
        result.plot(subjects_dir=".")


def test_bad_input(heads, planted):
    maps = planted[2]
    model, few = heads.model(maps, heads.eeg), mne.pick_info(heads.eeg, range(7))
    chain = [
        f"{a}-{b}" for a, b in zip(few.ch_names, heads.eeg.ch_names[20:], strict=False)
    ]
    bipolar = few.copy().rename_channels(dict(zip(few.ch_names, chain, strict=True)))
    for ica, options, error, message in [
        (maps, {}, TypeError, "A model must be"),
        (SpectralICA(), {}, RuntimeError, "fit the ICA first"),
        (model, {"picks": 4}, ValueError, "out of range"),
        (model, {"picks": []}, ValueError, "empty"),
        (model, {"n_dipoles": 3}, ValueError, "n_dipoles"),
        (model, {"min_gof": 101}, ValueError, "percentage"),
        (model, {"ch_type": "meg"}, ValueError, "names no good channel"),
        (model, {"bem": 1}, TypeError, "bem must be"),
        (model, {"bem": mne.make_sphere_model(head_radius=None)}, ValueError, "skull"),
        (model, {"noise_cov": mne.make_ad_hoc_cov(few)}, ValueError, "lacks"),
        (heads.model(maps[:7], few), {}, ValueError, "more than 6 independent"),
        (heads.model(maps[:7], bipolar), {}, ValueError, "not bipolar"),
        (heads.model(maps, mne.create_info(64, 1, "eeg")), {}, ValueError, "montage"),
    ]:
        with pytest.raises(error, match=message):
            fit_dipoles(ica, 10, **options)
