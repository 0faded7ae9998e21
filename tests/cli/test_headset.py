"""Tables as headsets, people and their programs write them."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_cica._cleaning.channels.decision import decide_channels
from mne_cica._cli._reading.headset import read_headset
from mne_cica._cli._reading.timing import stated_rate

NAMES = ["C3", "C4", "Cz"]
SAMPLES = np.random.default_rng(0).normal(0, 50, (500, 3)).round(2)
TIMES = np.arange(500) / 250


@pytest.fixture
def read(tmp_path):
    def read(top="", rows=SAMPLES, sfreq=250, n_eeg=0, **columns):
        table = pd.DataFrame(rows, columns=None if top or not columns else NAMES)
        text = table.assign(**columns).to_csv(index=False, header=bool(columns))
        (tmp_path / "a.csv").write_text(f"{top}\n{text}".lstrip(), "utf-8")
        return read_headset(tmp_path / "a.csv", sfreq, None, n_eeg)

    return read


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("Sampling rate: 0.16 kHz", 160),
        ("Sample rate (kHz);2,048", 2048),
        ("sampling frequency = 1,000 Hz", 1000),
        ("SampleRate: 250.000", 250),
        ("fs=1 024", 1024),
        ("srate 5e2", 500),
        ("Sampling interval: 4 ms", 250),
        ("Sampling period (s), 0.002", 500),
        ("Sampling interval: 4", None),
    ],
)
def test_stated_rates(text, rate):
    assert stated_rate(text) == rate


@pytest.mark.parametrize(
    ("top", "volts"),
    [
        ("C3,C4,Cz\nmV,mV,mV", [1e-3] * 3),
        ("C3,C4,Cz\n[V],[µV],[nV]", [1, 1e-6, 1e-9]),
        ("millivolts,millivolts,millivolts\nC3,C4,Cz", [1e-3] * 3),
        ("C3 in mV,C4_uV,Cz [V]", [1e-3, 1e-6, 1]),
        ("# Unit: mV\nC3,C4,Cz", [1e-3] * 3),
    ],
)
def test_units(read, top, volts):
    raw = read(top)
    assert raw.ch_names == NAMES
    assert_allclose(raw.get_data().T, SAMPLES * volts)


def test_channels_in_rows(read):
    assert_allclose(read(rows=SAMPLES.T).get_data().T, 1e-6 * SAMPLES)
    rows = [["Time", "s", *TIMES]]
    rows += [[name, "mV", *x] for name, x in zip(NAMES, SAMPLES.T, strict=True)]
    raw = read("Resting, eyes open", rows, sfreq=None)
    assert raw.ch_names == NAMES and raw.info["sfreq"] == 250
    assert_allclose(raw.get_data().T, 1e-3 * SAMPLES)


def test_states_and_motion_are_no_electrodes(read):
    moving = np.random.default_rng(1).normal(size=500)
    others = {"HeadBandOn": 1, "Focus": moving[::50].repeat(50), "ax": moving}
    raw = read(**others, **{"Tilt (deg)": moving, "Pz": 0})
    assert raw.get_channel_types() == ["eeg"] * 3 + ["misc"] * 4 + ["eeg"]
    assert_allclose(raw.get_data("ax")[0], moving)
    # Without headings, a flat column among the electrodes is a dead one.
    rows = np.column_stack([SAMPLES[:, 0], 0 * moving, SAMPLES[:, 1], others["Focus"]])
    assert read(rows=rows).ch_names == ["EEG 1", "EEG 2", "EEG 3", "Other 1"]
    assert read(rows=rows, n_eeg=4).get_channel_types() == ["eeg"] * 4


def test_electrodes_come_first_in_a_table_without_headings(read):
    noise = np.random.default_rng(1).normal(0, 0.01, (500, 3))
    for rest in (
        noise + np.array([0, 0, 1]),
        np.c_[noise[::10].repeat(10, 0), SAMPLES],
    ):
        kinds = read(rows=np.c_[SAMPLES, rest]).get_channel_types()
        assert kinds == ["eeg"] * 3 + ["misc"] * rest.shape[1]
    railed = np.where(TIMES < 0.2, SAMPLES[:, 0], 187500)
    assert read(rows=np.c_[SAMPLES, railed, SAMPLES]).get_channel_types() == ["eeg"] * 7


def test_sparse_columns(read):
    raw = read(
        Code=pd.Series({250: 7, 400: 8}),
        Phase=["rest"] * 300 + ["task"] * 200,
        Battery=pd.Series({100: 3.9, 300: 3.8}),
    )
    notes = list(zip(raw.annotations.onset, raw.annotations.description, strict=True))
    assert notes == [
        (0, "Phase/rest"),
        (1, "Code/7"),
        (1.2, "Phase/task"),
        (1.6, "Code/8"),
    ]
    assert raw.get_data("Battery")[0, [0, 299, 300]].tolist() == [3.9, 3.9, 3.8]


def test_a_marker_in_a_row_of_its_own(read):
    raw = read(rows=np.insert(SAMPLES, 50, np.nan, 0), Elements=pd.Series({50: "jaw"}))
    assert raw.n_times == 500 and raw.annotations.onset.tolist() == [0.2]


@pytest.mark.parametrize(
    "clock",
    [
        TIMES,
        1e3 * TIMES,
        1.6e12 + (1e3 * TIMES) // 12 * 12,
        pd.Timestamp("2020-01-01 23:59:59") + pd.to_timedelta(TIMES, "s"),
    ],
)
def test_timestamps_tell_the_rate(read, clock):
    assert read(sfreq=None, Timestamp=clock).info["sfreq"] == 250
    with pytest.warns(RuntimeWarning, match=r"show 25[01].* --sfreq says 256"):
        assert read(sfreq=256, Timestamp=clock).info["sfreq"] == 256


def test_a_pause_is_a_join(read):
    with pytest.warns(RuntimeWarning, match="timestamps jump"):
        raw = read(Time=TIMES + 30 * (TIMES >= 1))
    assert raw.annotations[0]["onset"] == 1


def test_the_present_openbci_file(find_file):
    old, new = (
        read_headset(find_file(name), None, None)
        for name in ("artefacts/openbci.txt", "formats/openbci_v6.txt")
    )
    assert old.ch_names[7:] == ["EEG 8", "Other 1", "Other 2", "Other 3"]
    assert old.get_data()[0, 0] == pytest.approx(61379.36e-6)
    assert decide_channels(new).fitted == [f"EXG Channel {k}" for k in range(8)]
    assert_allclose(new.get_data()[:8], old.get_data()[:8])


@pytest.mark.parametrize("size", [3e-8, 1e-3])
@pytest.mark.parametrize("drifts", [False, True])
def test_open_inputs_do_not_outvote_the_electrodes(truth, size, drifts):
    noise = np.random.default_rng(0).normal(0, size, (6, truth.raw.n_times))
    data = [*truth.raw.get_data([0, 1]), *(noise.cumsum(1) if drifts else 10 * noise)]
    info = mne.create_info([f"EEG {k}" for k in range(8)], 128, "eeg")
    assert decide_channels(mne.io.RawArray(data, info)).fitted == ["EEG 0", "EEG 1"]
