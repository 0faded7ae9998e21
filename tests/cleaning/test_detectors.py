"""Each detector against known truth: what it finds, leaves, and cannot see."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from mne_cica import TDSEP, clean, datasets

KINDS = ("eog", "ecg", "muscle")


def run(ica, inst, kinds, **options):
    table = ica.find_bads(inst, kinds, **options)
    return table, ica.apply(inst.copy(), targeted=True)


def test_the_table_names_the_components_that_hold_the_artefacts(scalp, cleaning, ica):
    table = ica.find_bads(cleaning[0], KINDS)
    assert list(table)[:5] == ["component", "kind", "bands", "evidence", "score"]
    total = ica.get_sources(cleaning[0]).get_data().var(axis=1)
    for kind in ("eog", "ecg"):
        alone = mne.io.RawArray(scalp.parts[kind].copy(), scalp.info).filter(1, None)
        share = ica.get_sources(alone).get_data().var(axis=1) / total
        row = table[table.kind == kind].iloc[0]
        assert row.component in ica.labels_[kind] and row.component in ica.exclude
        assert row.score == pytest.approx(share[row.component], abs=0.12)
    (muscle,) = ica.labels_["muscle"]
    assert ica.exclude_bands == {muscle: [(14, np.inf)]}
    blinks = next(finding for finding in ica.findings_ if finding.kind == "eog")
    assert_allclose(blinks.events, scalp.blink_times, atol=0.05)
    # A second search replaces the first.
    assert ica.find_bads(scalp.raw("ecg"), "eog").empty
    assert ica.labels_["eog"] == [] and ica.exclude == ica.labels_["ecg"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_nothing_is_found_in_the_brain_alone(make_scalp, seed):
    scalp = make_scalp(seed)
    heart_in_lead = scalp.with_leads(0 * scalp.brain[:-2], ecg=scalp.parts["ecg"][-1])
    raw = scalp.raw(heart_in_lead)
    cleaned, ica = clean(raw, rng=0)
    assert not ica.findings_
    assert_array_equal(cleaned.get_data(), raw.get_data())


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "least"), [("eog", 14), ("ecg", 11), ("muscle", 12)])
def test_no_lead_is_needed(scalp, ica, kind, least):
    dirty = scalp.raw(kind).pick("eeg")
    table, cleaned = run(ica, dirty, KINDS)
    assert set(table.kind) == {kind}
    assert scalp.removed(cleaned, dirty, scalp.raw()) > least


def test_saccades_that_never_rest(scalp, ica):
    dirty = scalp.raw(scalp.saccades(), "eog")
    table, cleaned = run(ica, dirty, "eog")
    assert (~table.spared).sum() == 2 and scalp.removed(
        cleaned, dirty, scalp.raw()
    ) > 10


def test_blinks_in_two_channels(scalp):
    dirty, truth = (x.pick(["Fp1", "Cz"]) for x in (scalp.raw("eog"), scalp.raw()))
    assert scalp.removed(clean(dirty, kinds="eog", rng=0)[0], dirty, truth) > 9


def test_beats_are_cleaned_one_by_one(scalp, ica):
    dirty = scalp.raw("ecg")
    _, cleaned = run(ica, dirty, "ecg")
    # The best that subtracting one mean beat could do, knowing the artefact alone.
    alone = dirty.get_data("eeg") - scalp.raw().get_data("eeg")
    windows = np.rint(scalp.beats[:60, None] * scalp.sfreq).astype(int) + np.arange(
        -30, 90
    )
    by_mean = np.mean(alone[:, windows] ** 2) / alone[:, windows].var(axis=1).mean()
    assert scalp.removed(cleaned, dirty, scalp.raw()) > 10 * np.log10(by_mean) + 1


def test_a_sound_ecg_overrules_any_other_rhythm(scalp, ica):
    dirty = scalp.raw("ecg")
    dirty["ECG"] = 1e-3 * scalp.bumps(np.arange(0.3, 60, 0.7), 0.01)
    table, cleaned = run(ica, dirty, "ecg")
    assert table.spared.all()
    assert_array_equal(cleaned.get_data(), dirty.get_data())


def test_muscle_goes_in_its_bands_and_bursts_only(scalp, ica):
    wobble = 1 + 0.3 * scalp.bursts  # contact changes, and with it mains
    hum = np.outer(
        np.arange(21) % 5, 1e-4 * wobble * np.sin(2 * np.pi * 50 * scalp.times)
    )
    dirty = scalp.raw("muscle", hum)
    _, cleaned = run(ica, dirty, "muscle")
    assert scalp.removed(cleaned, dirty, scalp.raw(hum)) > 5
    change = dirty.get_data() - cleaned.get_data()
    freqs, power = signal.welch(change, scalp.sfreq)
    assert power[:, freqs < 10].sum() < 1e-4 * power.sum()
    assert np.sum(
        change[:, (scalp.bursts < 1e-3) & (scalp.times < 59)] ** 2
    ) < 1e-3 * np.sum(change**2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("marked", "forward", "most"),
    [(True, -0.02, 0.03), (True, 0.03, 0.16), (False, -0.02, 0.16)],
)
def test_a_response_survives_blinks_that_follow_it(
    make_scalp, ica, marked, forward, most
):
    """On the usual head within 5 %; without events, or near the eyes, not on all."""
    scalps = (make_scalp(seed, seconds=90) for seed in range(9))
    errors = np.abs([kept(scalp, ica, marked, forward) - 1 for scalp in scalps])
    assert np.median(errors) < 0.05 and errors.max() < most


def kept(scalp, ica, marked, forward):
    onsets = np.cumsum(scalp.rng.uniform(1.1, 1.3, 72)).round(1)
    pattern = scalp.field(
        scalp.centre + np.array([0, forward, 0.05]), np.array([0, 0, 1])
    )
    response = scalp.with_leads(
        15e-6 * np.outer(pattern, scalp.bumps(onsets + 0.35, 0.06))
    )
    blinks = scalp.blinks(onsets[::2] + scalp.rng.normal(0.4, 0.08, 36))
    results = []
    for raw in (scalp.raw(blinks, response), scalp.raw(blinks)):
        if marked:
            raw.annotations.append(onsets, 0, ["a", "b"] * 36)
        results.append(run(ica, raw.pick("eeg"), "eog")[1].get_data())
    peaks = np.rint((onsets[::2] + 0.35) * scalp.sfreq).astype(int)
    truth = scalp.raw(response).get_data("eeg") - scalp.raw().get_data("eeg")
    left, whole = (
        pattern @ x[:, peaks].mean(axis=1) for x in (np.subtract(*results), truth)
    )
    return left / whole


def test_a_sharp_response_at_the_rate_of_a_heart_is_no_heart(scalp, ica):
    pattern = scalp.field(scalp.centre + np.array([0.03, 0, 0.04]), np.array([0, 1, 0]))
    onsets = scalp.beats[scalp.beats < 59]
    raw = scalp.raw(
        scalp.with_leads(6e-5 * np.outer(pattern, scalp.bumps(onsets, 0.01)))
    )
    ica = TDSEP().fit(raw.pick("eeg"))
    assert len(ica.find_bads(raw, "ecg")) == 1
    raw.annotations.append(onsets - 0.02, 0, "shock")
    assert ica.find_bads(raw, "ecg").empty


@pytest.mark.parametrize("delay", [0.1, -0.3, 2.0])
def test_a_reference_at_any_delay(scalp, ica, delay):
    motion, other = scalp.noise(2, (3, 9))
    lags = delay + scalp.places[:, 1] / 10
    moved = [np.interp(scalp.times - lag, scalp.times, motion, 0, 0) for lag in lags]
    dirty = scalp.raw(scalp.with_leads(3e-4 * scalp.places[:, :1] * moved))
    info = mne.create_info(["X", "Y"], scalp.sfreq, "misc")
    dirty.add_channels(
        [mne.io.RawArray(np.array([motion, other]) + 9.8, info)], force_update_info=True
    )
    assert ica.find_bads(dirty, [], references="Y").empty
    table, cleaned = run(ica, dirty, [], references=["X", "Y"])
    assert (
        set(table.kind) == {"ref"} and scalp.removed(cleaned, dirty, scalp.raw()) > 12
    )
    with pytest.raises(RuntimeError, match=r"\['X'\] are missing"):
        ica.apply(dirty.drop_channels("X"), targeted=True)


def test_they_say_when_they_cannot_look(scalp):
    raw = (
        scalp.raw("eog")
        .pick(["C3", "Cz", "Pz", "O1", "EOG"])
        .crop(0, 8)
        .filter(None, 20)
    )
    raw["EOG"] = 0
    ica = TDSEP().fit(raw)
    with pytest.warns(RuntimeWarning, match="Could not look") as caught:
        table = ica.find_bads(raw, [*KINDS, "ref"])
    assert (
        table.empty and len(caught) == 4 and table.attrs["unchecked"] == ica.unchecked_
    )
    assert (
        "near the eyes" in ica.unchecked_["eog"]
        and "EOG is dead" in ica.unchecked_["eog"]
    )
    assert "too few heartbeats" in ica.unchecked_["ecg"]
    assert "before low-pass" in ica.unchecked_["muscle"]


def test_a_dead_eog_is_reported_and_frontal_channels_serve(scalp, ica):
    raw = scalp.raw("eog")
    raw["EOG"] = 0
    with pytest.warns(RuntimeWarning, match="EOG is dead"):
        assert len(ica.find_bads(raw, "eog")) == 1


def test_the_real_pulse_without_its_ecg(data_dir):
    raw = datasets.load_scanner(path=data_dir).crop(0, 90).filter(1, None)
    beats = mne.preprocessing.find_ecg_events(raw)[0][1:-1, :1] - raw.first_samp
    cleaned, _ = clean(raw.pick("eeg"), kinds="ecg", rng=0)
    before, after = (
        x.get_data()[:, beats + np.arange(125)].mean(axis=1).var(axis=1).sum()
        for x in (raw, cleaned)
    )
    assert after < 0.15 * before


@pytest.mark.parametrize(("width", "sfreq"), [(0.02, 125), (0.004, 250)])
def test_a_heartbeat_is_followed_at_the_rate_that_it_needs(make_scalp, width, sfreq):
    scalp = make_scalp(sfreq=250.0)
    course = scalp.bumps(scalp.beats, width) - scalp.bumps(scalp.beats + 0.03, width)
    pattern = scalp.places[:, 0] / scalp.places[:, 0].max()
    heart = scalp.with_leads(6e-5 * np.outer(pattern, course), ecg=1e-3 * course)
    cleaned, ica = clean(raw := scalp.raw(heart), kinds="ecg", rng=0)
    assert ica.findings_[0].params["sfreq"] == sfreq
    assert scalp.removed(cleaned, raw, scalp.raw()) > 15
