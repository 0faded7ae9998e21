"""How the data are read and divided does not change the result."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_cica import _parallel, clean
from mne_cica._cleaning.core import Cleaner
from mne_cica._cleaning.data import block
from mne_cica._cleaning.data.context import Context
from mne_cica._cleaning.data.sample import Sample
from mne_cica._cli._watching import Watcher
from mne_cica._dsp import segments
from mne_cica._recordings.recording import Recording

pytestmark = pytest.mark.slow


def test_blocks_leave_no_seam(complete, monkeypatch):
    person, dirty, cleaned, ica = complete
    monkeypatch.setattr(block, "_SECONDS", (20.0, 20.0))
    parts = ica.apply(dirty.copy(), targeted=True)
    truth = person.raw("spikes")
    assert (
        person.removed(parts, dirty, truth) > person.removed(cleaned, dirty, truth) - 1
    )
    steps = np.abs(np.diff(parts.get_data() - cleaned.get_data())).max(axis=0)
    assert steps.any()
    for seam in (3200, 6400):
        around = np.delete(steps[seam - 160 : seam + 320], [159, 319])
        assert steps[[seam - 1, seam + 159]].max() < 1.5 * around.max()


def test_a_raw_that_is_not_loaded(complete, tmp_path):
    dirty = complete[1]
    dirty.save(tmp_path / "a_raw.fif", fmt="double")
    raw = mne.io.read_raw(tmp_path / "a_raw.fif")
    result, _ = clean(raw, kinds="all", rng=0)
    assert not raw.preload
    loaded, _ = clean(raw.load_data(), kinds="all", rng=0)
    assert_array_equal(result.get_data(), loaded.get_data())


def test_any_number_of_threads(complete, monkeypatch):
    monkeypatch.setattr(
        segments, "_SHARED_VALUES", 2**14
    )  # or all is too small to share
    one, three = (clean(complete[1], kinds="all", n_jobs=n)[0] for n in (1, 3))
    assert_array_equal(one.get_data(), three.get_data())


def test_the_report_has_the_same_examples_from_any_thread(complete, monkeypatch):
    monkeypatch.setattr(block, "_SECONDS", (12.0, 12.0))
    monkeypatch.setattr(_parallel, "_cores", lambda: 3)
    one, three = watchers = Watcher(), Watcher()
    for watcher, n_jobs in zip(watchers, (1, 3), strict=True):
        cleaner = Cleaner([complete[1]], kinds="all", n_jobs=n_jobs)
        list(cleaner.blocks(0, watch=watcher))
    assert set(one.examples) == set(three.examples) >= {"eog", "electrode", "motion"}
    for name, example in one.examples.items():
        assert_array_equal(example.traces.data, three.examples[name].traces.data)


def test_threads_that_each_take_a_block(complete, monkeypatch):
    monkeypatch.setattr(block, "_SECONDS", (12.0, 12.0))
    monkeypatch.setattr(_parallel, "_cores", lambda: 3)
    one, three = (clean(complete[1], kinds="all", rng=0, n_jobs=n) for n in (1, 3))
    assert_array_equal(one[0].get_data(), three[0].get_data())
    for first, second in zip(one[1].findings_, three[1].findings_, strict=True):
        assert_array_equal(first.events, second.events)
    # Cleaning in place must not change what a later block reads.
    blocks = one[1]._targets().blocks(Recording.for_model(complete[1], one[1].info))
    assert_array_equal(np.hstack([data for _, data in blocks]), one[0].get_data())


def test_a_block_of_slower_signals_keeps_their_times(person):
    raw = person.raw()
    context = Context(Sample([Recording.for_fit(raw)]), {}, [])
    slower = context.data.decimated(80)
    assert context.as_block(80, slower).data.sfreq == slower.sfreq == 80


def test_runs_with_different_bad_channels(person):
    dirty, truth = person.raw("eog"), person.raw()
    runs, truths = (
        [raw.copy().crop(start, start + 29.9) for start in (0, 30)]
        for raw in (dirty, truth)
    )
    for run, name in zip(runs, ("F3", "P4"), strict=True):
        run[name] = person.rng.normal(0, 5e-4, run.n_times)
        run.info["bads"] = [name]
    results, ica = clean(runs, kinds="eog", rng=0)
    assert len(ica.ch_names) == 19
    for result, run, own in zip(results, runs, truths, strict=True):
        bads = run.info["bads"]
        assert result.info["bads"] == bads
        assert_array_equal(result.get_data(bads), run.get_data(bads))
        sound = (raw.copy().drop_channels(bads) for raw in (result, run, own))
        assert person.removed(*sound) > 10
    (finding,) = ica.findings_
    apart = np.abs(np.c_[person.blink_times] - finding.events).min(axis=1)
    assert np.quantile(apart, 0.9) < 0.2


def test_runs_that_do_not_belong_together(person):
    raw = person.raw().crop(0, 10)
    epochs = mne.make_fixed_length_epochs(raw, preload=True)
    for runs, error, message in (
        ([], ValueError, "empty"),
        ([raw, epochs], TypeError, "all be Raw"),
        ([raw, raw.copy().resample(100)], ValueError, "one rate"),
        ([raw, raw.copy().drop_channels("Cz")], ValueError, "Run 1 lacks"),
    ):
        with pytest.raises(error, match=message):
            clean(runs)


@pytest.mark.parametrize("offset", [0.0, 0.3])
def test_single_precision_loses_nothing_and_adds_no_offset(person, offset):
    raw = person.raw().filter(1, None).apply_function(lambda x: x + offset)
    recording, samples = Recording(raw, range(19)), raw.get_data()
    found = block.read_block(recording, recording.spans, True, samples=samples)
    assert found.data.data.dtype == np.float32
    assert np.abs(found.data.data + found.levels - samples).max() < 1e-11
    assert np.any(found.levels) == bool(offset)


def test_a_marked_channel_is_repaired_whatever_it_holds(person):
    wild = person.at("C4", 1e6 * person.during(20, 24) * person.noise(1, 20)[0])
    raw, truth = person.raw(wild), person.raw()
    raw.annotations.append(19.9, 4.2, "BAD_loose", [("C4",)])
    error = clean(raw, kinds="electrode", rng=0)[0].get_data() - truth.get_data()
    assert np.abs(error).max() < 5e-5


@pytest.mark.parametrize(("minutes", "seconds"), [(5, 160), (40, 240), (120, 480)])
def test_the_sample_grows_with_the_recording_up_to_a_bound(
    monkeypatch, minutes, seconds
):
    monkeypatch.setattr("mne_cica._cleaning.data.sample._VALUES", (32e3, 96e3))
    data = np.random.default_rng(0).normal(size=(2, 6000 * minutes))
    raw = mne.io.RawArray(data, mne.create_info(["C3", "C4"], 100.0, "eeg"))
    found = Sample([Recording(raw, range(2))]).read(light=True).data
    assert found.duration == seconds
    assert found.onsets[-1] > 0.85 * raw.times[-1]
