"""Finding a planted rhythm among decoys that each fail one test."""

import mne
import numpy as np
import pytest
from mne.preprocessing import ICA
from scipy import signal

from mne_cica import TDSEP, ComplexICA, SpectralICA, datasets
from mne_cica.metrics import contrast_components
from mne_cica.sources import find_components

# Under which electrode each source lies, and its rhythm; None is 1/f noise alone.
SOURCES = {
    "mu": ("C3", 11),
    "beta": ("C3", 21),
    "no rhythm": ("C4", None),
    "alpha": ("P3", 11),
    "not dipolar": ("C4", 11),
}


@pytest.fixture(scope="module")
def person(heads):
    """A recording, the place of each source, and its time course."""
    rng, info, n_times = np.random.default_rng(0), heads.eeg, 128 * 60
    sites = [
        info["chs"][info.ch_names.index(e)]["loc"][:3] for e, _ in SOURCES.values()
    ]
    rays = np.array(sites) - heads.centre
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    places = heads.centre + 0.06 * rays
    moments = rays.copy()
    moments[1] = np.cross(rays[1], [0, 1, 0])
    fields = heads.fields(info, places, moments)
    fields[:, 4] += 0.8 * fields[:, 4].std() * rng.standard_normal(64)
    noise = signal.lfilter([1], [1, -0.9], rng.laplace(size=(5, n_times)))
    courses = noise * np.abs(heads.bursts(rng, 5, n_times, 128.0)) ** 0.5
    for course, (_, freq) in zip(courses, SOURCES.values(), strict=True):
        if freq:
            course += 2 * heads.bursts(rng, 1, n_times, 128.0, freq)[0].real
    raw = heads.record(rng, info, fields / fields.std(axis=0) @ courses)
    return raw, dict(zip(SOURCES, places, strict=True)), courses


@pytest.fixture(scope="module")
def ica(person):
    return SpectralICA(5, rng=0).fit(person[0])


def sources_of(table, ica, person):
    """The planted source that each row's component follows."""
    found = ica.get_sources(person[0]).get_data()[table.index]
    return [list(SOURCES)[np.abs(person[2] @ row).argmax()] for row in found]


@pytest.mark.parametrize(
    "freq, near, options, expected",
    [
        (11, "C3", {}, ["mu"]),
        (20, "c3", {}, ["beta"]),
        (11, "P3", {}, ["alpha"]),
        (11, "CCP3h", {}, ["mu"]),  # not in this cap
        (11, ["Fz", "P3"], {}, ["alpha"]),
        (11, "C3", {"max_distance": 0.06}, ["mu", "alpha"]),
        (11, "P3", {"max_distance": 0.06}, ["alpha", "mu"]),
        (11, "C4", {}, []),
        (11, "C4", {"min_gof": 50}, ["not dipolar"]),
        (16, "C3", {}, []),
        (11, "Fz", {}, []),
    ],
)
def test_the_planted_source_and_no_other(ica, person, freq, near, options, expected):
    table = find_components(ica, freq, near=near, **options)
    assert sources_of(table, ica, person) == expected
    assert table.index.name == "component" and "peak_height" in table


def test_a_place_and_the_columns(ica, person):
    place = person[1]["mu"]
    (row,) = find_components(ica, 10, near=place).itertuples()
    assert row.peak_freq == pytest.approx(11, abs=0.5)
    assert row.distance == pytest.approx(np.linalg.norm([row.x, row.y, row.z] - place))
    assert row.distance < 0.005 and row.gof > 98


@pytest.mark.slow
@pytest.mark.parametrize(
    "model, needs_data",
    [
        (TDSEP(5), False),
        (ComplexICA(5, freqs=[11], rng=0), False),
        (ComplexICA(5, freqs=[11], rng=0), True),
        (ICA(5, random_state=0), True),
    ],
    ids=["tdsep", "one band", "one band with data", "mne"],
)
def test_other_models(person, model, needs_data):
    raw, places, _ = person
    options = {"inst": raw} if needs_data else {}
    table = find_components(model.fit(raw), 11, near="C3", **options)
    # FastICA mixes mu with beta, so two components may have the rhythm.
    gaps = np.linalg.norm(table[["x", "y", "z"]] - places["mu"], axis=1)
    assert len(gaps) and gaps.max() < 0.015
    assert find_components(model, 11, near="C4", **options).empty


def test_a_band_pass_is_no_rhythm(ica, person):
    narrow = person[0].copy().filter(8, 14)
    assert find_components(ica, 11, near="C4", inst=narrow).empty
    assert len(find_components(ica, 11, near="C3", inst=narrow)) == 1


def test_excluded_components_are_passed_over(ica):
    (mu,) = find_components(ica, 11, near="C3").index
    marked = ica.copy()
    marked.exclude = [mu]
    with mne.utils.catch_logging() as log:
        assert find_components(marked, 11, near="C3", verbose=True).empty
    assert "are near, but their highest peak" in log.getvalue()
    assert find_components(marked, 11, near="C3", picks=[mu]).index.tolist() == [mu]


@pytest.mark.slow
def test_bad_input(ica, person):
    for options, error, message in [
        ({"near": "C33"}, ValueError, "neither a channel"),
        ({"near": (-40, 10, 90)}, ValueError, "Give metres"),
        ({"near": (0.0, 0.1)}, TypeError, "x, y and z"),
        ({"max_distance": 25}, ValueError, "in metres"),
        ({"freq": 3}, ValueError, "Give the data as inst"),
    ]:
        with pytest.raises(error, match=message):
            find_components(ica, **{"freq": 11, "near": "C3"} | options)
    with pytest.raises(ValueError, match="Give the recording as inst"):
        find_components(ICA(5, random_state=0).fit(person[0]), 11, near="C3")


def test_meg_under_an_electrode_that_was_not_recorded(heads):
    rng, info = np.random.default_rng(0), heads.helmet()
    places = heads.centre + np.array([[-0.045, 0, 0.04], [0.045, 0, 0.04]])
    fields = heads.fields(info, places, np.array([[0, 1.0, 0]] * 2))
    fields /= np.tile([[fields[0::2].std()], [fields[1::2].std()]], (60, 1))
    courses = np.vstack([heads.bursts(rng, 1, 5000, 128.0, f).real for f in (11, 21)])
    raw = heads.record(rng, info, fields @ courses)
    ica = TDSEP(2).fit(raw, picks="mag")
    (row,) = find_components(ica, 11, near="C3").itertuples()
    assert np.linalg.norm([row.x, row.y, row.z] - places[0]) < 0.005
    assert find_components(ica, 21, near="C3").empty


def test_real_mu_weakens_when_the_opposite_fist_moves(data_dir):
    seen, new = (
        datasets.load_motor_imagery(2, runs, path=data_dir).filter(1, 32).resample(80)
        for runs in ([4, 8], [3, 7, 11])
    )
    ica = SpectralICA(20, rng=0).fit(seen)
    epochs = mne.Epochs(new, tmin=0.5, tmax=4, baseline=None)
    for site, fist in [("C3", "T2"), ("C4", "T1")]:
        table = contrast_components(ica, epochs, (fist, "T0"), fmin=9, fmax=14, rng=0)
        mu = table.loc[find_components(ica, 11, near=site).index[0]]
        assert mu.change_db < -2 and mu.p < 0.05
    assert find_components(ica, 11, near="Fp1").empty
