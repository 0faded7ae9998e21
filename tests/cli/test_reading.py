import datetime
import sys

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_cica._cleaning.channels.positions import place_channels
from mne_cica._cli._reading.headset import read_headset
from mne_cica._cli._reading.montages import read_montage
from mne_cica._cli._reading.recordings import mark_gaps, read_recording
from mne_cica._cli._reading.sources import Source, find_sources

CAP = mne.channels.make_standard_montage("biosemi16")
PLACES = CAP.get_positions()["ch_pos"]
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
DIALECTS = st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " .", " ,", "|."])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("text")


def write(path, rows, dialect=",.", encoding="utf-8", end="\n"):
    separator, mark = dialect
    lines = [
        separator.join(
            f"{c:.5f}".replace(".", mark) if isinstance(c, float) else str(c) for c in r
        )
        for r in rows
    ]
    path.write_bytes((end.join(lines) + end).encode(encoding))
    return path


def placed(path, names):
    raw = mne.io.RawArray(np.ones((len(names), 2)), mne.create_info(names, 1, "eeg"))
    place_channels(raw, read_montage(str(path)))
    return np.array([channel["loc"][:3] for channel in raw.info["chs"]])


@pytest.mark.slow
@given(
    DIALECTS,
    ENCODINGS,
    st.permutations(range(4)),
    st.sampled_from([1, 100, 1000, 1 / 0.0254]),
    st.sampled_from([[], [["Kappe für Größe 56"], []], [["# measured twice"]]]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_montage_tables(folder, dialect, encoding, order, scale, title, end):
    names = [f"É{k}" for k in range(16)]
    rows = [["Label", "X", "Y", "Z"]]
    rows += [[n, *scale * p] for n, p in zip(names, PLACES.values(), strict=True)]
    rows = title + [[row[k] for k in order] for row in rows]
    path = write(folder / "cap.csv", rows, dialect, encoding, end)
    assert_allclose(placed(path, names), list(PLACES.values()), atol=1e-5)


def test_a_digitiser_with_its_own_frame(tmp_path):
    """A count, numbered electrodes, unnamed points, and landmarks; in cm."""

    def move(point):
        return 100 * np.array([point[1], -point[0], point[2]]) + [20, -5, 30]

    marks = CAP.get_positions()
    rows = [[16], *([k, f"E{k}", *move(p)] for k, p in enumerate(PLACES.values()))]
    rows += [[17, 1.0, 2.0, 3.0], ["NA", *move(marks["nasion"])]]
    rows += [[name, *move(marks[name.lower()])] for name in ("LPA", "RPA", "LPA")]
    found = placed(write(tmp_path / "a.pos", rows, " ."), [f"E{k}" for k in range(16)])
    expected = mne.channels.transform_to_head(CAP).get_positions()["ch_pos"]
    assert_allclose(found, list(expected.values()), atol=1e-5)


def test_known_names_tell_where_the_nose_is(tmp_path):
    rows = [[name, y, -x, z] for name, (x, y, z) in PLACES.items()]
    found = placed(write(tmp_path / "a.txt", rows, "\t."), list(PLACES))
    assert_allclose(found, list(PLACES.values()), atol=1e-5)


def test_colours_and_a_line_break_in_a_cell(tmp_path):
    text = 'name,x,y,z\n\x1b[32mA\x1b[0m,0,0,90\n"B\nleft",-90,0,0\n'
    (path := tmp_path / "cap.csv").write_text(text)
    assert_allclose(placed(path, ["A", "B left"]), [[0, 0, 0.09], [-0.09, 0, 0]])


def test_angles_are_read_as_mne_reads_them(tmp_path):
    rows = [["Site", "Theta", "Phi"], ["a", -92, -72], ["b", 46, 90], ["c", 0, 0]]
    path = write(tmp_path / "a.txt", rows, "\t.")
    expected = mne.channels.read_custom_montage(path).get_positions()["ch_pos"]
    assert_allclose(placed(path, list("abc")), list(expected.values()), atol=1e-9)


@pytest.mark.parametrize(
    ("text", "match"),
    [
        ("name,x,y\nCz,1,2", "one column each for x, y and z"),
        ("name,x,y,z\nCz,0,0,90\nCz,90,0,0", "line 3: Cz has another position"),
        ("name,x,y,z\nCz,0,abc,90", "line 2: 'abc' is not a number"),
        ("name;x;y;z\nCz;1,250;2,500;90,125", "decimals or thousands"),
        ("name,x (m),y (m),z (m)\nCz,0,0,90", "does not fit a head"),
        ("Cz,0,0,90,1,2", "headings name, x, y and z"),
        ("name,x,y,z\nOther,0,0,90", "Give a montage with the recording's names"),
        ("PK\x03\x04", "Save it as CSV"),
        ("", "is empty"),
    ],
)
def test_ambiguous_montages_are_refused(tmp_path, text, match):
    (path := tmp_path / "cap.csv").write_text(text)
    with pytest.raises(ValueError, match=match):
        placed(path, ["Cz"])


SAMPLES = np.random.default_rng(0).normal(0, 50, (40, 3)).round(2)


@given(DIALECTS, ENCODINGS, st.sampled_from([["A", "B", "AccX"], None]))
def test_headset_columns(folder, dialect, encoding, headings):
    rows = [
        [k % 32, *row, f"12:00:{k}", 1.6e9 + k / 8] for k, row in enumerate(SAMPLES)
    ]
    top = [["n", *headings, "clock", "unix"]] if headings else []
    rows = [["%Sample Rate = 250.0 Hz"], *top, *rows, [8, 1.5]]
    raw = read_headset(write(folder / "a.csv", rows, dialect, encoding), None, None)
    assert raw.info["sfreq"] == 250
    assert raw.ch_names == (headings or ["EEG 1", "EEG 2", "EEG 3"])
    assert_allclose(raw.get_data().T, SAMPLES * [1e-6, 1e-6, 1 if headings else 1e-6])


def test_headset_rate_unit_and_gaps(tmp_path):
    rows = [["C3 (mV)", "C4 (mV)", "Cz (mV)"], *SAMPLES.tolist()]
    rows[11][0] = ""
    path = write(tmp_path / "a.csv", rows)
    with pytest.raises(ValueError, match="--sfreq"):
        read_headset(path, None, None)
    raw = read_headset(path, 10, None)
    assert_allclose(raw.get_data("C4")[0], 1e-3 * SAMPLES[:, 1])
    with pytest.warns(RuntimeWarning, match="0.1 s have missing values"):
        mark_gaps(raw, raw.ch_names)
    assert raw.annotations.onset.tolist() == [1.0]


def test_edf_oddities(tmp_path):
    signals = [
        edfio.EdfSignal(SAMPLES[:, 0], 10, label=f"c{k}", physical_dimension=unit)
        for k, unit in enumerate(["uV", "UV", "uv"])
    ]
    recording = edfio.Recording(startdate=datetime.date(2080, 1, 1))
    notes = [edfio.EdfAnnotation(1, None, "ge#ffnet")]
    edf = edfio.Edf(signals, recording=recording, annotations=notes)
    (path := tmp_path / "a.edf").write_bytes(edf.to_bytes().replace(b"e#f", b"e\xf6f"))
    with pytest.warns(RuntimeWarning, match="FIF cannot hold the date 2080"):
        raw = read_recording(Source(path), None, None)
    assert_allclose(raw.get_data(), np.tile(1e-6 * SAMPLES[:, 0], (3, 1)), atol=1e-8)
    raw.save(tmp_path / "a_raw.fif")
    saved = mne.io.read_raw(tmp_path / "a_raw.fif").annotations
    assert (saved.description[0], saved.onset[0]) == ("geöffnet", 1)


def test_names_that_fif_cannot_hold(tmp_path):
    path = write(tmp_path / "a.csv", [["Réf", "Ref", "Глаз"], *SAMPLES.tolist()])
    with pytest.warns(RuntimeWarning, match="Réf is Ref_1"):
        raw = read_recording(Source(path), 10, None)
    assert raw.ch_names == ["Ref_1", "Ref", "_3"]


def test_the_files_of_one_recording_count_once(make_raw, tmp_path):
    make_raw(200).save(tmp_path / "a_raw.fif", split_size="1.5MB")
    for name in ("b.vhdr", "b.eeg", "b.vmrk", "b-clean_raw.fif", "notes.txt"):
        (tmp_path / name).touch()
    assert (tmp_path / "a_raw-1.fif").exists()
    for paths in ([tmp_path], sorted([*tmp_path.glob("a*"), *tmp_path.glob("b.*")])):
        sources = find_sources(paths, tmp_path / "out")
        assert [source.path.name for source in sources] == ["a_raw.fif", "b.vhdr"]


def test_a_folder_has_files_that_are_no_recordings(make_raw, tmp_path):
    mne.io.write_info(tmp_path / "ct_sparse.fif", make_raw(1).info)
    make_raw(1).save(tmp_path / "a_raw.fif")
    (tmp_path / "cut.fif").write_bytes((tmp_path / "a_raw.fif").read_bytes()[:100])
    for name in ("sss_cal.dat", "b.nwb", "c,rfDC", "a-clean_raw.edf"):
        (tmp_path / name).touch()
    found = [source.path.name for source in find_sources([tmp_path], tmp_path / "out")]
    assert found == ["a_raw.fif", "b.nwb", "c,rfDC", "cut.fif"]


def test_a_missing_reader_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "antio", None)
    (path := tmp_path / "a.cnt").write_bytes(b"RIFF")
    with pytest.raises(ImportError, match="pip install antio"):
        read_recording(Source(path), None, None)


def test_a_large_edf_of_several_rates_is_read_in_blocks(tmp_path, monkeypatch):
    wave = 100 * np.sin(2 * np.pi * np.arange(6000) / 100)
    signals = [
        edfio.EdfSignal(wave[::step], 100 / step, label=unit, physical_dimension=unit)
        for step, unit in ((1, "uv"), (4, "uV"))
    ]
    edfio.Edf(signals).write(path := tmp_path / "a.edf")
    monkeypatch.setattr("mne_cica._cli._reading.recordings._LOADED", 0)
    raw = read_recording(Source(path), None, None)
    assert not raw.preload
    block = raw.copy().get_data(start=1234, stop=1567, units="uV")
    assert_allclose(block, [wave[1234:1567]] * 2, atol=0.1)
