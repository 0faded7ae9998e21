"""What the command writes, read back by MNE and by edfio."""

import datetime

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mne_cica import read_ica
from mne_cica._cli._writing.edf import write_edf
from mne_cica._cli._writing.formats import write_brainvision

DATE = datetime.datetime(2021, 3, 4, 5, 6, 7, tzinfo=datetime.UTC)


def recording(sfreq, n_times, offset=0.0):
    rng = np.random.default_rng(0)
    data = rng.normal(offset, 1e-5, (4, n_times))
    data[2], data[3] = 0, rng.integers(0, 255, n_times)
    info = mne.create_info(
        ["a,b", "C4", "flat", "Status"], sfreq, ["eeg"] * 3 + ["stim"]
    )
    raw = mne.io.RawArray(data, info, first_samp=100).set_meas_date(DATE)
    onsets = raw.first_time + np.array([64, 128]) / sfreq
    raw.annotations.append(onsets, [0, 32 / sfreq], ["geöffnet, ja", "BAD_move"])
    return raw


@settings(max_examples=15)
@given(
    st.sampled_from([128, 160.0, 250, 600.615, 999.4, 2048]),
    st.integers(200, 3000),
    st.sampled_from([0, -0.06]),
)
def test_edf(tmp_path_factory, sfreq, n_times, offset):
    raw = recording(sfreq, n_times, offset)
    write_edf(path := tmp_path_factory.mktemp("edf") / "a.edf", raw)
    back = mne.io.read_raw_edf(path)
    assert back.info["sfreq"] == pytest.approx(sfreq, rel=1e-7)
    assert back.info["meas_date"] == DATE and back.ch_names == raw.ch_names
    assert_allclose(back.get_data()[:, :n_times], raw.get_data(), atol=2e-9, rtol=0)
    padded = ["BAD_ACQ_SKIP"] * int(back.n_times > n_times)
    assert [*back.annotations.description] == [*raw.annotations.description, *padded]
    assert_allclose(back.annotations.onset[:2] * sfreq, [64, 128], atol=0.01)
    edf = edfio.read_edf(path)
    assert edf.is_continuous
    assert_allclose(edf.signals[1].data[:n_times], 1e6 * raw[1][0][0], atol=2e-3)


def test_edf_says_when_it_rounds_coarsely(tmp_path):
    (raw := recording(100, 200))[1, 5] = 0.2
    with pytest.warns(RuntimeWarning, match="round C4 to steps of up to 3.1"):
        write_edf(tmp_path / "a.edf", raw)


def test_brainvision(tmp_path):
    write_brainvision(tmp_path / "a.vhdr", raw := recording(600.615, 999, 0.01))
    back = mne.io.read_raw(tmp_path / "a.vhdr")
    assert back.ch_names == raw.ch_names and back.info["meas_date"] == DATE
    assert back.info["sfreq"] == pytest.approx(600.615, rel=1e-12)
    assert_allclose(back.get_data(), raw.get_data(), rtol=1e-6)
    assert back.annotations.description[0] == "Comment/geöffnet, ja"
    lost = np.isnan(back.get_data(0, reject_by_annotation="nan")[0])
    assert_array_equal(np.flatnonzero(lost), range(128, 160))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Estimated head radius")  # MNE's head frame
@pytest.mark.parametrize("epoched", [False, True])
def test_eeglab_carries_the_decomposition(command, short, tmp_path, epoched):
    short.set_annotations(mne.Annotations(2, 0, "go")).info["bads"] = ["F4"]
    inst = mne.make_fixed_length_epochs(short, 2.0, preload=True) if epoched else short
    inst.save(path := tmp_path / ("a-epo.fif" if epoched else "a_raw.fif"))
    assert command(path, "--format", "eeglab", out=tmp_path / "out")
    (saved,), (model,) = tmp_path.rglob("*.set"), tmp_path.rglob("*.h5")
    back = (mne.read_epochs_eeglab if epoched else mne.io.read_raw_eeglab)(saved)
    ica, theirs = read_ica(model), mne.preprocessing.read_ica_eeglab(saved)
    expected = ica.apply(inst.copy(), targeted=True).get_data()
    assert_allclose(back.get_data(), expected, atol=1e-10)
    places = [[ch["loc"][:3] for ch in x.info["chs"]] for x in (back, inst)]
    assert_allclose(*places, atol=1e-6)
    assert theirs.ch_names == ica.ch_names
    maps = ica.pre_whitener_ * (ica.pca_components_[:4].T @ ica.mixing_matrix_)
    assert_allclose(theirs.get_components(), 1e6 * maps, atol=1e-6)
    assert epoched or back.annotations.onset.tolist() == [2]


def test_what_a_format_cannot_hold_is_refused(command, short, tmp_path, capsys):
    mne.make_fixed_length_epochs(short, 2.0).save(tmp_path / "a-epo.fif")
    short.rename_channels({"Fz": "Fz, seventeen long"}).save(tmp_path / "b_raw.fif")
    assert command(tmp_path, "--format", "edf", out=tmp_path / "out") == 1
    said = capsys.readouterr()
    assert "choose eeglab" in said.err and "16 characters" in said.err
    assert "Fitting" not in said.out
