"""The figure of each removed artefact shows that artefact."""

import mne
import numpy as np
import pytest

import mne_cica
from mne_cica._cleaning.evidence import gather as evidence


@pytest.fixture(scope="module")
def case(make_raw, as_raw):
    raw = make_raw(duration=40)
    onsets = np.arange(2.0, 38, 3.1)
    blinks = sum(np.exp(-0.5 * ((raw.times - at) / 0.06) ** 2) for at in onsets)
    data = raw.get_data() + 3e-4 * np.outer(np.exp(-np.arange(10) / 2), blinks)
    data += 3e-5 * np.outer(np.linspace(0, 1, 10), np.sin(2 * np.pi * 50 * raw.times))
    dirty = as_raw(raw, data)
    return dirty, mne_cica.clean(dirty, kinds=["eog", "line"], rng=0)[1]


def panel(figure, title):
    (ax,) = [ax for ax in figure.axes if title in ax.get_title()]
    return ax


def test_blinks_and_mains(case):
    raw, ica = case
    data = raw.get_data()
    eyes, *_, mains = ica.plot_evidence(raw)
    np.testing.assert_array_equal(raw.get_data(), data)
    assert eyes.get_label() == f"ICA{ica.labels_['eog'][0]:03d}: eog"
    before, after = (line.get_ydata() for line in panel(eyes, "Average of 12").lines)
    assert np.ptp(before) == pytest.approx(300, rel=0.15)
    assert np.ptp(after) < 60
    assert panel(eyes, "Spectrum of Fp1") and panel(eyes, "Map").images
    assert mains.get_label() == "line"
    removed = panel(mains, "What was subtracted there").lines[0].get_ydata()
    assert removed.std() == pytest.approx(30 / np.sqrt(2), rel=0.05)


def test_epochs_without_positions_and_a_component_by_choice(case):
    raw, ica = case
    ica = ica.copy().set_montage(None)
    epochs = mne.make_fixed_length_epochs(raw, 0.75)
    (figure,) = ica.plot_evidence(epochs, 5)
    assert figure.get_suptitle().startswith("ICA005 – not marked")
    assert len(panel(figure, "Where").patches) == 10


def test_a_component_that_targeting_spares_is_shown_whole(case, monkeypatch):
    raw, ica = case
    monkeypatch.setattr(evidence, "subtracted", lambda *_: np.zeros((10, raw.n_times)))
    (figure,) = ica.copy().exclude_band(4, 8, 13).plot_evidence(raw, 4)
    assert "linear" in figure.get_suptitle()
    before, after = panel(figure, "Spectrum").lines
    fall = before.get_ydata() - after.get_ydata()
    inside = np.abs(before.get_xdata() - 10.5) < 1.5
    assert fall[inside].mean() > 0.5
    assert np.abs(fall[before.get_xdata() > 20]).max() < 0.1


def test_nothing_marked_and_bad_input(case):
    raw, ica = case
    assert ica.copy().unmark(kinds=["eog", "line"]).plot_evidence(raw) == []
    with pytest.raises(ValueError, match="picks"):
        ica.plot_evidence(raw, 10)
    with pytest.raises(TypeError, match="Evoked"):
        ica.plot_evidence(mne.make_fixed_length_epochs(raw).average())
