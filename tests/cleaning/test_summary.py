"""The summary of what a cleaning changed."""

import mne
import numpy as np
import pytest

import mne_cica
from mne_cica.metrics import summarize_cleaning


@pytest.fixture(scope="module")
def raw(make_raw):
    return make_raw(duration=20)


@pytest.mark.parametrize("epoched", [False, True])
def test_known_gains(raw, as_raw, epoched):
    gains = np.array([0.5, 2, -1, *[1] * 7])
    pair = raw, as_raw(raw, gains[:, np.newaxis] * raw.get_data())
    if epoched:
        pair = [mne.make_fixed_length_epochs(inst, 0.5) for inst in pair]
    summary = summarize_cleaning(*pair)
    for (_, rows), gain in zip(
        summary.table.groupby("channel", sort=False), gains, strict=True
    ):
        np.testing.assert_allclose(rows["change_db"], 10 * np.log10(gain**2), atol=1e-6)
        np.testing.assert_allclose(rows["removed_percent"], 100 * (1 - gain) ** 2)
    assert summary.grown == ["Fp2"]
    assert "1 grew" in repr(summary)
    np.testing.assert_allclose(
        summary.plot().axes[0].images[0].get_array()[:, 0], -6.02, atol=0.01
    )


def test_a_change_stays_in_its_band_and_bad_spans_do_not_count(raw, as_raw):
    data = raw.get_data()
    data[4] += 1e-4 * np.sin(2 * np.pi * 20 * raw.times)
    data[0, 300:400] += 1
    before = as_raw(raw, data).set_annotations(mne.Annotations(2, 2, "BAD_pop"))
    table = summarize_cleaning(
        before, raw.copy().reorder_channels(raw.ch_names[::-1])
    ).table
    changed = table[table["change_db"].abs() > 0.01]
    assert changed[["channel", "band"]].to_numpy().tolist() == [["C3", "beta"]]


def test_own_bands(raw):
    bands = {"low": (None, 10), "beyond": (100, None), "top": (40, None)}
    table = summarize_cleaning(raw, raw, picks="O1", bands=bands).table
    assert table[["band", "fmax"]].to_numpy().tolist() == [["low", 10], ["top", 64]]


def test_bad_input(raw):
    with pytest.raises(ValueError, match="same samples"):
        summarize_cleaning(raw, raw.copy().crop(0, 10))
    with pytest.raises(ValueError, match=r"lacks.*O2"):
        summarize_cleaning(raw, raw.copy().drop_channels("O2"))
    with pytest.raises(ValueError, match="None of the bands"):
        summarize_cleaning(raw, raw, bands={"x": (100, 200)})
    with pytest.raises(TypeError, match="dict"):
        summarize_cleaning(raw, raw, bands=[(1, 4)])


def test_clean_warns_if_a_channel_grew(raw, monkeypatch):
    def amplify(corrections, data):
        return -data * (np.array(raw.ch_names) == "C4")[:, np.newaxis]

    raw = raw.copy().apply_function(lambda x: x + 1e-5 * np.sin(314.2 * raw.times))
    monkeypatch.setattr("mne_cica._cleaning.removal.add_up", amplify)
    with pytest.warns(RuntimeWarning, match=r"added power.*C4"):
        mne_cica.clean(raw, kinds="line", rng=0)
