"""A fitted model meets another reference, or a channel that has gone bad."""

from pathlib import Path

import mne
import numpy as np
import pytest

import mne_cica
from mne_cica._ica.adaptation import adaptation
from mne_cica._recordings.recording import Recording

REFERENCES = [None, "average", ["Cz"], ["T7", "T8"]]


def referenced(inst, reference):
    inst = inst.copy()
    return inst if reference is None else inst.set_eeg_reference(reference)


def unflagged(raw):
    """The same data, as from a file that does not say how they are referenced."""
    return mne.io.RawArray(raw.get_data(), mne.create_info(raw.ch_names, 128, "eeg"))


def db(error, artefact):
    return 10 * np.log10(np.mean(error**2) / np.mean(artefact**2) + 1e-30)


@pytest.fixture(scope="module")
def scene(heads):
    """A minute on 32 electrodes: the brain, and the same with blinks."""
    rng, info = np.random.default_rng(0), heads.cap("biosemi32")
    places = np.array([ch["loc"][:3] for ch in info["chs"]])
    apart = np.linalg.norm(places[:, np.newaxis] - places, axis=-1)
    brain = np.exp(-((apart / 0.06) ** 2)) @ rng.laplace(size=(32, 7680))
    brain = 4e-6 * (brain + 0.1 * rng.normal(size=brain.shape) + rng.normal(size=7680))
    lags = np.arange(7680) / 128 - np.arange(1.5, 59, 2.9)[:, np.newaxis]
    blinks = np.outer(np.exp(-apart[0] / 0.07), np.exp(-((lags / 0.08) ** 2)).sum(0))
    return [
        mne.io.RawArray(data, info).filter(1, 40, method="iir")
        for data in (brain.copy(), brain + 3e-4 * blinks)
    ]


def fitted(raw):
    """A model with the blinks marked."""
    ica = mne_cica.TDSEP(8).fit(raw)
    size = np.linalg.norm(ica.get_components(), axis=0)
    ica.exclude = [
        int((size * np.ptp(ica.get_sources(raw).get_data(), axis=1)).argmax())
    ]
    return ica


@pytest.fixture(scope="module")
def ica(scene):
    return fitted(scene[1])


def removed(ica, inst, **kwargs):
    return inst.get_data() - ica.apply(inst.copy(), **kwargs).get_data()


@pytest.mark.filterwarnings("ignore:The channels .* are flat")
@pytest.mark.parametrize(("targeted", "flagged"), [(False, False), (True, True)])
@pytest.mark.parametrize("new", REFERENCES[1:])
@pytest.mark.parametrize("old", REFERENCES[:3])
def test_the_order_of_referencing_and_cleaning_is_free(
    scene, old, new, flagged, targeted
):
    raw = referenced(scene[1], old)
    ica, later = fitted(raw), referenced(raw, new)
    wanted = (
        later.get_data() - referenced(ica.apply(raw, targeted=targeted), new).get_data()
    )
    later = later if flagged else unflagged(later)
    assert db(removed(ica, later, targeted=targeted) - wanted, wanted) < -20


@pytest.mark.parametrize("targeted", [False, True])
@pytest.mark.filterwarnings("ignore:The channels .* are flat")
@pytest.mark.parametrize("old", REFERENCES[:3])
def test_a_reference_outside_the_model(scene, old, targeted):
    ica = fitted(referenced(scene[1].copy().drop_channels("AF3"), old))
    brain, later = (referenced(x, ["AF3"]).drop_channels("AF3") for x in scene)
    blinks = later.get_data() - brain.get_data()
    assert db(removed(ica, later, targeted=targeted) - blinks, blinks) < -10


def test_too_little_data_to_find_the_reference(scene):
    ica = fitted(scene[1].copy().drop_channels("AF3"))
    short = referenced(scene[1], ["AF3"]).crop(0, 2)
    with pytest.raises(ValueError, match=r"another reference.*set_eeg_reference"):
        ica.apply(short, targeted=True)
    with pytest.warns(RuntimeWarning, match="another reference"):
        ica.apply(short)


def test_a_fit_on_an_average_referenced_copy_acts_as_mne_does(scene):
    raw, ica = scene[1], fitted(referenced(scene[1], "average"))
    wanted = removed(ica, referenced(raw, "average"))
    np.testing.assert_allclose(removed(ica, raw), wanted, atol=1e-12)


@pytest.mark.parametrize("targeted", [False, True])
@pytest.mark.parametrize("fault", [np.nan, 1e-3])
@pytest.mark.parametrize(
    ("old", "before", "after"),
    [
        (None, None, None),
        (None, None, "average"),
        (None, "average", None),
        ("average", None, "average"),
        ("average", "average", None),
    ],
)
def test_a_bad_channel_spreads_nothing(scene, old, before, after, fault, targeted):
    ica = fitted(referenced(scene[1], old))
    sound = referenced(scene[1], before)
    sound.info["bads"] = ["F3"]
    spoilt, k = sound.copy(), sound.ch_names.index("F3")
    spoilt[k] = fault * np.random.default_rng(0).normal(size=sound.n_times)
    cleaned = ica.apply(referenced(spoilt, after), targeted=targeted).get_data()
    np.testing.assert_array_equal(cleaned[k], spoilt.get_data()[k])
    whole = referenced(ica.apply(referenced(scene[1], old), targeted=targeted), before)
    whole.info["bads"] = ["F3"]
    wanted = referenced(whole, after).get_data()
    blinks = scene[1].get_data() - scene[0].get_data()
    assert db(np.delete(cleaned - wanted, k, axis=0), blinks) < -25


@pytest.mark.parametrize("targeted", [False, True])
def test_a_gap_and_limits_are_kept(scene, ica, targeted):
    raw = referenced(scene[1], "average")
    raw[3, 6400:6500] = np.nan
    raw.annotations.append(49.9, 1, "BAD_gap")
    change = removed(ica, raw, stop=3000, targeted=targeted)
    assert np.isnan(change).sum() == 100
    assert np.nanmax(np.abs(change[:, 3000:])) < 1e-15 < 1e-4 < change[:, :3000].max()


def test_sources_of_raw_epochs_and_evoked(scene, ica):
    raw = scene[1]
    epochs = mne.make_fixed_length_epochs(raw, 2.9, preload=True)
    for inst in (raw, epochs, epochs.average()):
        later = referenced(inst, "average")
        later.info["bads"] = ["Fp2"]
        later.apply_function(lambda x: x + np.nan, "Fp2")
        wanted, found = (
            ica.get_sources(x).get_data(ica.exclude) for x in (inst, later)
        )
        assert db(found - wanted, wanted) < -20


def test_adapted_subtraction_commutes_with_averaging(scene, ica):
    epochs = mne.make_fixed_length_epochs(referenced(scene[1], ["Cz"]), 2.9)
    wanted = ica.apply(epochs.copy()).average().data
    np.testing.assert_allclose(ica.apply(epochs.average()).data, wanted, atol=1e-12)


def test_what_only_looks_like_a_reference(scene, ica):
    raw = scene[1]
    dead = raw.copy().apply_function(lambda x: 0 * x, "Cz")
    lone = mne.io.RawArray(np.outer(np.linspace(-1, 1, 32), raw[0][0]), raw.info)
    for inst in (raw, ica.apply(raw.copy()), dead, lone):
        assert adaptation(ica._model, Recording.for_model(inst, ica.info), True) is None


def test_a_channel_that_was_dead_in_the_fit_is_no_reference(scene):
    with pytest.warns(RuntimeWarning, match="flat"):
        ica = fitted(scene[1].copy().apply_function(lambda x: 0 * x, "Cz"))
    assert adaptation(ica._model, Recording.for_model(scene[1], ica.info), True) is None
    brain, later = (referenced(x, "average") for x in scene)
    blinks = later.get_data() - brain.get_data()
    assert db(removed(ica, later) - blinks, blinks) < -10


def test_all_channels_bad(scene, ica):
    raw = scene[1].copy()
    raw.info["bads"] = raw.ch_names
    with pytest.raises(ValueError, match="Every channel"):
        ica.apply(raw)


@pytest.mark.parametrize("name", ["v1-SpectralICA", "v1-TDSEP", "v2-ComplexICA"])
def test_older_files_adapt(name):
    ica = mne_cica.read_ica(Path(__file__).parents[1] / "data" / f"{name}-ica.h5")
    rng = np.random.default_rng(0)
    sources = rng.normal(size=(ica.n_components_, 2000))
    raw = mne.io.RawArray(ica._model.maps @ sources, ica.info)
    raw.info["bads"] = ica.ch_names[:1]
    wanted = removed(ica, raw, exclude=[0])[1:]
    raw[0] = np.nan
    assert wanted.any()
    np.testing.assert_array_equal(removed(ica, raw, exclude=[0])[1:], wanted)
