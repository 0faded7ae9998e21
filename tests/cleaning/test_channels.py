import edfio
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mne_cica._cleaning.channels.decision import decide_channels
from mne_cica._cleaning.channels.names import contact_kind, electrodes, kinds_by_name
from mne_cica._cleaning.channels.positions import caps, place_channels, unplaced
from mne_cica._recordings.channels import can_draw_maps
from mne_cica.viz import plot_complex_topomap

NAMES = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]
SFREQ, N_TIMES = 128, 2560
TIMES = np.arange(N_TIMES) / SFREQ
HEART = 8e-4 * np.exp(-(((TIMES % 0.9 - 0.4) / 0.015) ** 2))


def scalp(n=10, seed=0):
    """Brown noise that neighbouring channels share, near 20 µV."""
    rng = np.random.default_rng(seed)
    spread = np.exp(-(np.subtract.outer(np.arange(n), np.arange(n)) ** 2) / 8)
    return 3e-7 * spread @ rng.standard_normal((n, N_TIMES)).cumsum(axis=1)


def noise(size):
    return size * np.random.default_rng(1).standard_normal(N_TIMES)


def make(names=NAMES, data=None, types="eeg"):
    data = scalp(len(names)) if data is None else data
    return mne.io.RawArray(data, mne.create_info(names, SFREQ, types))


def decided(raw, **options):
    return {c.name: c for c in decide_channels(raw, **options).channels}


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("eog", "LOC|ROC-A1|VEO|HEOG|E1-M2|EOG horizontal|IO1|EEG LUC-REF|Left Eye"),
        ("ecg", "ECG II|EKGL|EEG EKG1-REF|POL ECG"),
        ("emg", "Chin1-Chin2|EMG submental|LAT|Leg/L"),
        ("resp", "Resp oro-nasal|THOR RES|ABDO|Airflow|EEG RESP1-REF"),
        ("misc", "SpO2|SaO2|Pleth|AccZ|Gyro X|Heart rate|CQ_AF3|Alpha_TP9|PHOTIC-REF"),
        ("stim", "Trigger|Event marker"),
        ("ecog", "ECoG G12"),
        (None, "Fp1|EEG 001|O2-A1|PO2|Fc5.|A1|M2|RAW_TP9|EEG.AF3|EEG(sec)|Iz|FCC3h"),
    ],
)
def test_names(kind, names):
    for name in names.split("|"):
        assert kinds_by_name([name, "Cz"]).get(name) == kind, name


@pytest.mark.parametrize("stem", ["E", "LOC", "RAT", "ACC"])
def test_a_numbered_series_is_electrodes(stem):
    assert not kinds_by_name([f"{stem}{k}" for k in range(1, 9)])


@given(
    st.sampled_from(["{}", "EEG {}-REF", "{}-A1", "{}:M2", "{}..", "EEG.{}", "{}-Cz"]),
    st.sampled_from([str.upper, str.lower, str]),
)
def test_spelling_does_not_matter(form, case):
    names = [form.format(case(name)) for name in NAMES]
    assert list(electrodes(names).values()) == [(name,) for name in NAMES]


@pytest.mark.parametrize(
    ("series", "kind"),
    [
        ({"G": 64, "BTM": 6}, "ecog"),
        ({"LA": 10, "LH": 12, "RH": 12}, "seeg"),
        ({"A": 32, "B": 32}, None),
        ({"EEG ": 60}, None),
        ({"EEG": 60, "IN": 4}, None),
        ({"F": 8, "FC": 6, "CP": 6, "P": 8}, None),
    ],
)
def test_implants_are_known_by_their_series(series, kind):
    names = [f"{stem}{k + 1}" for stem, n in series.items() for k in range(n)]
    assert contact_kind(names) == kind


def test_contacts_of_a_strip_are_not_on_the_scalp():
    assert not electrodes([f"C{k}" for k in range(1, 9)])


@pytest.mark.parametrize(
    ("trace", "kind"),
    [
        (HEART + noise(5e-6), "ecg"),
        (5e-4 * np.sin(1.5 * TIMES) + noise(1e-5), "misc"),
        (np.round(2 * np.sin(TIMES)), "misc"),
        (scalp()[3:5].mean(axis=0), "eeg"),
    ],
)
def test_an_unknown_name_is_judged_by_its_signal(trace, kind):
    raw = make([*NAMES, "X1"], np.vstack([scalp(), trace]))
    assert decided(raw)["X1"].kind == kind
    assert decide_channels(raw).fitted == NAMES + ["X1"] * (kind == "eeg")


def test_a_belt_among_numbered_channels():
    data = np.vstack([scalp(), 5e-4 * np.sin(1.5 * TIMES) + noise(3e-6)])
    data[3] += 1e-3 * np.sin(0.3 * TIMES)
    found = decided(make([str(k) for k in range(11)], data))
    assert [channel.kind for channel in found.values()] == ["eeg"] * 10 + ["misc"]


def test_a_pulse_in_every_channel_is_no_ecg():
    raw = make([str(k) for k in range(10)], scalp() + HEART)
    assert decide_channels(raw).fitted == raw.ch_names


def test_units(tmp_path):
    units = dict.fromkeys(NAMES, "uV") | {"Q": "%", "W": "g"}
    signals = [
        edfio.EdfSignal(1e6 * x, SFREQ, label=name, physical_dimension=unit)
        for (name, unit), x in zip(units.items(), scalp(12), strict=True)
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    plan = decide_channels(mne.io.read_raw(tmp_path / "a.edf"))
    assert plan.describe() == ["Fitted: 10 EEG", "MISC (not in volts): Q, W"]


@pytest.mark.parametrize(
    ("trace", "fault"),
    [
        (np.full(N_TIMES, 0.1875), "dead: flat"),
        (np.full(N_TIMES, np.nan), "dead: flat"),
        (scalp()[4] / 1000, "dead: 1/"),
        (noise(5e-7), "dead: only amplifier"),
        (noise(1e-3), "noisy"),
        (1e4 * scalp()[4], "noisy"),
        (scalp()[4] + 1e-2 * np.sin(0.3 * TIMES) + 0.05, ""),
        (scalp()[4] + 1e-3 * np.sin(100 * np.pi * TIMES), ""),
        (scalp()[4] + 1e-2 * (TIMES > 7.3), ""),
    ],
)
@pytest.mark.parametrize("scale", [1, 1e6])
def test_faults(trace, fault, scale):
    data = scalp()
    data[4] = trace
    found = decided(make(data=scale * data))
    assert [name for name in NAMES if found[name].fault] == ["C3"] * bool(fault)
    assert found["C3"].fault.startswith(fault)


def test_open_inputs_do_not_make_the_rest_seem_noisy():
    data = scalp()
    data[4:] = 5e-8 * np.random.default_rng(0).standard_normal((6, N_TIMES))
    assert decide_channels(make(data=data)).fitted == NAMES[:4]


def test_an_unplugged_eye_lead_is_bad():
    raw = make([*NAMES, "VEOG", "HEOG"], np.vstack([scalp(), noise(3e-6), scalp()[0]]))
    decide_channels(raw).apply(raw)
    assert raw.info["bads"] == ["VEOG"]
    assert raw.get_channel_types()[-2:] == ["eog", "eog"]


def test_the_user_overrides_the_sidecar_and_that_the_rest():
    raw = make([*NAMES[:7], "EXG1", "LOC", "ECG"])
    raw.info["bads"] = ["F3"]
    raw.set_eeg_reference(projection=True)
    options = {"sidecar": {"EXG1": "eeg", "LOC": "emg"}, "types": {"LOC": "eeg"}}
    plan = decide_channels(raw, bads=["Fp1"], good=["F3"], **options)
    assert plan.fitted == raw.ch_names[1:-1]
    plan.apply(raw)
    assert raw.info["bads"] == ["Fp1"] and len(raw.info["projs"]) == 1


def test_maps_are_drawn_from_the_channels_that_have_positions():
    raw = make([f"EEG {name.upper()}-REF" for name in NAMES[:-1]] + ["Extra"])
    assert place_channels(raw) == "the 10-05 template"
    assert unplaced(raw.info) == ["Extra"] and can_draw_maps(raw.info)
    assert plot_complex_topomap(np.arange(10) + 1j, raw.info, show=False).axes[0].images


def test_a_bipolar_channel_lies_between_its_electrodes():
    chain, plain = make(["Fp1-F3", "F3-C3", "C3-P3", "P3-O1", "O1-P3"]), make()
    place_channels(chain), place_channels(plain)
    front = [raw.get_montage().get_positions()["ch_pos"] for raw in (chain, plain)]
    assert front[1]["C3"][1] < front[0]["F3-C3"][1] < front[1]["F3"][1]
    assert unplaced(chain.info) == ["O1-P3"]


@pytest.mark.parametrize(
    ("cap", "extra"), [("biosemi128", ["EXG1"]), ("GSN-HydroCel-129", [])]
)
def test_caps_are_known_by_their_names(cap, extra):
    montage = mne.channels.make_standard_montage(cap)
    raw = make(montage.ch_names + extra)
    decide_channels(raw).apply(raw)
    assert cap in place_channels(raw)
    expected = raw.copy().set_montage(montage).info["chs"][5]["loc"][:3]
    np.testing.assert_allclose(raw.info["chs"][5]["loc"][:3], expected)


@pytest.mark.parametrize(
    ("name", "n_fitted"),
    [
        ("artefacts/sample_ecog.edf", 76),
        ("formats/test.bdf", 65),
        ("formats/test_CA_208_start_stop.vhdr", 63),
        ("attention/eeglab_data.set", 30),
    ],
)
def test_real_files(find_file, name, n_fitted):
    raw = mne.io.read_raw(find_file(name), verbose="error")
    assert len(decide_channels(raw).fitted) == n_fitted


def positions(raw):
    return np.array([channel["loc"][:3] for channel in raw.info["chs"]])


def on_template(names=NAMES):
    place_channels(raw := make(names))
    return positions(raw)


@pytest.mark.parametrize(
    "forms",
    [
        ("S1_{}", "S2_{}"),
        ("P1-{}", "P2-{}", "P3-{}"),
        ("{}_P1", "{}_P2"),
        ("{}-0", "{}-1"),
        ("1-{}", "2-{}"),
        ("{}", "{}_child"),
        ("EEG sub 1 {}-Ref", "EEG sub 2 {}-Ref"),
    ],
)
def test_several_caps_in_one_file(forms):
    names = [form.format(name) for form in forms for name in NAMES]
    raw = make(names, np.vstack([scalp(seed=k) for k in range(len(forms))]))
    assert decide_channels(raw).fitted == names
    assert place_channels(raw) == "the 10-05 template"
    np.testing.assert_allclose(positions(raw), np.vstack([on_template()] * len(forms)))
    wanted = np.arange(len(names)).reshape(len(forms), -1)
    np.testing.assert_array_equal(caps(raw.info), wanted)
    assert not can_draw_maps(raw.info)
    raw.rename_channels({name: f"ch{k}" for k, name in enumerate(names)})
    np.testing.assert_array_equal(caps(raw.info), wanted)


@pytest.mark.parametrize(
    "names",
    [
        [*NAMES, "X1", "X2"],
        [f"{name}-{ear}" for name in NAMES for ear in ("A1", "A2")],
        ["Fp1-F7", "F7-T7", "T7-P7", "P7-O1", "Fp1-F3", "F3-C3", "C3-P3", "P3-O1"],
        [f"{k}-{name}" for k, name in enumerate(NAMES)],
    ],
)
def test_one_cap(names):
    np.testing.assert_array_equal(caps(make(names).info), [range(len(names))])


@pytest.mark.parametrize("stems", [["POL X"], ["LH", "RH"], ["T", "LAM"]])
def test_scalp_electrodes_among_many_others(stems):
    others = [f"{stem}{k}" for stem in stems for k in range(1, 15)]
    raw = make([*NAMES, *others])
    kinds = [channel.kind for channel in decide_channels(raw).channels]
    assert set(kinds[:10]) == {"eeg"}
    assert len(stems) == 1 or set(kinds[10:]) == {"seeg"}
    place_channels(raw)
    np.testing.assert_allclose(positions(raw)[:10], on_template())
    assert unplaced(raw.info) == others


def test_csd_channels_and_a_cap_beside_placed_contacts():
    place_channels(raw := make(types="csd"))
    np.testing.assert_allclose(positions(raw), on_template())
    raw = make([*NAMES, "LH1"], types=["eeg"] * 10 + ["seeg"])
    raw.info["chs"][-1]["loc"][:3] = 0.02
    place_channels(raw)
    np.testing.assert_allclose(positions(raw), [*on_template(), [0.02] * 3])
