"""The kinds that "all" adds, and blinks that hardly stand out."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import signal

from mne_cica import TDSEP, clean, read_ica
from mne_cica._cleaning.kinds import KINDS

pytestmark = pytest.mark.slow
# The least dB by which each must fall, counting lost brain signal as error.
LEAST = {"electrode": 10, "motion": 12, "tension": 10, "gaze": 5}


def cut(raw):
    return mne.make_fixed_length_epochs(raw, 3.0, preload=True)


@pytest.mark.parametrize(
    ("form", "suffix"), [(lambda raw: raw, "h5"), (cut, "fif")], ids=["raw", "epochs"]
)
@pytest.mark.parametrize("kind", LEAST)
def test_each_goes_and_is_stored(person, tmp_path, kind, form, suffix):
    dirty, truth = form(person.raw(kind)), form(person.raw())
    cleaned, ica = clean(dirty, kinds=kind, rng=0)
    # The tail of a pop is an offset of the next epoch, where nothing shows its origin.
    least = 5 if (kind, form) == ("electrode", cut) else LEAST[kind]
    assert person.removed(cleaned, dirty, truth) > least
    ica.save(path := tmp_path / f"a-ica.{suffix}")
    (finding,), (stored,) = ica.findings_, (back := read_ica(path)).findings_
    assert stored.kind == kind
    assert (stored.channels, stored.origin) == (finding.channels, finding.origin)
    assert_array_equal(stored.durations, finding.durations)
    again = back.apply(dirty.copy(), targeted=True)
    assert_array_equal(again.get_data(), cleaned.get_data())


def test_all_at_once(complete):
    person, dirty, cleaned, ica = complete
    # The gaze is small, and may stay: its filter passes the frontal spikes.
    assert {"gaze", *(finding.kind for finding in ica.findings_)} == {"eog", *LEAST}
    assert person.share(cleaned, person.parts["spikes"]) > 0.9
    assert person.removed(cleaned, dirty, person.raw("spikes")) > 8
    assert not ica.unhandled_


def test_the_brain_alone_is_left_alone(person):
    cleaned, _ = clean(raw := person.raw(), kinds="all", rng=0)
    assert (cleaned.get_data() - raw.get_data()).var() < 0.01 * raw.get_data().var()


def test_the_default_says_what_all_would_take(person):
    raw = person.raw("electrode", "motion", "tension")
    with mne.utils.catch_logging(verbose="info") as log:
        cleaned, ica = clean(raw, rng=0)
        assert log.getvalue().count("kinds='all' would remove") == 3
    assert "P3" in ica.unhandled_["electrode"] and "T8" in ica.unhandled_["tension"]
    assert ica.unhandled_["motion"].startswith("2 movements")
    for kind in ("electrode", "motion"):
        assert person.share(cleaned, person.parts[kind]) > 0.9


def test_a_repair_keeps_to_its_channel_time_and_bands(person):
    hiss = person.at("C4", 1e-4 * person.noise(1, (40, 70))[0] * person.during(20, 26))
    hiss = mne.filter.filter_data(hiss, 160, 40, None)
    cleaned, ica = clean(raw := person.raw(hiss), kinds="electrode", rng=0)
    assert ica.findings_[0].channels == ("C4",)
    change = cleaned.get_data() - raw.get_data()
    assert np.abs(np.delete(change, 10, axis=0)).max() < 1e-12
    assert np.abs(change[10, ~person.during(17, 29)]).max() < 1e-7
    slow = mne.filter.filter_data(change[10], 160, None, 6)
    assert slow.std() < 0.05 * person.brain[10].std()
    assert person.removed(cleaned, raw, person.raw()) > 15


@pytest.mark.parametrize("marked", [False, True])
def test_a_channel_that_is_bad_throughout_is_the_users_once_marked(person, marked):
    raw = person.raw(person.at("Pz", 2e-4 * person.noise(1, 20)[0]))
    raw.info["bads"] = ["Pz"] * marked
    cleaned, _ = clean(raw, kinds="electrode", rng=0)
    assert cleaned.info["bads"] == raw.info["bads"]
    if marked:
        assert_array_equal(cleaned.get_data("Pz"), raw.get_data("Pz"))
    else:
        error = cleaned.get_data("Pz")[0] - person.brain[14]
        assert error.reshape(12, -1).std(axis=1).max() < person.brain[14].std()
        error = mne.filter.filter_data(error, 160, 1, None)
        assert error.std() < 0.5 * person.brain[14].std()


@pytest.mark.parametrize("rise", [1, 8])
def test_a_bad_reference_electrode(person, rise):
    course = np.convolve(person.parts["electrode"][13], np.ones(rise) / rise, "same")
    pops = person.source(np.ones(19), course)
    cleaned, ica = clean(raw := person.raw(pops), kinds="electrode", rng=0)
    assert person.removed(cleaned, raw, person.raw()) > 10
    assert len(ica.findings_[0].channels) == 19


def test_a_pop_at_the_very_start_is_not_taken_for_a_drift(person):
    pop = person.at("P3", 1e-3 * np.exp(-person.times / 0.3) * np.cos(6 * person.times))
    raw, truth = (person.raw(*x).filter(1, None) for x in ([pop], []))
    cleaned, _ = clean(raw, kinds="electrode", rng=0)
    left = cleaned.get_data("P3", tmin=3) - truth.get_data("P3", tmin=3)
    assert np.abs(left).max() < 5e-5  # the pop's mean, which lies below all bands


# Eyes that never rest give a rougher map, which adds 1 dB of delta to one far channel.
@pytest.mark.filterwarnings(r"ignore:Cleaning added power to the channels \['C3'\]")
@pytest.mark.parametrize(
    ("gaps", "size"), [((2, 5), 0.5), ((0.5, 0.85), 1.0)], ids=["small", "frequent"]
)
def test_blinks_that_hardly_stand_out(person, gaps, size):
    """They have 75 µV, or come 90 times a minute."""
    raw = person.raw(size * person.blinks(person.onsets(*gaps))).filter(1, None)
    cleaned, _ = clean(raw, rng=0)
    assert person.removed(cleaned, raw, person.raw().filter(1, None)) > 8


def test_a_steady_component_that_the_user_excludes_goes(person):
    raw, truth = (person.raw(*x).filter(1, None) for x in (["tension"], []))
    ica = TDSEP().fit(raw)
    sources = ica.get_sources(raw).get_data()
    likeness = np.corrcoef(person.parts["tension"][11], sources)[0, 1:]
    ica.exclude = [int(np.abs(likeness).argmax())]
    assert person.removed(ica.apply(raw.copy(), targeted=True), raw, truth) > 10


def test_tension_behind_a_gentle_low_pass(person):
    """Many amplifiers roll off from 30 Hz, so that muscle falls as steeply as EEG."""
    sos = signal.butter(2, 30, fs=160, output="sos")
    dirty, truth = (
        person.raw(*x).apply_function(lambda row: signal.sosfiltfilt(sos, row))
        for x in ([3 * person.parts["tension"]], [])
    )
    assert person.removed(clean(dirty, kinds="tension", rng=0)[0], dirty, truth) > 8


def test_smooth_eye_movements_in_both_directions_at_once(person):
    """They have no steps, and the one seldom comes without the other."""
    on = person.bumps(person.onsets(3, 7), 0.6)
    maps = [
        sum(person.field(eye, np.array(moment)) for eye in person.eyes)
        for moment in ([0, 0.7, 1], [1, 0, 0])
    ]
    eyes = sum(
        person.source(values / values.max(), 6e-5 * on * person.noise(1, (1, 3))[0])
        for values in maps
    )
    dirty, truth = (person.raw(*x).filter(1, None) for x in ([eyes], []))
    assert person.removed(clean(dirty, kinds="all", rng=0)[0], dirty, truth) > 6


def test_a_jolt_in_one_electrode_that_its_own_kind_has_missed(person, switch):
    """A shallow dipole fits its map nearly as well as the electrode does."""
    switch(KINDS["electrode"].thresholds, begins=np.inf)
    jolt = person.at("O2", 6e-4 * person.rhythm([20.0], 2.0, 0.3))
    cleaned, _ = clean(raw := person.raw(jolt), kinds="motion", rng=0)
    assert person.removed(cleaned, raw, person.raw()) > 10


def test_a_movement_in_most_directions_is_marked_bad(person):
    jolt = 2e-4 * person.noise(19, (1, 5)) * person.bumps([30.0], 0.4)
    raw = person.raw(person.with_leads(jolt), "motion")
    notes = clean(raw, kinds="motion", rng=0)[1].get_annotations(raw)
    (bad,) = (note for note in notes if note["description"] == "BAD_motion")
    assert bad["onset"] < 30 < bad["onset"] + bad["duration"] < 33
    assert sum(notes.description == "motion") == 3


def test_a_gaze_that_is_held_up_and_down(person):
    steps = person.onsets(1.5, 3)
    course = person.rng.normal(0, 5e-5, 400)[np.searchsorted(steps, person.times)]
    values = sum(person.field(eye, np.array([0, 0.7, 1])) for eye in person.eyes)
    raw = person.raw(person.source(values / values.max(), course))
    assert person.removed(clean(raw, kinds="gaze", rng=0)[0], raw, person.raw()) > 5
