"""The methods text says what was done, and cites what it lists."""

import re
from pathlib import Path

import mne
import pytest

import mne_cica
from mne_cica import TDSEP, ComplexICA, SpaceTimeICA, SpectralICA, clean, read_ica
from mne_cica._cleaning.kinds import KINDS
from mne_cica._ica.description import _cite
from mne_cica.simulation import simulate_recording


def paragraph(text):
    """The prose, after checking that it cites each listed work and no other year."""
    prose, references = text.split("\n\nReferences\n")
    works = references.splitlines()
    assert len(set(works)) == len(works) and all(_cite(w) in prose for w in works)
    years = set(re.findall(r", (\d{4})[;)]", prose))
    assert years == set(re.findall(r"\((\d{4})\)", references))
    return prose


@pytest.mark.parametrize(
    "model, phrases",
    [
        (SpectralICA(4, rng=7), ["SpectralICA", "random seed 7", "Ablin et al., 2018"]),
        (
            ComplexICA(4, freqs=[10], mixing="real", density="logistic"),
            ["1 band centred at", "real maps", "logistic", "shrinkage of 0"],
        ),
        (TDSEP(4, lags=9), ["10 lags from 0 to 9", "Belouchrani et al., 1997"]),
        (SpaceTimeICA(4, n_lags=8, rng=1), ["8 lags", "(James and Demanuele)"]),
    ],
    ids=["spectral", "complex", "tdsep", "space-time"],
)
def test_settings_data_and_versions(model, phrases, make_raw, tmp_path, monkeypatch):
    with pytest.raises(RuntimeError, match="fit"):
        model.describe_methods()
    raw = make_raw(40).set_annotations(mne.Annotations(5, 10, "BAD"))
    prose = paragraph(text := model.fit(raw).describe_methods())
    for phrase in [
        *phrases,
        f"mne-cica {mne_cica.__version__}",
        f"MNE-Python {mne.__version__}",
        "4 components",
        "30 s of 10 EEG channels (1–64 Hz, sampled at 128 Hz)",
    ]:
        assert phrase in prose
    assert "subtracted" not in prose and "converge" not in prose
    model.save(tmp_path / "a-ica.h5")
    monkeypatch.setattr(mne, "__version__", "9.9")  # the fit's versions are what count
    assert read_ica(tmp_path / "a-ica.h5").describe_methods() == text


def test_marks_and_non_convergence(make_raw):
    with pytest.warns(RuntimeWarning, match="converge"):
        ica = TDSEP(4, max_iter=1).fit(make_raw(20))
    ica.exclude, ica.labels_["eog"] = [1], [1]
    prose = paragraph(ica.exclude_band(3, 20, None).describe_methods())
    assert "linearly: ICA001 (eyes) and ICA003 (above 20 Hz)." in prose
    assert "did not converge" in prose and "automatically" not in prose


def test_cleaning_follows_the_marks_and_the_way_of_subtracting():
    raw = simulate_recording(["fixed", "mains"], n_channels=16, duration=40, rng=0).raw
    _, ica = clean(raw, kinds=["eog", "line", "muscle"], rng=0)
    eyes, mains = (KINDS[name].method.removesuffix(".") for name in ("eog", "line"))
    prose = paragraph(ica.describe_methods())
    (blinks,) = (f for f in ica.findings_ if f.kind == "eog")
    assert f"{eyes} (1 source, {KINDS['eog'].count(len(blinks.events))};" in prose
    assert mains in prose and "linearly" not in prose
    assert f"Nothing was removed for {KINDS['muscle'].noun}." in prose
    assert KINDS["ecg"].noun not in prose
    linear = paragraph(ica.describe_methods(targeted=False))
    assert eyes not in linear and mains in linear
    assert f"ICA{blinks.component:03d} (eyes" in linear
    assert eyes not in paragraph(ica.unmark(kinds="eog").describe_methods())


@pytest.mark.parametrize("kind", KINDS.values(), ids=list(KINDS))
def test_every_reference_of_a_kind_shortens(kind):
    for reference in kind.references:
        assert re.fullmatch(r"[^\d(),]{2,40}, \d{4}", _cite(reference))


def test_models_of_the_first_release():
    for path in (Path(__file__).parents[1] / "data").glob("v[12]-*-ica.h5"):
        if hasattr(model := read_ica(path), "describe_methods"):
            prose = paragraph(model.describe_methods())
            assert "mne-cica 0.1 and" in prose and "Pham" not in prose
    assert prose
