"""``clean`` from end to end, and overruling it."""

from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_cica import TDSEP, SpectralICA, clean, read_ica

KINDS = ("eog", "ecg", "muscle")


def targeted(ica, inst, **options):
    return ica.apply(inst.copy(), targeted=True, **options)


def test_removes_all_kinds_and_leaves_its_input(scalp, cleaning):
    dirty, cleaned, ica = cleaning
    assert_array_equal(dirty.get_data(), scalp.raw(*KINDS).get_data())
    assert scalp.removed(cleaned, dirty, scalp.raw()) > 13
    assert {finding.kind for finding in ica.findings_} == set(KINDS)
    assert_array_equal(cleaned.get_data(["EOG", "ECG"]), dirty.get_data(["EOG", "ECG"]))
    assert not ica.unchecked_


def test_another_seed_and_rounding_change_nothing(cleaning):
    dirty, cleaned, _ = cleaning
    rounded = dirty.copy().apply_function(lambda x: np.round(x / 3e-8) * 3e-8, "all")
    assert_allclose(clean(rounded, rng=1)[0].get_data(), cleaned.get_data(), atol=5e-7)


def test_the_saved_model_gives_the_same_again(cleaning, tmp_path):
    dirty, cleaned, ica = cleaning
    ica.save(tmp_path / "a-ica.h5")
    back = read_ica(tmp_path / "a-ica.h5")
    assert_array_equal(targeted(back, dirty).get_data(), cleaned.get_data())
    assert [f.evidence for f in back.findings_] == [f.evidence for f in ica.findings_]
    assert [f.bands for f in back.findings_] == [f.bands for f in ica.findings_]


def test_a_dropped_component_stays_in(scalp, cleaning):
    dirty, _, ica = cleaning
    (eye,) = ica.labels_["eog"]
    by_list, by_method = ica.copy(), ica.copy().unmark(eye)
    by_list.exclude.remove(eye)
    result = targeted(by_list, dirty)
    assert_array_equal(result.get_data(), targeted(by_method, dirty).get_data())
    assert scalp.removed(result, dirty, scalp.raw("eog")) > 8
    assert by_method.labels_["eog"] == [] and eye not in by_method.exclude


def test_an_added_component_goes_where_it_is_artefact(scalp, cleaning, ica):
    (eye,), dirty = cleaning[2].labels_["eog"], scalp.raw("eog")
    assert_array_equal(targeted(ica, dirty).get_data(), dirty.get_data())
    linear = scalp.removed(ica.apply(dirty.copy(), exclude=[eye]), dirty, scalp.raw())
    result = targeted(ica, dirty, exclude=[eye])
    assert scalp.removed(result, dirty, scalp.raw()) > linear + 2
    # The stored floor lets a crop that is nearly all blink be cleaned too.
    limits = scalp.blink_times[3] + np.array([-0.6, 0.6])
    crop, truth = dirty.copy().crop(*limits), scalp.raw().crop(*limits)
    assert scalp.removed(targeted(ica, crop, exclude=[eye]), crop, truth) > 10


def test_a_version_1_model_measures_the_floor_in_the_data():
    ica = read_ica(Path(__file__).parents[1] / "data" / "v1-TDSEP-ica.h5")
    ica.exclude, ica.exclude_bands, sfreq = [0], {}, ica.info["sfreq"]
    sources = np.random.default_rng(0).normal(size=(ica.n_components_, int(40 * sfreq)))
    burst = np.zeros(sources.shape[1])
    burst[1000:1200] = 30 * np.sin(np.arange(200) / 3) * np.hanning(200)
    maps = ica._model.maps
    artefact = np.outer(maps[:, 0], burst)
    raw = mne.io.RawArray(maps @ sources + artefact, ica.info)
    error = targeted(ica, raw).get_data() - maps @ sources
    assert np.sum(error**2) < 0.02 * np.sum(artefact**2)


def test_offsets_and_drift_stay_in_their_channel(scalp, cleaning):
    drift = np.zeros_like(scalp.brain)
    drift[3] = 0.02 + 1e-5 * scalp.times + 3e-4 * np.sin(0.3 * scalp.times)
    plain, drifting = (scalp.raw(*KINDS, x, highpass=0) for x in (0, drift))
    result = targeted(cleaning[2], plain)
    assert scalp.removed(result, plain, scalp.raw(highpass=0)) > 13
    assert_allclose(
        targeted(cleaning[2], drifting).get_data() - drift, result.get_data(), atol=3e-6
    )


def test_unfiltered_epochs_with_a_baseline(scalp):
    def cut(raw):
        return mne.make_fixed_length_epochs(raw, 2.0, preload=True).apply_baseline(
            (0, 0.2)
        )

    offsets = np.outer(np.arange(21) * 1e-3, scalp.times**0)
    dirty, truth = (cut(scalp.raw(*x, offsets, highpass=0)) for x in (KINDS, ()))
    cleaned, ica = clean(dirty, rng=0)
    assert ica.current_fit == "epochs" and scalp.removed(cleaned, dirty, truth) > 10
    assert_allclose(cleaned.get_data("eeg")[..., :33].mean(axis=-1), 0, atol=1e-15)


def test_a_high_rate_and_a_bad_span_of_nan(make_scalp):
    scalp = make_scalp(1, sfreq=600.615, seconds=30)
    dirty, truth = scalp.raw(*KINDS), scalp.raw()
    dirty[2, 3000:3100] = np.nan
    dirty.annotations.append(4.9, 0.4, "BAD_gap")
    cleaned, _ = clean(dirty, rng=0)
    assert np.isnan(cleaned.get_data()).sum() == 100
    assert scalp.removed(*(x.crop(6) for x in (cleaned, dirty, truth))) > 11


def test_another_rate_and_filter_than_the_model_saw(scalp, cleaning):
    dirty, truth = (
        x.copy().filter(None, 25).resample(100) for x in (cleaning[0], scalp.raw())
    )
    assert scalp.removed(targeted(cleaning[2], dirty), dirty, truth) > 13


def test_limits_in_time_and_frequency(cleaning):
    dirty, cleaned, ica = cleaning
    part = targeted(ica, dirty, start=1000, stop=2000).get_data()
    assert_array_equal(part[:, 1000:2000], cleaned.get_data()[:, 1000:2000])
    assert_array_equal(part[:, 2000:], dirty.get_data()[:, 2000:])
    change = targeted(ica, dirty, fmin=20).get_data() - dirty.get_data()
    power = np.abs(np.fft.rfft(change * np.hanning(dirty.n_times))) ** 2
    assert power[:, : 19 * 60].sum() < 1e-6 * power.sum()


def test_linear_cleaning_commutes_with_averaging(scalp, cleaning):
    cleaned, ica = clean(cleaning[0], targeted=False, ica=TDSEP(), kinds="eog")
    assert scalp.removed(cleaned, cleaning[0], scalp.raw("ecg", "muscle")) > 3
    before, after = (
        mne.make_fixed_length_epochs(x, 2.0).average() for x in (cleaning[0], cleaned)
    )
    assert_allclose(ica.apply(before.copy()).data, after.data, atol=1e-15)
    with pytest.raises(ValueError, match="Apply it to the Epochs"):
        targeted(ica, before)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"kinds": ["eyes"]}, ValueError, "must be one of"),
        ({"kinds": None}, TypeError, "kinds must be"),
        ({"eog": "VEOG"}, ValueError, "do not have"),
        ({"picks": ["Cz"]}, ValueError, "at least 2 working"),
        ({"highpass": -1}, ValueError, "highpass"),
        ({"ica": "spectral"}, TypeError, "ica must be"),
        ({"ica": SpectralICA(), "rng": 0}, TypeError, "to the estimator"),
    ],
)
def test_bad_arguments(cleaning, options, error, message):
    with pytest.raises(error, match=message):
        clean(cleaning[0], **options)
