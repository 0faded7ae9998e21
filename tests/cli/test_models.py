"""One model for several files, files that stay on disk, and what was spared."""

import gc
import json
import shutil
import weakref
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_cica import clean, read_ica
from mne_cica._cli import main

pytestmark = pytest.mark.slow


@pytest.fixture
def runs(truth, tmp_path):
    """Two runs of one person, of which the second has lost a channel."""
    (folder := tmp_path / "data").mkdir()
    for k in (1, 2):
        raw = truth.raw.copy().crop(30 * k - 30, 30 * k - 1 / 128)
        if k == 2:
            raw[5] = np.nan
        raw.save(folder / f"sub-01_task-a_run-{k}_raw.fif")
    return sorted(folder.iterdir())


def error_left(truth, cleaned):
    """Return the share of the artefacts that is in the second run's good channels."""
    artefacts = truth.get_contribution("fixed") + truth.get_contribution("mains")
    error = cleaned.get_data() - (truth.raw.get_data() - artefacts)[:, 3840:]
    return np.delete(error, 5, axis=0).var() / artefacts.var()


def test_runs_share_a_model(command, truth, runs, read_cleaned, tmp_path, capsys):
    shutil.copy(runs[0], runs[0].with_name("sub-02_task-a_raw.fif"))
    summaries = command(
        runs[0].parent, "--pool", "--clean", out=(out := tmp_path / "o")
    )
    assert [len(summary["pooled"]) for summary in summaries] == [2, 2, 1]
    first, second, other = (
        read_ica(path).get_components() for path in sorted(out.glob("*.h5"))
    )
    assert_array_equal(first, second)
    assert len(first) == 16 and not np.allclose(first, other)
    cleaned = read_cleaned(out, "*run-2*.fif")
    assert error_left(truth, cleaned) < 0.05
    assert (
        cleaned.info["bads"] == [cleaned.ch_names[5]] and np.isnan(cleaned[5][0]).all()
    )
    # One review serves all runs, and a pool of other runs is another model.
    summaries = command(*runs, "--pool", "--exclude", 3, out=out)
    assert [summary["review"] for summary in summaries] == [{"exclude": [3]}] * 2 + [{}]
    assert command(runs[0], "--pool", "--clean", out=out) == 1
    assert "a model of other runs" in capsys.readouterr().err


def test_a_saved_model_cleans_another_file(
    command, truth, runs, read_cleaned, tmp_path
):
    assert command(runs[0], out=tmp_path / "fit")
    unmarked, model = sorted((tmp_path / "fit").glob("*.h5"))
    with pytest.raises(SystemExit, match="unreviewed model"):
        command(runs[1], "--apply", unmarked, out=tmp_path / "out")
    assert command(runs[1], "--apply", model, out=tmp_path / "out")
    cleaned = read_cleaned(tmp_path / "out")
    assert error_left(truth, cleaned) < 0.05
    raw = mne.io.read_raw(runs[1], preload=True)
    raw.info["bads"] = cleaned.info["bads"]
    assert_allclose(
        cleaned[:][0], read_ica(model).apply(raw, targeted=True)[:][0], atol=1e-10
    )


@pytest.mark.parametrize(
    "flags", [["--clean"], ["--exclude", 3, "--format", "brainvision"], ["--plain"]]
)
def test_a_file_on_disk_is_cleaned_as_in_memory(
    command, truth, read_cleaned, tmp_path, monkeypatch, flags
):
    raw = truth.raw.copy().pick(range(9))
    raw.set_channel_types({raw.ch_names[6]: "emg"}).set_eeg_reference(projection=True)
    raw.apply_proj()
    raw[:, 2000:2100] = np.nan
    raw.crop(1).save(path := tmp_path / "a_raw.fif")
    monkeypatch.setattr("mne_cica._cleaning.data.block._SECONDS", (20, 20))
    monkeypatch.setattr("mne_cica._cli._subtraction._VALUES", 0)
    monkeypatch.setattr("mne_cica._cli._subtraction._MARGIN", 8)
    (expected,) = command(path, *flags, out=tmp_path / "memory")
    monkeypatch.setattr("mne_cica._cli._reading.recordings._LOADED", 0)
    (summary,) = command(path, *flags, out=tmp_path / "disk")
    assert summary["files"] == expected["files"]
    assert len(list((tmp_path / "disk").iterdir())) == len(summary["files"]) + 1
    memory, disk = (
        read_cleaned(tmp_path / x, "*raw.[fv][ih]*") for x in ("memory", "disk")
    )
    assert disk.annotations.onset.tolist() == memory.annotations.onset.tolist()
    # Linear subtraction estimates the mains of each piece anew.
    assert_allclose(
        disk[:][0], memory[:][0], atol=3e-6 if "--plain" in flags else 1e-10
    )
    assert np.nanvar(disk[0][0]) < np.nanvar(raw[0][0]) / 2


def test_an_excluded_component_goes(command, short, read_cleaned, tmp_path):
    short.save(path := tmp_path / "a_raw.fif")
    out = tmp_path / "out"
    assert command(path, "--clean", out=out)
    ica, first = read_ica(out / "a_raw-ica.h5"), read_cleaned(out)
    k = max(set(range(4)) - {*ica.exclude, *ica.exclude_bands})
    assert command(path, "--exclude", k, out=out)
    was, now = (
        ica.get_sources(x.filter(1, 40))[k][0] for x in (first, read_cleaned(out))
    )
    assert now.var() < 0.05 * was.var()


def test_what_was_spared_is_told_and_can_be_removed(short, read_cleaned, tmp_path):
    short.save(path := tmp_path / "a_raw.fif")
    ica = clean(short, kinds="eog", n_components=4, rng=0)[1]
    blinks, where = ica.findings_[0], "left frontal cortex, under Fp1"
    params = {**blinks.params, "overruled": True}
    ica.unmark(kinds="eog").unhandled_ = {"muscle": "3 bursts"}
    ica.spared_ = [replace(blinks, component=-1, origin=where, params=params)]
    ica.save(model := tmp_path / "a-ica.h5")
    out = tmp_path / "out"
    words = [str(path), "--out", str(out), "--apply", str(model)]
    assert main(words) == 0
    summary = json.loads((out / "a_raw-summary.json").read_text())
    assert summary["spared"][0]["origin"] == where and summary["verdict"] == "check"
    assert any("--remove-spared" in text for text in summary["to_check"])
    report = (out / "a_raw-report.html").read_text("utf-8")
    assert where in report and "3 bursts. --kinds all would remove" in report
    assert_allclose(read_cleaned(out)[:][0], short[:][0], atol=1e-10)
    assert main([*words, "--remove-spared", "1"]) == 1
    assert main([*words, "--remove-spared", "0"]) == 0
    assert read_cleaned(out)[0][0].var() < short[0][0].var() / 2


def test_no_block_waits_for_the_garbage_collector(
    command, truth, tmp_path, monkeypatch
):
    truth.raw.save(path := tmp_path / "a_raw.fif")
    monkeypatch.setattr("mne_cica._cleaning.data.block._SECONDS", (10, 10))
    monkeypatch.setattr("mne_cica._cli._reading.recordings._LOADED", 0)
    blocks, alive = weakref.WeakSet(), []

    def watch(_, step, block, correction):
        blocks.add(block)
        alive.append(len(blocks))

    monkeypatch.setattr("mne_cica._cli._watching.Watcher.__call__", watch)
    gc.disable()
    try:
        assert command(path, "--clean", out=tmp_path / "out")
    finally:
        gc.enable()
    assert len(alive) >= 12 and max(alive) == 1


def test_all_kinds_repair_a_dead_electrode(undrawn, truth, read_cleaned, tmp_path):
    (raw := truth.raw.copy())[9] = 0
    raw.save(path := tmp_path / "a_raw.fif")
    words = [str(path), "--out", str(out := tmp_path / "out"), "--clean"]
    assert main([*words, "--kinds", "all", "--n-components", "4"]) == 0
    assert "is rebuilt" in (out / "a_raw-summary.json").read_text()
    cleaned, expected = read_cleaned(out), clean(raw, kinds="all", rng=0)[0][9][0]
    assert not cleaned.info["bads"] and expected.std() > 1e-6
    assert_allclose(cleaned[9][0], expected, atol=1e-8)
    assert main([*words, "--keep", "electrode"]) == 0
    assert read_cleaned(out).info["bads"] == [raw.ch_names[9]]


def test_the_report_shows_when_each_electrode_was_repaired(truth, tmp_path):
    raw = truth.raw.copy().crop(0, 30)
    raw[9, 1000:2000] = 0
    raw.save(path := tmp_path / "a_raw.fif")
    words = [str(path), "--out", str(tmp_path / "out"), "--clean", "--quick"]
    assert main([*words, "--kinds", "electrode", "--n-components", "4"]) == 0
    report = (tmp_path / "out" / "a_raw-report.html").read_text("utf-8")
    timeline = report.partition("<h3>When")[2].partition("</svg>")[0]
    assert f">{raw.ch_names[9]}<" in timeline and ">gaps<" not in timeline


def test_unusable_trials_are_not_called_sound(command, short, tmp_path):
    short.set_annotations(mne.Annotations(np.arange(2, 17), 0, "go"))
    short.apply_function(lambda x: 20 * x).save(tmp_path / "a_raw.fif")
    short.set_annotations(None).save(tmp_path / "b_raw.fif")
    trials, rest = command(tmp_path, "--clean", out=tmp_path / "out")
    assert (trials["verdict"], rest["verdict"]) == ("poor", "check")
    assert (trials["trials"][0]["n_trials"], trials["trials"][0]["usable_after"]) == (
        15,
        0,
    )
    (eyes,) = (row for row in trials["residuals"] if row["kind"] == "eog")
    assert eyes["after"] < eyes["before"] / 3
    overview = pd.read_csv(tmp_path / "out/overview.tsv", sep="\t")
    assert overview.usable_percent[0] == 0 and overview.eyes_left[0] == round(
        eyes["after"], 1
    )
