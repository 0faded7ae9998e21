"""The annotations and the picture say what was done, to which channel and when."""

from pathlib import Path

import mne
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose, assert_array_equal

from mne_cica import TDSEP, clean, read_ica
from mne_cica._cleaning.data import block
from mne_cica._cleaning.evidence.picture import _COLOURS


def spans(notes, name, offset=0.0):
    own = notes[notes.description == name]
    return np.c_[own.onset, own.onset + own.duration] - offset


def covered(notes, name, times):
    own = spans(notes, name)
    return ((own[:, 0] <= np.c_[times]) & (np.c_[times] <= own[:, 1])).any(axis=1)


@pytest.fixture(scope="module")
def notes(complete):
    return complete[3].get_annotations(complete[1])


def test_each_event_has_its_kind_and_channels(complete, notes):
    person = complete[0]
    assert covered(notes, "eog", person.blink_times).all()
    assert covered(notes, "motion", person.jolt_times).all()
    times = person.pop_times + 0.05
    assert np.diff(spans(notes, "motion")).sum() <= 6  # each lasts 2 s, and a frame 1 s
    pops = notes[notes.description == "electrode"]
    assert covered(
        pops[[x == ("P3",) for x in pops.ch_names]], "electrode", times
    ).all()
    assert not any(notes[notes.description == "eog"].ch_names)
    assert not any(name.startswith("BAD") for name in notes.description)


def test_what_is_spared_and_what_is_then_overruled(complete, notes):
    person, dirty, _, ica = complete
    assert covered(notes, "spared_eog", person.spike_times).mean() > 0.7
    assert not covered(notes, "spared_eog", person.blink_times).any()
    assert not covered(notes, "eog", person.spike_times).any()
    overruled = ica.copy().remove_spared().get_annotations(dirty)
    assert covered(overruled, "eog", person.spike_times).mean() > 0.7
    assert not any(name.startswith("spared") for name in overruled.description)


def test_a_fault_that_is_not_repaired_is_named_so(complete):
    person, dirty, _, ica = complete
    left = ica.copy().unmark(kinds="all").get_annotations(dirty)
    assert covered(left, "left_electrode", person.pop_times + 0.05).all()
    assert not {"electrode", "eog", "motion"} & set(left.description)


@pytest.mark.parametrize("date", [None, 1e9])
@pytest.mark.parametrize("fitted_only", [False, True])
def test_gaps_line_up_with_a_raw_that_starts_late(make_person, date, fitted_only):
    person = make_person(seconds=20)
    data = person.raw().filter(1, None)
    raw = mne.io.RawArray(data.get_data(), data.info, first_samp=1234)
    raw.set_meas_date(date)[:, 1600:1920] = 0
    raw[:, -80:] = 0
    ica = TDSEP(5).fit(raw) if fitted_only else clean(raw, kinds="eog", rng=0)[1]
    assert not ica.findings_
    marked = raw.copy().set_annotations(raw.annotations + ica.get_annotations(raw))
    gone = np.isnan(marked.get_data(0, reject_by_annotation="nan")[0])
    assert_array_equal(gone, raw.get_data(0)[0] == 0)


def test_too_many_faults_at_once_are_bad(complete):
    _, dirty, _, ica = complete
    raw = dirty.copy()
    raw[:8, 4800:5120] = 1e-5
    found = ica.get_annotations(raw)
    assert_allclose(spans(found, "BAD_electrode"), [[30, 32]], atol=0.6)


@pytest.mark.parametrize("date", [None, 1e9])
def test_epochs_find_their_own_annotations(complete, date):
    person, dirty, _, ica = complete
    raw = mne.io.RawArray(dirty.get_data(), dirty.info, first_samp=800)

    onsets = np.sort(np.r_[person.pop_times[::2], 3.0, 33.0])
    events = np.c_[800 + 160 * onsets, [0] * 4, [1] * 4].astype(int)
    epochs = mne.Epochs(raw.set_meas_date(date), events, tmin=-1, tmax=2, baseline=None)
    found = ica.get_annotations(epochs)
    assert not epochs.preload
    each = epochs.load_data().set_annotations(found).get_annotations_per_epoch()
    for onset, own in zip(onsets, each, strict=True):
        pops = [(a, a + d) for a, d, name in own if name == "electrode"]
        assert any(a <= 0.05 <= b for a, b in pops) == (onset in person.pop_times)
        assert all(a >= -1.001 and a + d <= 2.01 for a, d, _ in own)


@pytest.mark.slow
def test_blocks_give_each_event_once(complete, monkeypatch):
    person, _, _, ica = complete
    noisy = person.at("C4", 2e-4 * person.noise(1, 30)[0] * person.during(22, 38))
    raw = person.raw("eog", noisy)
    monkeypatch.setattr(block, "_SECONDS", (30.0, 30.0))
    found = ica.get_annotations(raw)
    own = spans(found, "eog")
    inside = (own[:, 0] <= np.c_[person.blink_times]) & (
        np.c_[person.blink_times] <= own[:, 1]
    )
    assert_array_equal(inside.sum(axis=1), 1)
    (long,) = [note for note in found if note["duration"] > 5]
    assert long["ch_names"] == ("C4",)
    assert 17 < long["onset"] <= 22 and 38 <= long["onset"] + long["duration"] < 43


def test_the_picture_has_each_kind_in_its_place(complete):
    person, dirty, _, ica = complete
    raw = dirty.copy()
    raw[:, :160] = 0
    top, main = ica.plot_cleaning(raw).axes
    labels = [label.get_text().split(" ")[0] for label in top.get_yticklabels()]
    assert {"eog", "electrode", "tension", "spared_eog", "BAD_gap"} <= set(labels)
    image = main.images[0].get_array()

    def colour(name, time):
        return image[raw.ch_names.index(name), int(time / 60 * image.shape[1])]

    pop = person.pop_times[0] + 0.1
    assert_allclose(colour("P3", pop), to_rgb(_COLOURS["electrode"]), atol=0.05)
    assert colour("P4", pop).min() > 0.7
    blink = person.blink_times[1]
    assert_allclose(colour("Fp1", blink), to_rgb(_COLOURS["eog"]), atol=0.05)
    assert_allclose(colour("Cz", 0.5), 0)


def test_the_picture_of_epochs_and_of_a_marked_component(make_raw):
    epochs = mne.make_fixed_length_epochs(make_raw(20), 2.0, preload=True)
    ica = TDSEP().fit(epochs)
    assert "nothing" in ica.plot_cleaning(epochs).get_suptitle()
    ica.exclude = [0]
    top, main = ica.plot_cleaning(epochs).axes
    assert [label.get_text() for label in top.get_yticklabels()] == ["component"]
    assert main.get_xlim() == (0, 10) and main.images[0].get_array().min() < 0.9
    for method in (ica.plot_cleaning, ica.get_annotations):
        with pytest.raises(TypeError, match="Evoked"):
            method(epochs.average())
        with pytest.raises(RuntimeError, match="fit"):
            getattr(TDSEP(), method.__name__)(epochs)


def assert_parts_add_up(ica, raw):
    total = np.zeros((len(ica.ch_names), raw.n_times))

    def see(part):
        for channel, row in enumerate(total if part.role == "removed" else ()):
            row[part.samples] += part.of(channel)

    ica._follow(ica._to_follow(raw), see, ica.spared_)
    taken = raw.get_data("eeg") - ica.apply(raw.copy(), targeted=True).get_data("eeg")
    assert_allclose(total, taken, atol=1e-9)


def test_what_is_shown_is_what_apply_takes(complete):
    ica = complete[3].copy().remove_spared(0)
    ica.exclude.append(ica.n_components_ - 1)
    assert_parts_add_up(ica, complete[1])


@pytest.mark.slow
def test_a_model_of_the_first_release():
    folder = Path(__file__).parents[2] / "data"
    ica = read_ica(folder / "v2-all-kinds-SpectralICA-ica.h5")
    types = ["eeg"] * 9 + ["ecg", "misc"]
    info = mne.create_info([*ica.ch_names, "ECG", "ACC"], 160.0, types)
    with np.load(folder / "v2-all-kinds-results.npz") as stored:
        raw = mne.io.RawArray(1e-7 * stored["input"], info)
    assert_parts_add_up(ica, raw)
    assert {"eog", "ecg", "muscle"} <= set(ica.get_annotations(raw).description)
    assert len(ica.plot_evidence(raw)) == len(ica.findings_)
