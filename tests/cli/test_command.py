import html
import json
import re
import shlex

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

from mne_cica import ComplexICA, read_ica
from mne_cica._cli import main

pytestmark = pytest.mark.slow
QUICK = ["--quick", "--n-components", "4"]


def run(*args):
    return main([str(arg) for arg in args])


@pytest.fixture(scope="module")
def files(truth, tmp_path_factory):
    """Two recordings of one name, without positions."""
    paths = [tmp_path_factory.mktemp("subject") / "a_raw.fif" for _ in range(2)]
    for start, path in zip((0, 30), paths, strict=True):
        raw = truth.raw.copy().crop(start, start + 20).set_montage(None)
        raw.rename_channels(lambda name: f"<i>{name}").save(path)
    return paths


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def summary_of(folder):
    return json.loads(next(folder.rglob("*summary.json")).read_text())


def cleaned_in(folder):
    return mne.io.read_raw(next(folder.glob("*clean_raw.fif")))


@pytest.fixture(scope="module")
def first_run(truth, tmp_path_factory):
    """A clinical file with a belt and a dead channel, in a folder with an odd name."""
    folder = tmp_path_factory.mktemp("it's a $lab")
    belt = 1e-3 * np.sin(truth.raw.times)
    data = np.vstack([truth.raw.get_data(), belt, 0 * belt])
    names = [f"EEG {name.upper()}-REF" for name in truth.raw.ch_names] + ["Thor", "Iz"]
    mne.io.RawArray(data, mne.create_info(names, 128, "eeg")).save(folder / "a_raw.fif")
    command = [folder / "a_raw.fif", "--clean", "--quick", "--out", folder / "out"]
    assert run(*command) == 0
    return folder / "out", snapshot(folder / "out"), command


@pytest.fixture
def finished(first_run, undrawn, monkeypatch):
    """Its results, restored; any further fit fails."""
    out, files, command = first_run
    for path in out.iterdir():
        path.unlink()
    for name, content in files.items():
        (out / name).write_bytes(content)
    monkeypatch.delattr("mne_cica._cli._fitting._fit")
    return out, command


def test_cleans_a_file_from_end_to_end(truth, finished):
    out, command = finished
    raw, cleaned = mne.io.read_raw(command[0]), cleaned_in(out)
    artefacts = truth.get_contribution("fixed") + truth.get_contribution("mains")
    change = raw.get_data() - cleaned.get_data()
    assert (change[:16] - artefacts).var() < 0.05 * artefacts.var()
    assert not change[16:].any()
    assert cleaned.get_channel_types("Thor") == ["resp"]
    assert cleaned.info["bads"] == ["Iz"] and cleaned.info["line_freq"] == 50
    assert cleaned.info["chs"][0]["loc"][1] > 0.05
    ica, summary = read_ica(out / "a_raw-ica.h5"), summary_of(out)
    again = ica.apply(raw.load_data(), targeted=True).get_data()
    assert_allclose(again, cleaned.get_data(), atol=1e-10)
    assert summary["eye_components"] == ica.labels_["eog"] != []
    assert summary["verdict"] == "check" and "Iz" in summary["to_check"][0]
    report = (out / "a_raw-report.html").read_text("utf-8")
    views = (
        "Needs a look",
        "The data as read",
        "use the saved model",
        "References",
        "Left out: ",
    )
    assert sorted(views, key=report.index) == list(views)


def test_the_printed_command_overrules_without_a_fit(truth, finished):
    out, command = finished
    automatic, (eye,) = cleaned_in(out).get_data(), summary_of(out)["eye_components"]
    report = (out / "a_raw-report.html").read_text("utf-8")
    words = shlex.split(html.unescape(re.search("<pre>(mne-cica.*?)</pre>", report)[1]))
    assert words[-2] == "--keep" and run(*words[1:-1], eye) == 0
    back, blinks = (
        cleaned_in(out).get_data() - automatic,
        truth.get_contribution("fixed"),
    )
    assert (back[:16] - blinks).var() < 0.05 * blinks.var()
    # A review starts from the detectors' decisions, not from the review before.
    assert run(command[0], "--out", out, "--exclude", 9) == 0
    assert sorted(read_ica(out / "a_raw-ica.h5").exclude) == [eye, 9]


def test_a_table_edited_in_a_spreadsheet(finished):
    out, command = finished
    table = pd.read_csv(path := out / "a_raw-components.tsv", sep="\t")
    table.assign(status="Good ").to_csv(path, sep=";", encoding="utf-16", decimal=",")
    assert run(*command) == 0
    assert_array_equal(
        cleaned_in(out).get_data(), mne.io.read_raw(command[0]).get_data()
    )
    assert summary_of(out)["removed"] == []


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["--fmax", 30], "differed in --fmax"),
        (["--plain"], "differed in --plain"),
        (["--exclude", 1, "--seed", 1], "differed in --seed"),
        (["--exclude", 99], "no component 99"),
        (["--overwrite", "--bad", "Thorax"], "such as Thor"),
        (["--overwrite", "--type", "EEG*=misc"], "two or more good brain channels"),
    ],
)
def test_refusals_change_nothing(finished, capsys, args, message):
    out, command = finished
    before = snapshot(out)
    assert run(*command, *args) == 1
    assert message in capsys.readouterr().err and snapshot(out) == before


def test_epochs_and_checks(truth, tmp_path):
    epochs = mne.make_fixed_length_epochs(truth.raw.copy().pick(range(4)), 3.0)
    epochs.save(path := tmp_path / "a-epo.fif")
    assert run(path, "--out", tmp_path, "--plain", "--checks", "--fmax", 20) == 0
    cleaned = mne.read_epochs(tmp_path / "a-epo-clean_epo.fif")
    assert cleaned.get_data("Fp1").var() < epochs.get_data("Fp1").var() / 2
    report = (tmp_path / "a-epo-report.html").read_text("utf-8")
    assert "Stability" in report and "Model comparison" in report


def test_a_bids_folder_gives_a_derivative(truth, undrawn, tmp_path):
    raw = truth.raw.copy().crop(0, 20).pick(range(7)).rename_channels({"Fz": "X1"})
    raw.set_channel_types({"X1": "emg"}).set_annotations(mne.Annotations(2, 0, "go"))
    raw.info["bads"] = ["F4"]
    source = mne_bids.BIDSPath("01", "a", "t", datatype="eeg", root=tmp_path)
    mne_bids.write_raw_bids(
        raw, source, format="EDF", allow_preload=True, verbose="error"
    )
    with pytest.raises(SystemExit, match="another BIDS data set"):
        run(tmp_path, "--out", tmp_path)
    out = tmp_path / "derivatives" / "ica"
    assert run(tmp_path, "--out", out, "--clean", *QUICK) == 0
    description = json.loads((out / "dataset_description.json").read_text())
    assert description["DatasetType"] == "derivative"
    result = source.copy().update(
        root=out, description="clean", extension=".fif", suffix="eeg", check=False
    )
    cleaned = mne_bids.read_raw_bids(result, verbose="error")
    assert cleaned.get_channel_types("X1") == ["emg"] and cleaned.info["bads"] == ["F4"]
    assert cleaned.annotations.description[0] == "go"
    assert run(*shlex.split(summary_of(out)["command"])[1:], "--exclude", 3) == 0
    (table,) = out.rglob("*_components.tsv")
    assert pd.read_csv(table, sep="\t", index_col=0).status[3] == "bad"


def test_goes_on_past_a_bad_file_and_skips_finished_ones(
    files, undrawn, tmp_path, capsys
):
    (bad := tmp_path / "bad.edf").write_text("not a recording")
    command = bad, *files, "--out", tmp_path / "out", *QUICK
    assert run(*command) == 1
    assert "bad.edf" in capsys.readouterr().err
    first = snapshot(tmp_path / "out")
    overview = pd.read_csv(tmp_path / "out/overview.tsv", sep="\t")
    assert overview.verdict.tolist() == ["failed", "check", "check"]
    assert all(name in first for name in overview.report[1:])
    assert run(*command) == 1
    assert capsys.readouterr().out.count("Skipped") == 2
    assert snapshot(tmp_path / "out") == first


def test_never_overwrites_unless_told(files, undrawn, tmp_path, capsys):
    options = "--out", tmp_path, *QUICK
    assert run(files[0], *options, "--clean") == 0
    first = snapshot(tmp_path)
    for command in ([files[1], "--clean"], [files[0]]):
        assert run(*command, *options) == 1
        assert "--overwrite" in capsys.readouterr().err
    assert snapshot(tmp_path) == first
    assert run(files[1], *options, "--overwrite", "--model", "complex") == 0
    assert isinstance(read_ica(tmp_path / "a_raw-ica.h5"), ComplexICA)
    assert {path.name for path in tmp_path.iterdir()} == {
        "a_raw-summary.json",
        *summary_of(tmp_path)["files"],
    }
    assert not list(tmp_path.glob("*.fif"))


def test_markup_stays_text(files, tmp_path):
    (path := tmp_path / "<u>x_raw.fif").write_bytes(files[0].read_bytes())
    assert run(path, "--out", tmp_path, "--eog", "<i>Fp1", "--clean", *QUICK) == 0
    report = (tmp_path / "<u>x_raw-report.html").read_text("utf-8")
    assert "<u>x" not in report and "<i>Fp1" not in report and "&lt;i&gt;Fp1" in report


def test_workers_give_the_serial_results(files, tmp_path):
    quick = "--quick", "--n-components", 2, "--kinds", "eog"
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    assert run(*files, *quick, "--out", tmp_path / "serial") == 0
    assert run(*files, *quick, "--out", tmp_path / "joblib", "--n-jobs", 2) == 0
    with LocalCluster(n_workers=1, **options) as cluster:
        address = cluster.scheduler_address
        assert (
            run(*files, *quick, "--out", tmp_path / "dask", "--scheduler", address) == 0
        )
    paths = list((tmp_path / "serial").glob("*.h5"))
    assert len(paths) == 2
    for path in paths:
        for other in ("joblib", "dask"):
            assert_array_equal(
                read_ica(tmp_path / other / path.name).mixing_matrices_,
                read_ica(path).mixing_matrices_,
            )


def test_demo(undrawn, tmp_path, capsys):
    assert run("--demo", "--clean", "--quick", "--out", tmp_path) == 0
    text = capsys.readouterr().out
    assert "simulated" in text and (tmp_path / "simulated-report.html").exists()
    ours, theirs = np.array(re.findall(r"(\S+)% +(\S+)%", text), float).T
    assert_allclose(ours[:5], [95, 100, 100, 0, 0], atol=5)
    assert ours[5] < theirs[5] / 2
    kinds = {kind for item in summary_of(tmp_path)["removed"] for kind in item["kinds"]}
    assert kinds == {"eog", "ecg", "line"}


def test_real_file_with_untyped_eog(data_dir, undrawn, tmp_path):
    assert (
        run(
            data_dir / "attention/eeglab_data.set",
            "--out",
            tmp_path,
            *QUICK,
            "--n-components",
            12,
        )
        == 0
    )
    summary = json.loads((tmp_path / "eeglab_data-summary.json").read_text())
    assert summary["eye_channels"] == ["EOG1", "EOG2"] and summary["eye_components"]


@pytest.mark.parametrize(
    "args",
    [[], ["a.fif", "--demo"], ["a.fif", "--n-components", "1.5"], ["a", "--fmin=-1"]],
)
def test_usage_errors_write_nothing(args, tmp_path):
    with pytest.raises(SystemExit, match="2"):
        run(*args, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()
