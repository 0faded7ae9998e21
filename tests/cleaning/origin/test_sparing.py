"""What comes from the cortex stays, the user is told, and may overrule that."""

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_cica import clean, read_ica
from mne_cica._cleaning.kind import DEFAULT_KINDS

pytestmark = pytest.mark.slow


def random_course(person, shape):
    """A time course with a peak of about 1, and the size in volts that it may have."""
    uniform, rare = person.rng.uniform, person.onsets(2, 7)
    if shape == "spikes":
        return person.spikes(rare), uniform(6e-5, 2.5e-4)
    if shape == "periodic":
        gap = uniform(0.6, 1.5)
        return person.spikes(person.onsets(0.9 * gap, 1.1 * gap)), uniform(6e-5, 2e-4)
    if shape == "waves":
        return person.bumps(rare, uniform(0.05, 0.25)), uniform(6e-5, 2e-4)
    if shape == "rhythm":
        freq = np.exp(uniform(np.log(1.5), np.log(30)))
        return person.rhythm(rare, freq, 0.5), 2e-4 / np.sqrt(freq)
    return person.noise(1, (30, 70))[0] * person.bumps(rare, 0.3), uniform(3e-6, 8e-6)


@pytest.mark.parametrize("kinds", [DEFAULT_KINDS, "all"], ids=["default", "all"])
@pytest.mark.parametrize("shape", ["spikes", "periodic", "waves", "rhythm", "gamma"])
@settings(max_examples=3)
@given(seed=st.integers(0, 10_000))
def test_any_cortical_source_stays(make_person, kinds, shape, seed):
    person = make_person(seed, seconds=40)
    ray, moment = person.rng.normal(size=(2, 3))
    ray[2] = abs(ray[2])
    ray *= person.rng.uniform(0.5, 0.78) / np.linalg.norm(ray)
    course, size = random_course(person, shape)
    signal = person.source(person.dipoles(ray, moment), size * course)
    assert person.kept(signal, kinds=kinds)[0] == pytest.approx(1, abs=0.1)


def test_what_blinks_and_gaze_both_spare_is_told_once(make_person):
    person = make_person(2)
    times = person.away_from_blinks(person.onsets(4, 7))
    spikes = person.source(person.under("F7"), 2e-4 * person.spikes(times))
    ica = clean(person.raw("eog", "gaze", spikes), kinds=["eog", "gaze"], rng=0)[1]
    (spared,) = ica.spared_
    assert np.abs(spared.events[:, np.newaxis] - times).min(axis=1).max() < 0.3


def test_blinks_go_and_frontal_discharges_beside_them_stay(complete):
    person = complete[0]
    share, ica = person.kept(person.parts["spikes"], "eog")
    assert share == pytest.approx(1, abs=0.1)
    cleaned = ica.apply(person.raw("spikes", "eog"), targeted=True)
    assert abs(person.share(cleaned, person.parts["eog"])) < 0.15


def test_periodic_discharges_stay_beside_an_ecg(person):
    spikes = 1e-4 * person.spikes(person.onsets(0.9, 1.1))
    signal = person.source(person.under("T7", 0.65), spikes)
    raw = person.raw(signal, "ecg", leads=True)
    cleaned, _ = clean(raw, kinds="ecg", rng=0)
    assert person.share(cleaned, signal) == pytest.approx(1, abs=0.1)
    assert abs(person.share(cleaned, person.parts["ecg"])) < 0.2


@pytest.mark.parametrize("kinds", [DEFAULT_KINDS, "all"], ids=["default", "all"])
def test_a_spindle_does_not_grow_under_blinks_and_muscle(person, kinds):
    course = person.rhythm(person.blink_times, 13.5, 0.3)
    signal = person.source(person.under("C3 C4 Fz", 0.6), 4e-5 * course)
    share, _ = person.kept(signal, "eog", "muscle", kinds=kinds)
    assert share == pytest.approx(1, abs=0.1)


def test_the_table_says_what_was_spared_and_where_it_lies(complete):
    person, dirty, _, ica = complete
    ica = ica.copy()
    table = ica.find_bads(dirty, "eog")
    assert table.spared.tolist() == sorted(table.spared)
    assert table.spared.sum() == len([f for f in ica.spared_ if f.kind == "eog"])
    row = table[table.spared].iloc[0]
    assert (row.kind, row.component) == ("eog", -1)
    assert "left frontal cortex" in row.origin and "looked like eyes" in row.evidence
    assert table[~table.spared].origin.iloc[0].startswith("the eyes")
    found = next(f for f in ica.spared_ if f.kind == "eog")
    apart = np.abs(np.c_[person.spike_times] - found.events).min(axis=1)
    assert (apart < 0.3).mean() > 0.7


def test_the_user_overrules_the_judge(complete, tmp_path):
    person, dirty, cleaned, ica = complete
    spikes = person.parts["spikes"]
    assert person.share(cleaned, spikes) == pytest.approx(1, abs=0.1)
    ica.save(tmp_path / "a-ica.h5")
    back, count = read_ica(tmp_path / "a-ica.h5"), len(ica.spared_)
    with pytest.raises(ValueError, match=f"spared_ has {count} entries"):
        back.remove_spared([0, count])
    assert [f.origin for f in back.spared_] == [f.origin for f in ica.spared_]
    back.remove_spared([f.kind for f in back.spared_].index("eog"))
    assert len(back.spared_) == count - 1
    assert back.findings_[-1].evidence.startswith("removed as asked")
    assert person.share(back.apply(dirty.copy(), targeted=True), spikes) < 0.3


@pytest.mark.parametrize("kind", ["muscle", "tension", "electrode", "motion"])
def test_inside_the_skull_all_may_be_the_brain(person, kind):
    raw = person.raw(kind).crop(0, 20)
    raw.set_channel_types(dict.fromkeys(raw.ch_names, "ecog"))
    with pytest.warns(RuntimeWarning, match="inside the skull"):
        cleaned, ica = clean(raw, kinds=kind, rng=0)
    np.testing.assert_array_equal(cleaned.get_data(), raw.get_data())
    assert kind in ica.unchecked_


def test_without_positions_discharges_stay_and_the_table_says_why(person):
    spikes = 1e-4 * person.spikes(person.onsets(0.9, 1.1))
    signal = person.source(person.under("T7", 0.65), spikes)
    raw = mne.io.RawArray(
        person.raw(signal, "motion").get_data(), mne.create_info(19, 160.0, "eeg")
    )
    cleaned, ica = clean(raw, kinds=["ecg", "motion"], rng=0)
    assert person.share(cleaned, signal) == pytest.approx(1, abs=0.1)
    assert ica.spared_ + ica.findings_
    assert all("no positions" in f.origin for f in ica.spared_ + ica.findings_)
