"""Each guard keeps a signal of the brain that is lost without it."""

from functools import partial

import mne
import numpy as np
import pytest

from mne_cica import clean, read_ica
from mne_cica._cleaning.core import Cleaner
from mne_cica._cleaning.kinds import KINDS
from mne_cica._cleaning.kinds.electrode.prediction import bad_throughout
from mne_cica._cleaning.kinds.muscle import tension
from mne_cica._cleaning.origin import cortical, events
from mne_cica._cleaning.origin.judge import Judge
from mne_cica.datasets import load_motor_imagery

# Without a guard, cleaning may do anything.
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Cleaning added")]


def guarded(person, signal, *parts, off, **options):
    """Assert that a signal stays, and that it does not once a guard is off."""
    share, ica = person.kept(signal, *parts, **options)
    off()
    without = person.kept(signal, *parts, **options)[0]
    assert share == pytest.approx(1, abs=0.1)
    assert without < min(share - 0.15, 0.8)
    return ica


def guarded_later(person, signal, kind, blind):
    """The same for single events, which a filter has not met and so lets through."""
    ica, raw = clean(person.raw(kind), kinds=kind, rng=0)[1], person.raw(kind, signal)
    share = person.share(ica.apply(raw.copy(), targeted=True), signal)
    blind(events=True)
    without = person.share(ica.apply(raw, targeted=True), signal)
    assert share == pytest.approx(1, abs=0.1)
    assert without < 0.8


def slow_waves(person, under, times, size=2e-4):
    """Waves with the very shape of a blink, so that only their map tells them apart."""
    return person.source(person.under(under, 0.7), size * person.bumps(times, 0.07))


def broadband(person, pattern, size, times):
    course = person.noise(1, (30, 70))[0] * person.bumps(times, 0.25)
    return person.source(pattern, size * course)


def test_the_judge_of_ocular_sources(person, blind, switch):
    signal = slow_waves(person, "F3 Fz F4", person.onsets(2, 5))
    blind(events=True)

    def off():
        blind(sources=True, events=True)
        switch(KINDS["eog"].thresholds, misfit=1.0)

    guarded(person, signal, kinds="eog", off=off)


def test_the_judge_of_ocular_events(person, blind):
    times = person.away_from_blinks(person.onsets(3, 5))
    signal = slow_waves(person, "Fp1 Fp2 Fz", times)
    guarded_later(person, signal, "eog", blind)


@pytest.mark.parametrize("shape", ["spike", "rhythm"])
def test_the_shape_decides_where_the_map_cannot(person, switch, monkeypatch, shape):
    if shape == "spike":
        course = person.spikes(person.away_from_blinks(person.onsets(2, 4)))
    else:
        course = person.rhythm(person.onsets(6, 10), 2.2, 0.6)
    signal = person.source(person.under("Fp1 Fp2", 0.72), 2e-4 * course)
    monkeypatch.setattr(cortical, "_RHYTHM", 0.0)  # it would keep the rhythm too
    off = partial(switch, KINDS["eog"].thresholds, misshapen=(0.0, 0.0))
    guarded(person, signal, kinds="eog", off=off)


def test_the_judge_of_periodic_discharges(person, blind, switch):
    signal = person.source(
        person.under("T7", 0.65), 1e-4 * person.spikes(person.onsets(0.9, 1.1))
    )

    def off():
        blind(sources=True)
        switch(KINDS["ecg"].thresholds, misfit=2.0)

    ica = guarded(person, signal, kinds="ecg", off=off)
    (spared,) = ica.spared_
    assert spared.kind == "ecg" and "left temporal" in spared.origin


def test_no_heart_keeps_time_like_a_clock(person, switch):
    """This has the heart's own map and shape, and comes with a flashing screen."""
    flashes = person.bumps(np.arange(1, 59, 0.725), 0.01)
    signal = person.source((person.places - person.centre)[:, 0], 6e-4 * flashes)
    off = partial(switch, KINDS["ecg"].thresholds, clock=0.0)
    guarded(person, signal, kinds="ecg", off=off)


def test_a_wave_from_deep_in_the_head_is_too_slow_for_a_heart(person, switch):
    pattern = person.dipoles([0, 0, 0.1], np.array([0.0, 0.2, 1.0]))
    signal = person.source(
        pattern, 1e-4 * person.bumps(person.onsets(0.85, 1.15), 0.04)
    )
    off = partial(switch, KINDS["ecg"].thresholds, sharp=(-2.0, -1.0))
    guarded(person, signal, kinds="ecg", off=off)


def test_the_judge_of_broadband_gamma(person, blind):
    signal = broadband(person, person.under("C3"), 1.2e-5, person.onsets(3, 6))
    blind(events=True)
    guarded(person, signal, kinds="muscle", off=lambda: blind(True, True))


def test_the_judge_of_gamma_beside_a_muscle(person, blind):
    times = person.onsets(2, 4)
    times = times[np.interp(times, person.times, person.bursts) < 0.01]
    signal = broadband(person, person.under("T7 T8", 0.6), 1e-5, times)
    guarded_later(person, signal, "muscle", blind)


def test_a_gamma_rhythm_is_too_narrow_for_muscle(person, switch, blind):
    blind(sources=True, events=True)
    course = mne.filter.filter_data(
        person.rng.normal(size=9600), 160, 42, 50, None, "auto", 3, 3
    )
    course *= person.bumps(person.onsets(3, 6), 0.3) / course.std()
    signal = person.source(person.under("T7", 0.7), 4e-5 * course)
    off = partial(switch, KINDS["muscle"].thresholds, breadth=-1.0)
    guarded(person, signal, kinds="muscle", off=off)


def test_the_judge_of_slow_waves_beside_a_gaze(person, blind):
    signal = slow_waves(person, "F7 Fp1", person.onsets(4, 8))
    guarded_later(person, signal, "gaze", blind)


def test_the_judge_of_a_spike_under_one_electrode(person, blind, switch):
    spikes = person.spikes(person.onsets(4, 9))
    signal = person.source(person.under("C3", 0.82), 2e-4 * spikes)

    def off():
        blind(events=True)
        switch(KINDS["electrode"].thresholds, alone=1e-9)

    guarded(person, signal, "electrode", kinds="electrode", off=off)


def test_the_judge_of_a_channel_over_periodic_discharges(person, switch):
    """Its neighbours are noisy, and so do not predict it."""
    values, info = person.under("T7", 0.8), person.raw().info
    values -= np.median(values)
    values /= values.max()
    noise = np.where(values == 1, 1, 1 + 1000 * values**2)
    judge, units = Judge(info, np.ones(19)), np.ones(19)
    discharges, loose = (
        np.diag(noise) + 50 * np.outer(x, x) for x in (values, 2.0 * (values == 1))
    )
    k = values.argmax()
    assert bad_throughout(loose, judge, units)[k]
    assert not bad_throughout(discharges, judge, units)[k]
    switch(KINDS["electrode"].thresholds, cortical=(-99, 0))
    assert bad_throughout(discharges, judge, units)[k]


def test_a_glance_stays_where_spikes_could_come_with_it(person, switch, tmp_path):
    onsets, path = person.onsets(4, 6), tmp_path / "a-ica.fif"
    values = sum(person.field(eye, np.array([1, 0, 0])) for eye in person.eyes)
    sway = person.source(values / values.max(), 1e-4 * person.rhythm(onsets, 1.5, 0.3))
    times = np.r_[onsets + 2, onsets[:3]]
    signal = person.source(person.under("F7", 0.72), 1.5e-4 * person.spikes(times))

    def kept():
        raw = person.raw(sway, signal)
        clean(raw, kinds="gaze", rng=0)[1].save(path, overwrite=True)
        return person.share(read_ica(path).apply(raw, targeted=True), sway)

    share = kept()
    switch(KINDS["gaze"].thresholds, spiking=99.0)
    assert share > 0.9 and kept() < 0.2


def test_the_judge_of_large_waves_that_do_not_repeat(person, blind):
    times = np.array([8.0, 30.0, 42.0])
    course = person.bumps(times + 0.4, 0.17, 0.6) - person.bumps(times, 0.11)
    signal = person.source(person.under("Fz Cz F3 F4", 0.6), 3e-4 * course)
    guarded(person, signal, "motion", kinds="motion", off=lambda: blind(events=True))


def test_the_judge_of_slow_frontal_activity(person, blind, switch):
    course = person.noise(1, (0.3, 1.0))[0]
    signal = person.source(person.under("Fp1 Fp2 F3 F4", 0.65), 5e-5 * course)

    def off():
        blind(True, True)
        switch(KINDS["gaze"].thresholds, misfit=(1, 1), upward=0, steps=(0, 0))

    guarded(person, signal, kinds="gaze", off=off)


def test_blinks_are_no_reason_to_take_slow_frontal_waves(person, switch):
    """Such as the negativity while a stimulus is awaited."""
    course = 2e-5 * person.bumps(person.onsets(5, 8), 0.6)
    signal = person.source(person.under("Fp1 Fp2", 0.55), course)

    def kept():
        raws = person.raw("eog", signal), person.raw("eog")
        both, alone = (clean(raw, kinds="all", rng=0)[0].get_data() for raw in raws)
        return np.sum((both - alone) * signal[:-2]) / np.sum(signal**2)

    share = kept()
    switch(KINDS["gaze"].thresholds, upward=0.0, steps=(0, 0.0))
    assert share > 0.95 and kept() < 0.7


def test_spikes_at_the_temple_beside_a_gaze(person, switch):
    signal = person.source(person.under("F7", 0.72), person.spikes(person.onsets(2, 5)))

    def kept():
        raws = (person.raw("gaze", size * signal) for size in (1.5e-4, 0))
        both, alone = (clean(raw, kinds="gaze", rng=0)[0].get_data() for raw in raws)
        return np.sum((both - alone) * signal[:-2]) / np.sum(signal**2) / 1.5e-4

    share = kept()
    switch(KINDS["gaze"].thresholds, persistence=(-9, 0.5))
    assert share > 0.95 and kept() < 0.85


def test_the_point_of_a_spike_under_a_tense_muscle(person, switch, monkeypatch):
    # That a peak in the spectrum stays would keep most of it too.
    monkeypatch.setattr(tension, "_RULE", tension._RULE._replace(broad=False))
    spikes = person.spikes(person.onsets(2, 5))
    signal = person.source(person.under("T8", 0.75), 1e-4 * spikes)
    point = mne.filter.filter_data(signal, 160, 14, None)

    def kept():
        cleaned = clean(person.raw("tension", signal), kinds="tension", rng=0)[0]
        return person.share(cleaned, point) / person.share(person.raw(signal), point)

    share = kept()
    switch(KINDS["tension"].thresholds, slower=(1e9, 2e9))
    assert share == pytest.approx(1, abs=0.1) and kept() < 0.6


def test_bursts_of_beta_under_a_tense_muscle(person, monkeypatch):
    beta = 3e-5 * person.rhythm(person.onsets(2, 4), 19, 0.15)
    signal, rule = person.source(person.under("T8"), beta), tension._RULE
    assert person.kept(signal, "tension", kinds="tension")[0] > 0.85
    monkeypatch.setattr(tension, "_RULE", rule._replace(broad=False))
    assert person.kept(signal, "tension", kinds="tension")[0] < 0.6


def test_small_sharp_waves_in_real_eeg_are_no_movement(person, switch, data_dir):
    """A real background makes their maps rough."""
    names = person.info["ch_names"][:-2]
    raw = load_motor_imagery(5, 7, path=data_dir).pick(names).load_data()
    raw.crop(0, 60, include_tmax=False)
    waves = np.outer(person.under("Cz"), 8e-5 * person.bumps(np.arange(3, 58, 7), 0.04))
    both = raw, raw.copy().apply_function(lambda x: x + waves, channel_wise=False)

    def kept():
        old, new = (clean(x, kinds="motion")[0].get_data() for x in both)
        return np.sum((new - old) * waves) / np.sum(waves**2)

    share = kept()
    switch(KINDS["motion"].thresholds, doubt=0)
    assert share > 0.9 and kept() < 0.8


def test_a_jolt_is_not_subtracted_along_the_map_of_a_blink(person, monkeypatch):
    times = person.away_from_blinks(np.arange(3, 57, 2.5))[:6]
    maps, near = person.rng.normal(size=(19, 6)), person.bumps(times, 0.15) > 0.3
    jolts = person.with_leads(maps @ [1.5e-4 * person.bumps([t], 0.08) for t in times])

    def added():
        cleaned = clean(person.raw("eog", jolts), kinds="eog", rng=0)[0]
        return (cleaned.get_data() - person.raw(jolts).get_data())[:, near].std()

    assert added() < 1e-6
    monkeypatch.setattr(events, "_FOREIGN", 9.0)
    assert added() > 1e-5


def test_gamma_far_from_a_tense_muscle_under_the_reference(person, switch):
    tension = person.parts["tension"]
    tension = person.with_leads(
        tension[:-2] - 0.5 * tension[person.info.ch_names.index("T8")]
    )
    values = person.under("O1 O2", 0.75)

    def lost():
        (finding,) = clean(person.raw(tension), kinds="tension", rng=0)[1].findings_
        passed = finding.params["maps"] @ finding.params["filters"] @ values
        return np.linalg.norm(passed) / np.linalg.norm(values)

    share = lost()
    switch(KINDS["tension"].thresholds, surrogate=0.0)
    assert share < 0.12 and lost() > 0.2


def test_sweat_is_no_reason_to_repair_a_spike_in_its_channel(person):
    sweat = person.at("F7", 3e-4 * person.bumps([20, 24, 28, 32], 1.0, [1, -1, 1, -1]))
    spikes = person.spikes(np.arange(18.0, 40.0, 3.1))
    signal = person.source(person.under("F7", 0.72), 1.5e-4 * spikes)
    both, alone = (
        clean(person.raw(sweat, *x), kinds="electrode", rng=0)[0].get_data()
        for x in ([signal], [])
    )
    assert (alone - person.brain[:-2]).var() < 0.2 * sweat[:-2].var()
    passed = np.sum((both - alone) * signal[:-2]) / np.sum(signal**2)
    assert passed > 0.85


@pytest.mark.parametrize("seed", [0, 1])
def test_the_rhythm_of_frontal_delta_among_many_blinks(make_person, monkeypatch, seed):
    person = make_person(seed, seconds=120)
    blinks = person.blinks(person.onsets(1, 2.5))
    delta = 1.2e-4 * person.rhythm(person.onsets(8, 14), 2.2, 0.6)
    signal = person.source(person.under("Fp1 Fp2 Fp1 Fp2 F3 F4", 0.65), delta)
    values = signal[:-2, np.abs(delta).argmax()]

    def passed():
        (finding,) = person.kept(signal, blinks, kinds="eog")[1].findings_
        taken = finding.params["maps"] @ finding.params["filters"] @ values
        return np.linalg.norm(taken) / np.linalg.norm(values)

    share = passed()
    monkeypatch.setattr(cortical, "_RHYTHM", 0.0)
    assert share < 0.035 and passed() > 1.5 * share


def test_blinks_in_pairs_are_no_rhythm_of_the_cortex(person, monkeypatch):
    firsts = person.onsets(3, 5)
    raw = person.raw(person.blinks(np.r_[firsts, firsts + 0.45]))
    monkeypatch.setattr(cortical, "_RHYTHM", 9.0)  # so that only their shape decides
    assert not Cleaner([raw], kinds="eog")._search.context.cortical.any()
    monkeypatch.setattr(cortical, "_EVEN", 0.0)
    assert Cleaner([raw], kinds="eog")._search.context.cortical.any()


def test_the_large_waves_of_the_cortex_are_known_in_short_epochs(person):
    values = person.under("Fz Cz F3 F4", 0.6)
    waves = person.source(values, 2e-4 * person.bumps(person.onsets(3, 5), 0.1))
    epochs = mne.make_fixed_length_epochs(person.raw(waves), 0.5, preload=True)
    found = Cleaner([epochs], kinds="eog")._search.context.cortical
    assert abs(np.corrcoef(np.linalg.eigh(found)[1][:, -1], values)[0, 1]) > 0.98


def test_the_judge_of_steady_gamma(person, blind):
    course = np.diff(person.noise(1, (25, 70))[0], prepend=0)
    signal = person.source(person.under("P3"), 4e-6 * course)
    guarded(person, signal, kinds="tension", off=lambda: blind(sources=True))
