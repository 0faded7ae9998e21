"""What a cleaning left, and what that means for the trials; against planted sizes."""

from dataclasses import replace
from types import SimpleNamespace

import mne
import numpy as np
import pytest
from mne.stats.erp import compute_sme

from mne_cica import clean
from mne_cica._cleaning.data.conditions import named_conditions
from mne_cica._cleaning.findings import ALL_BANDS, Finding
from mne_cica.metrics import summarize_cleaning

NAMES, SFREQ = ["Fp1", "Fp2", "F7", "F8", "Fz", "Cz", "Pz", "Oz"], 200
TIMES = np.arange(120 * SFREQ) / SFREQ
ONSETS = np.arange(1, 119, 1.5)
LABELS = np.array(["left", "right"])[np.arange(len(ONSETS)) % 2]
FRONT = np.array([1, 0.9, 0.4, 0.4, 0.4, 0.2, 0.1, 0])


def bumps(times, width=0.05, signs=1.0):
    shapes = np.exp(-0.5 * ((TIMES - np.c_[times]) / width) ** 2)
    return np.broadcast_to(signs, len(times)) @ shapes


def make(added=0.0, seed=0):
    """White noise of 5 µV and a signal in µV, with two conditions."""
    data = np.random.default_rng(seed).normal(0, 5, (8, len(TIMES))) + added
    raw = mne.io.RawArray(1e-6 * data, mne.create_info(NAMES, SFREQ, "eeg"))
    return raw.set_annotations(mne.Annotations(ONSETS, 0, LABELS))


def model(kind, bands=ALL_BANDS, events=()):
    findings = [Finding(-1, kind, bands, "", 1, np.array(events))]
    return SimpleNamespace(_findings_in=lambda inst: findings)


@pytest.mark.parametrize(("left", "warns"), [(0, False), (0.03, False), (0.2, True)])
def test_the_mean_blink_or_glance(left, warns):
    events, signs = ONSETS[:60] + 1.05, np.random.default_rng(0).choice([-1, 1], 60)
    blinks = 400 * np.outer(FRONT, bumps(events, signs=signs))
    summary = summarize_cleaning(
        make(blinks), make(left * blinks), ica=model("eog", events=events)
    )
    (row,) = summary.residuals.itertuples()
    assert (row.kind, row.channel, row.unit, row.n_events) == ("eog", "Fp1", "µV", 60)
    assert row.before == pytest.approx(400, rel=0.02)
    assert row.after == pytest.approx(400 * left, abs=4)
    assert row.background < 4 + 100 * left
    assert [text[:28] for text in summary.warnings] == warns * [
        "Too much of the eye artefact"
    ]


@pytest.mark.parametrize(("left", "warns"), [(0, False), (0.5, True)])
def test_mains_and_bursts(left, warns):
    hum = 20 * np.sqrt(2) * np.outer(FRONT, np.sin(2 * np.pi * 50 * TIMES))
    line = model("line", ((49.5, 50.5),))
    bursts = hum * (np.abs(TIMES % 10 - 5) < 0.5) * 3
    muscle = model("muscle", ((20, 100),), np.arange(5, 120, 10))
    for added, ica, size, width in ((hum, line, 20, 2.5), (bursts, muscle, 60, 80)):
        summary = summarize_cleaning(make(added), make(left * added), ica=ica)
        (row,), noise = summary.residuals.itertuples(), 5 * np.sqrt(width / 100)
        assert row.before == pytest.approx(np.hypot(size, noise), rel=0.03)
        assert row.after == pytest.approx(np.hypot(left * size, noise), rel=0.1)
        assert row.background == pytest.approx(noise, rel=0.15)
        assert len(summary.warnings) == warns


def test_usable_trials_and_their_error_agree_with_mne():
    blinks = 400 * np.outer(FRONT, bumps(ONSETS[::3] + 0.4))
    pair = make(blinks), make(blinks * (TIMES < 20))
    pair[0].annotations.append(50.4, 3, "BAD_pause")
    pair[1].annotations.append([50.4, 80], 3, "BAD_motion")
    table = summarize_cleaning(*pair).trials.set_index("condition")
    for when, raw in zip(("before", "after"), pair, strict=True):
        epochs = mne.Epochs(
            raw, None, ["left", "right"], -0.2, 0.8, reject={"eeg": 2e-4}, preload=True
        )
        for name, row in table.iterrows():
            assert row["n_trials"] == (name == LABELS).sum()
            assert row[f"usable_{when}"] == len(epochs[name])
            wanted = 1e6 * np.median(compute_sme(epochs[name], 0.3, 0.5))
            assert row[f"sme_{when}"] == pytest.approx(wanted)
    own = summarize_cleaning(epochs, epochs, window=(0.1, 0.2)).trials
    wanted = 1e6 * np.median(compute_sme(epochs["left"], 0.1, 0.2))
    assert own["sme_after"][0] == pytest.approx(wanted)


def test_a_rare_condition_has_its_row():
    raw = make(300 * np.outer(FRONT, bumps(ONSETS[:6] + 0.4)))
    names = ["rare"] * 6 + ["usual"] * (len(ONSETS) - 9) + ["block"] * 2 + ["a note"]
    raw.set_annotations(mne.Annotations(ONSETS, 0, names))
    summary = summarize_cleaning(raw, raw)
    table = summary.trials.set_index("condition")
    assert table["n_trials"].to_dict() == {"block": 2, "rare": 6, "usual": 70}
    assert table["usable_after"].to_dict() == {"block": 2, "rare": 0, "usual": 70}
    assert summary.warnings[0].startswith("Only 0 of 6 trials of rare are usable")


def test_the_events_of_several_runs_count_together():
    runs = [make().set_annotations(mne.Annotations(ONSETS[:5], 0, "rare"))] * 2
    assert not named_conditions(runs[0])
    assert list(named_conditions(*runs)["rare"]) == [*ONSETS[:5], *(ONSETS[:5] + 120)]


def test_a_steady_kind_is_measured_where_it_was():
    hiss = np.outer(FRONT, np.random.default_rng(1).normal(0, 10, len(TIMES)))
    beta = np.outer(np.eye(8)[-1], 40 * np.sin(2 * np.pi * 20 * TIMES))
    ica = model("tension", ((12, 100),))
    summary = summarize_cleaning(make(hiss + beta), make(beta), ica=ica)
    assert list(summary.residuals["channel"]) == ["Fp1"]


def test_a_rebuilt_channel_stands_for_no_other_kind():
    hiss, fault = np.random.default_rng(1).normal(0, [[10], [100]], (2, len(TIMES)))
    dirty = make(np.outer(FRONT, hiss) + np.outer(np.eye(8)[-1], fault))
    (repair,) = model("electrode")._findings_in(dirty)
    findings = model("tension", ((12, 100),))._findings_in(dirty)
    findings.append(replace(repair, channels=("Pz", "Oz")))
    ica = SimpleNamespace(_findings_in=lambda inst: findings)
    table = summarize_cleaning(dirty, make(), ica=ica).residuals.set_index("kind")
    assert table["channel"].to_dict() == {"tension": "Fp1", "electrode": "Oz"}


def test_the_brain_does_not_choose_which_way_a_glance_went():
    events, (ways, waves) = (
        ONSETS[:12],
        np.random.default_rng(0).choice([-1, 1], (2, 12)),
    )
    glances = 40 * np.outer([0, 0, 1, -1, 0, 0, 0, 0], bumps(events, signs=ways))
    brain = 100 * np.outer([0, 0, 0, 0, 0, 0, 1, 1], bumps(events, signs=waves))
    ica = model("eog", events=events)
    summary = summarize_cleaning(make(glances + brain), make(brain), ica=ica)
    assert summary.residuals["channel"][0] in ("F7", "F8") and not summary.warnings


def test_blinks_that_stay_are_measured_though_mains_went():
    events = ONSETS[:40] + np.random.default_rng(0).uniform(0, 0.1, 40)
    blinks = 200 * np.outer(FRONT, bumps(events))
    hum = 100 * np.sin(2 * np.pi * 50 * TIMES)
    ica = model("eog", events=events)
    summary = summarize_cleaning(make(blinks + hum), make(blinks), ica=ica)
    assert summary.residuals["after"][0] == pytest.approx(200, rel=0.03)


def test_no_usable_trial_is_said_also_without_events():
    raw = make(300 * np.sin(2 * np.pi * 3 * TIMES))
    assert "Only 0 of 40 trials of left" in repr(summarize_cleaning(raw, raw))
    assert not summarize_cleaning(raw, raw, reject={"eeg": 1e-3}).warnings
    raw.set_annotations(None)
    assert "0 of 119 sampled seconds" in summarize_cleaning(raw, raw).warnings[0]
    raw.set_annotations(mne.Annotations([10, 70], 0, "eyes closed"))
    assert "0 of 119 sampled seconds" in summarize_cleaning(raw, raw).warnings[0]


def test_conditions_that_differ():
    blinks = 300 * np.outer(FRONT, bumps(ONSETS[:50:2] + 0.4))
    more, changed = summarize_cleaning(make(blinks), make()).warnings
    assert more.startswith("More was removed from left than from right")
    assert "between left and right" in changed and "at Fp1" in changed
    said = " ".join(summarize_cleaning(make(blinks), make(blinks)).warnings)
    assert "Fewer trials of left are usable than of right: 38 against 100 %" in said
    gaze = bumps(ONSETS + 0.4, 0.1, np.where(LABELS == "left", 12, -12))
    glancing = make(np.outer([0, 0, 1, -1, 0, 0, 0, 0], gaze))
    (said,) = summarize_cleaning(glancing, glancing).warnings
    assert "between F7 and F8" in said


@pytest.mark.parametrize("seed", range(8))
def test_chance_and_the_brain_give_no_warning(seed):
    rng = np.random.default_rng(seed)
    blinks = 300 * np.outer(FRONT, bumps(rng.uniform(0, 120, 40)))
    p300 = 15 * np.outer(
        [0.2, 0.2, 0.2, 0.2, 0.6, 0.9, 1, 0.5], bumps(ONSETS[::2] + 0.4)
    )
    assert not summarize_cleaning(make(p300 + blinks, seed), make(p300, seed)).warnings


def test_bad_input():
    raw = make()
    with pytest.raises(ValueError, match="window must be"):
        summarize_cleaning(raw, raw, window=(0.5, 0.3))
    with pytest.raises(TypeError, match="reject must be a dict"):
        summarize_cleaning(raw, raw, reject=2e-4)
    with pytest.raises(TypeError, match="ica must be"):
        summarize_cleaning(raw, raw, ica="model-ica.h5")


@pytest.mark.slow
def test_a_later_run_is_measured_at_its_own_blinks(make_person):
    people = make_person(0), make_person(1)
    runs = [person.raw("eog") for person in people]
    cleaned, ica = clean(runs, kinds="eog", rng=0)
    (row,) = summarize_cleaning(runs[1], cleaned[1], ica=ica).residuals.itertuples()
    assert row.n_events == pytest.approx(len(people[1].blink_times), abs=1)
    assert row.before == pytest.approx(150, rel=0.2) and row.after < 25
