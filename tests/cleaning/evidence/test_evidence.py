"""The figure of each removed artefact shows that artefact."""

import mne
import numpy as np
import pytest

import mne_cica


@pytest.fixture(scope="module")
def case(make_person):
    person = make_person(seconds=40)
    pattern = person.parts["eog"][:-2].max(axis=1)
    blinks = 3e-4 * person.bumps(np.arange(2.0, 38, 3.1), 0.06)
    mains = 3e-5 * np.sin(2 * np.pi * 50 * person.times)
    dirty = person.raw(
        person.source(pattern / pattern.max(), blinks),
        person.source(np.linspace(0, 1, 19), mains),
    ).filter(0.5, None)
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
    before, after = (line.get_ydata() for line in panel(eyes, "Average of 1").lines)
    assert np.ptp(before) == pytest.approx(300, rel=0.25)
    assert np.ptp(after) < 60
    assert panel(eyes, "Spectrum of Fp") and panel(eyes, "Map").images
    assert mains.get_label() == "line"
    removed = panel(mains, "What was subtracted there").lines[0].get_ydata()
    assert removed.std() == pytest.approx(30 / np.sqrt(2), rel=0.05)


def test_epochs_without_positions_and_a_component_by_choice(case):
    raw, ica = case
    ica = ica.copy().set_montage(None)
    epochs = mne.make_fixed_length_epochs(raw, 0.75)
    (figure,) = ica.plot_evidence(epochs, 5)
    assert figure.get_suptitle().startswith("ICA005 – not marked")
    assert len(panel(figure, "largest channels").patches) == 16


def test_a_component_that_is_marked_in_a_band(case):
    raw, ica = case
    (figure,) = ica.copy().exclude_band(4, 8, 13).plot_evidence(raw, 4)
    assert "marked for removal" in figure.get_suptitle()
    before, after = panel(figure, "Spectrum").lines
    fall = before.get_ydata() - after.get_ydata()
    inside = np.abs(before.get_xdata() - 10.5) < 1.5
    assert fall[inside].mean() > 0.5
    assert np.abs(fall[before.get_xdata() > 20]).max() < 0.1


def test_nothing_marked_and_bad_input(case):
    raw, ica = case
    assert ica.copy().unmark(kinds=["eog", "line"]).plot_evidence(raw) == []
    with pytest.raises(ValueError, match="picks"):
        ica.plot_evidence(raw, 19)
    with pytest.raises(ValueError, match="nothing to show"):
        ica.plot_evidence(raw.copy().apply_function(lambda x: 0 * x))
    with pytest.raises(TypeError, match="Evoked"):
        ica.plot_evidence(mne.make_fixed_length_epochs(raw).average())


def test_a_component_that_carries_mains_is_shown_once(case):
    raw, ica = case
    ica = mne_cica.TDSEP().fit(raw.copy().filter(1, None))
    (index, *_), _ = ica.find_bads_line(raw, exclude_bands=True)
    labels = [figure.get_label() for figure in ica.plot_evidence(raw)]
    assert labels.count(f"ICA{index:03d}: line") == 1
    assert len(labels) == len(ica.labels_["line"])


def test_a_channel_that_has_gone_bad_since_spoils_no_figure(case):
    raw, ica = case
    raw = raw.copy()
    raw[7] = np.random.default_rng(0).normal(0, 1e-2, raw.n_times)
    raw.info["bads"] = [raw.ch_names[7]]
    before, after = panel(ica.plot_evidence(raw)[0], "Average of 1").lines
    assert np.ptp(before.get_ydata()) == pytest.approx(300, rel=0.25)
    assert np.ptp(after.get_ydata()) < 60


@pytest.mark.slow
def test_the_kinds_of_all_and_what_was_spared(complete):
    _, dirty, _, ica = complete
    figures = ica.plot_evidence(dirty)
    assert len(figures) == len(ica.findings_) + len(ica.spared_)

    def of(label):
        return next(f for f in figures if f.get_label().endswith(label))

    def curves(label, title):
        return [line.get_ydata() for line in panel(of(label), title).lines]

    assert panel(of("electrode"), "Spectrum of P3")
    before, after = curves("electrode", "RMS around")
    assert np.nanmax(before) > 200 and np.nanmax(after) < 100
    before, after = curves("motion", "RMS around 2")
    assert np.nanmax(before) > 3 * np.nanmax(after)
    assert panel(of("tension"), "Spectrum of T8")
    before, after = curves("tension", "RMS over time")
    assert np.median(before) == pytest.approx(20, rel=0.2)
    assert np.median(after) < 10
    spared = of("eog: spared")
    assert "left frontal cortex" in spared.get_suptitle().replace("\n", " ")
    stays, _ = curves("eog: spared", "Average of")
    assert stays.min() < -100
    (would_go,) = curves("eog: spared", "would be subtracted there")
    assert would_go.min() < -100


@pytest.mark.slow
def test_the_findings_of_one_kind_each_show_their_own(scalp):
    raw = scalp.raw("eog", scalp.saccades())
    ica = mne_cica.clean(raw, kinds="eog", rng=0)[1]
    titles = {
        panel(figure, "Spectrum").get_title()[-3:].strip()
        for figure in ica.plot_evidence(raw)
    }
    assert titles & {"Fp1", "Fp2"} and titles & {"F7", "F8"}


@pytest.mark.slow
def test_gaze_is_shown_over_time(person):
    ica = mne_cica.clean(raw := person.raw("gaze"), kinds="gaze", rng=0)[1]
    (figure,) = ica.plot_evidence(raw, show=False)
    assert figure.get_label().endswith("gaze") and panel(figure, "RMS over time")
