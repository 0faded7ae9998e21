"""BIDS data sets in, derivatives out."""

import json
import shutil
import subprocess
import sysconfig

import mne
import mne_bids
import pandas as pd
import pytest
from mne.io.constants import FIFF
from numpy.testing import assert_allclose

from mne_cica._cli._jobs.job import SUMMARY
from mne_cica._cli._jobs.naming import name_jobs
from mne_cica._cli._options import Options
from mne_cica._cli._reading.sources import find_sources
from mne_cica._cli._writing.sidecars import _type_and_unit


def read_table(path):
    return pd.read_csv(path, sep="\t", keep_default_na=False, index_col=0)


def write(raw, root, datatype="eeg", **entities):
    path = mne_bids.BIDSPath("01", task="a", datatype=datatype, root=root, **entities)
    options = {"format": "FIF" if datatype == "meg" else "EDF", "verbose": "error"}
    return mne_bids.write_raw_bids(raw, path, allow_preload=True, **options)


@pytest.fixture
def validate():
    def validate(folder):
        name, own = "bids-validator-deno", sysconfig.get_path("scripts")
        if not (program := shutil.which(name, path=own) or shutil.which(name)):
            pytest.skip("needs the BIDS validator: pip install bids-validator-deno")
        words = [program, str(folder), "--ignoreWarnings"]
        done = subprocess.run(words, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    return validate


@pytest.fixture
def study(short, tmp_path):
    """With inherited metadata, a reason for a bad channel, and a stimulus."""
    short.set_annotations(mne.Annotations(2, 0, "go")).info["bads"] = ["F4"]
    path = write(short, root := tmp_path / "study")
    own = path.copy().update(extension=".json").fpath
    stated = json.loads(own.read_text()) | {"RecordingType": "discontinuous"}
    del stated["EEGReference"], stated["PowerLineFrequency"]
    own.write_text(json.dumps(stated))
    inherited = {"EEGReference": "Cz", "PowerLineFrequency": 50, "TaskName": "other"}
    (root / "task-a_eeg.json").write_text(json.dumps(inherited))
    table = read_table(channels := next(root.rglob("*channels.tsv")))
    table.loc["F4", "status_description"] = "cable broke"
    table.to_csv(channels, sep="\t")
    table = read_table(events := next(root.rglob("*events.tsv")))
    table.assign(stim_file="faces/1.png", rt=-0.5).to_csv(events, sep="\t")
    (root / "stimuli/faces").mkdir(parents=True)
    (root / "stimuli/faces/1.png").write_text("a face")
    return path


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Estimated head radius")  # MNE's head frame
@pytest.mark.parametrize("file_format", ["edf", "brainvision", "eeglab"])
def test_a_valid_derivative(command, study, validate, tmp_path, file_format):
    out = tmp_path / "out"
    assert command(study.root, "--format", file_format, out=out)
    path = mne_bids.BIDSPath("01", task="a", description="clean", root=out)
    back, raw = map(mne_bids.read_raw_bids, (path.update(datatype="eeg"), study))
    assert back.get_data("Fp1").var() < raw.get_data("Fp1").var() / 2
    assert_allclose(back.get_data("F4"), raw.get_data("F4"), atol=1e-8)
    assert back.info["bads"] == ["F4"] and back.info["line_freq"] == 50
    assert back.annotations.description.tolist() == ["go"]
    assert_allclose(back.info["chs"][0]["loc"][:3], raw.info["chs"][0]["loc"][:3])
    stated = json.loads(next(out.rglob("*clean_eeg.json")).read_text())
    assert (stated["EEGReference"], stated["TaskName"]) == ("Cz", "a")
    assert stated["RecordingType"] == "discontinuous"
    channels, events = (
        read_table(next(out.rglob(f"*{x}.tsv"))) for x in ("channels", "events")
    )
    assert channels.status_description["F4"] == "cable broke"
    assert (out / "stimuli" / events.stim_file.iloc[0]).read_text() == "a face"
    assert events.rt.iloc[0] == -0.5 and not (out / ".bidsignore").exists()
    # A review of one recording finds the results, and writes the same format.
    (summary,) = command(study.fpath, "--exclude", 3, out=out)
    assert "3" in summary["marked"] and not list(out.rglob("*.fif"))
    validate(out)


@pytest.mark.slow
@pytest.mark.parametrize("file_format", ["fif", "edf"])
def test_intracranial(command, short, validate, tmp_path, file_format):
    short.set_montage(None).set_channel_types(dict.fromkeys(short.ch_names, "ecog"))
    root, out = write(short, tmp_path / "study", "ieeg").root, tmp_path / "out"
    assert command(root, "--format", file_format, out=out)
    columns = read_table(next(out.rglob("*channels.tsv"))).columns
    assert [*columns[:4]] == ["type", "units", "low_cutoff", "high_cutoff"]
    validate(out)


@pytest.mark.slow
def test_meg_in_parts(command, truth, validate, tmp_path, monkeypatch):
    info = mne.create_info(16, 2048.0, "mag")
    for k, channel in enumerate(info["chs"]):
        channel["coil_type"] = FIFF.FIFFV_COIL_CTF_GRAD
        channel["loc"][:] = [
            *truth.raw.info["chs"][k]["loc"][:3],
            1,
            0,
            0,
            0,
            1,
            0,
            0,
            0,
            1,
        ]
    data = mne.filter.resample(1e-8 * truth.raw.get_data(tmax=10), 16)
    (raw := mne.io.RawArray(data, info)).info["line_freq"] = 50
    raw.info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    root, out = write(raw, tmp_path / "study", "meg").root, tmp_path / "out"
    (root / "sub-01/meg/sub-01_acq-crosstalk_meg.fif").write_text("no recording")
    monkeypatch.setattr("mne_cica._cli._writing.formats._SPLIT_SIZE", "2MB")
    assert command(root, "--format", "edf", out=out)
    first = out / "sub-01/meg/sub-01_task-a_split-01_desc-clean_meg.fif"
    assert mne.io.read_raw(first).n_times == raw.n_times
    assert set(read_table(next(out.rglob("*channels.tsv"))).type) == {"MEGGRADAXIAL"}
    validate(out)


def test_a_table_without_headings_is_refused(command, study, tmp_path, capsys):
    path = next(study.root.rglob("*channels.tsv"))
    path.write_text("Channels\n" + path.read_text("utf-8-sig"), "utf-8")
    assert command(study.root, out=tmp_path / "out") == 1
    assert "headings that include 'name'" in capsys.readouterr().err


def test_coils_by_their_kind():
    coils = {
        ("mag", FIFF.FIFFV_COIL_CTF_GRAD | 3 << 16): "MEGGRADAXIAL",
        ("mag", FIFF.FIFFV_COIL_KIT_GRAD): "MEGGRADAXIAL",
        ("mag", FIFF.FIFFV_COIL_VV_MAG_T3): "MEGMAG",
        ("ref_meg", FIFF.FIFFV_COIL_CTF_REF_GRAD): "MEGREFGRADAXIAL",
        ("ref_meg", FIFF.FIFFV_COIL_CTF_REF_MAG): "MEGREFMAG",
    }
    for (kind, coil), name in coils.items():
        assert _type_and_unit({"coil_type": coil}, kind) == (name, "T")


@pytest.fixture
def empty_study(tmp_path):
    def make(*names):
        (tmp_path / "dataset_description.json").write_text("{}")
        for name in names:
            path = tmp_path / "sub-01" / name.partition(".")[0].split("_")[-1] / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch() if path.suffix else path.mkdir()
        return tmp_path

    return make


def test_every_input_has_names_of_its_own(empty_study):
    endings = "eeg.edf", "desc-a_eeg.edf", "desc-b_eeg.edf", "desc-b_eeg.vhdr"
    root = empty_study(
        *(f"sub-01_task-a_{x}" for x in endings), "sub-01_desc-x_eeg.edf"
    )
    options = Options(root / "out")
    jobs = name_jobs(find_sources([root], options.out), options)
    assert [job.path(SUMMARY).name.split("_")[-2] for job in jobs] == [
        *("desc-ica", "desc-aIca", "desc-bedfIca", "desc-bvhdrIca", "desc-ica")
    ]


def test_no_recording_is_passed_over(command, empty_study, capsys):
    names = "sub-01_task-a_ieeg.nwb", "sub-01_task-a_meg.kdf", "sub-01_task-b_meg"
    root = empty_study(
        *names, "sub-01_acq-calibration_meg.dat", "sub-01_task-a_meg.chn"
    )
    assert command(root, out=root / "derivatives/ica") == 1
    said = capsys.readouterr().err
    assert "3 failed" in said and "no reader for NWB" in said and "BTi" in said
