"""One fault does not spoil the cleaning of the rest."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_cica import clean
from mne_cica._cleaning.data.gaps import without_gaps
from mne_cica._dsp.segments import Segments

pytestmark = pytest.mark.slow
SPAN = slice(3200, 4800)


def zeros(data, person):
    data[:, SPAN] = 0


def held(data, person):
    data[:, SPAN] = data[:, [SPAN.start]]


def wild_samples(data, person):
    data[:, [3300, 4000, 4700]] += 0.05 * person.rng.uniform(-1, 1, (19, 3))


def step(data, person):
    data[:, 4000:] += person.rng.normal(0, 0.02, (19, 1))


def movement(data, person):
    jolt = person.rng.normal(size=(19, 3)) @ person.noise(3, (1, 5))
    data += 3e-4 * jolt * person.bumps([23.0, 27.0], 0.4)


def pops(data, person):
    lags = person.times - np.c_[person.onsets(3, 9)]
    data[3] += 6e-4 * ((lags > 0) * np.exp(-np.abs(lags) / 0.3)).sum(axis=0)


def loose(data, person):
    data[3] += 3e-4 * person.noise(1, 3)[0] * person.during(15, 35)


def flat(data, person):
    data[3, 2400:5600] = 0.01


def blink_fall(person, cleaned, times):
    """The dB by which the error at some blinks falls, in all channels but F3."""
    windows = (160 * times).astype(int)[:, np.newaxis] + np.arange(-40, 40)
    errors = person.parts["eog"][:-2], cleaned.get_data("eeg") - person.brain[:-2]
    old, new = (np.delete(x, 3, axis=0)[:, windows].var(axis=2).sum() for x in errors)
    return 10 * np.log10(old / new)


@pytest.fixture(scope="module")
def sound(make_person):
    person = make_person(seconds=50)
    return person, clean(person.raw("eog"), kinds="eog", rng=0)[0]


@pytest.mark.parametrize(
    ("spoil", "seen"),
    [
        (zeros, "gap"),
        (held, "gap"),
        (wild_samples, "gap"),
        (step, "gap"),
        (movement, "motion"),
        (pops, "electrode"),
        (loose, "electrode"),
        (flat, "electrode"),
    ],
)
def test_blinks_go_as_without_the_fault(make_person, sound, spoil, seen):
    person = make_person(seconds=50)
    raw, times = person.raw("eog"), person.blink_times
    spoil(data := raw.get_data(), person)
    if seen != "electrode":  # the other channels are cleaned during its fault too
        times = times[(times < 19) | (times > 31)]
    cleaned, ica = clean(mne.io.RawArray(data, raw.info), kinds="eog", rng=0)
    assert blink_fall(person, cleaned, times) > blink_fall(*sound, times) - 3
    assert seen in ica.unhandled_
    # The fault is neither repaired nor made to ring.
    assert np.abs(cleaned.get_data() - data).max() < 5e-4
    if spoil in (zeros, held):
        assert_array_equal(cleaned.get_data()[:, SPAN], data[:, SPAN])


def test_gaps_are_found_to_the_sample(person):
    data = person.brain[:-2].copy()
    data[:, 1600:1760], data[4, 3200:3520] = 0, 1e-4
    rest, gaps, own = without_gaps(Segments.whole(data, 160.0))
    assert_allclose(gaps, [[10, 11]], atol=0.01)
    assert_allclose(own, [[4, 20, 22]], atol=0.01)
    assert_allclose(rest.lengths, [1600, 7840], atol=1)


def test_spikes_and_muscle_are_no_gaps(person):
    spikes = person.source(
        person.under("Cz"), 5e-4 * person.spikes(person.onsets(2, 4))
    )
    data = person.raw(spikes, 10 * person.parts["muscle"]).get_data()
    _, gaps, own = without_gaps(Segments.whole(data, 160.0))
    assert not len(gaps) and not len(own)


def test_a_mark_that_names_a_channel_holds_for_that_channel(sound):
    person, raw = sound[0], sound[0].raw("eog")
    raw[3, 1600:6400] = np.nan
    raw.annotations.append(10, 30, "BAD_loose", ch_names=[["F3"]])
    cleaned, _ = clean(raw, kinds="eog", rng=0)
    assert_array_equal(np.isnan(cleaned.get_data()), np.isnan(raw.get_data()))
    times = person.blink_times[np.abs(person.blink_times - 25) < 14]
    assert blink_fall(person, cleaned, times) > blink_fall(*sound, times) - 3


def test_marks_of_an_eye_tracker_do_not_hide_the_blinks(sound):
    person, raw = sound[0], sound[0].raw("eog")
    info = mne.create_info(["pupil"], 160.0, "pupil")
    raw.add_channels([mne.io.RawArray(person.noise(1, 3), info)], True)
    names = [["pupil"]] * len(person.blink_times)
    raw.annotations.append(person.blink_times - 0.3, 0.6, "BAD_blink", ch_names=names)
    cleaned, _ = clean(raw, kinds="eog", rng=0)
    assert_allclose(cleaned.get_data("eeg"), sound[1].get_data(), atol=1e-8)


def test_an_ecg_lead_that_comes_off(person):
    raw = person.raw("ecg", leads=True)
    raw[-1, 4800:] = person.rng.normal(0, 1e-5, 4800)
    cleaned, _ = clean(raw, kinds="ecg", rng=0)
    later = [x.copy().crop(31) for x in (cleaned, raw, person.raw())]
    assert person.removed(*later) > 8
