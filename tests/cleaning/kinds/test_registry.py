"""A new kind needs one module, and stored findings are safe to extend."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_cica import clean, read_ica
from mne_cica._cleaning import findings
from mne_cica._cleaning.data.block import Correction, Event
from mne_cica._cleaning.findings import ALL_BANDS, Finding
from mne_cica._cleaning.kind import EVENTS, KINDS, Detection, Kind, register
from mne_cica._cleaning.kinds import bursts
from mne_cica._cleaning.kinds.ecg import template
from mne_cica._cleaning.origin.judge import Case
from mne_cica._dsp.profile import Profile
from mne_cica._dsp.wiener import Rule


def detect(context):
    params = {"maps": np.ones((len(context.scales), 1))}
    return Detection([Finding(-1, "common", ALL_BANDS, EVENTS, 1.0, params=params)])


def estimate(found, block):
    mean = (block.data.data + block.levels).mean(axis=0, keepdims=True)
    peak = block.data.times(np.abs(mean).argmax())
    return Correction(found[0].params["maps"], mean, [Event(peak - 0.5, 1.0, peak)])


@pytest.fixture
def toy():
    """A kind that takes the average reference."""
    words = "the common mode", ("peak", "peaks"), "The mean was subtracted.", ()
    yield register(Kind("common", 90, *words, None, Case(()), detect, estimate))
    KINDS.pop("common", None)


@pytest.mark.filterwarnings("ignore:Cleaning added power")
def test_a_kind_of_one_module_works_everywhere(make_person, toy, tmp_path):
    raw = make_person(seconds=20).raw()
    cleaned, ica = clean(raw, kinds="common", rng=0)
    assert_allclose(
        cleaned.get_data(), raw.copy().set_eeg_reference().get_data(), 0, 1e-10
    )
    assert ica.findings_[0].evidence == "1 peak"
    assert ica.get_annotations(raw).count() == {"common": 1}
    assert [figure.get_label() for figure in ica.plot_evidence(raw)] == ["common"]
    assert (
        ica.plot_cleaning(raw).axes[0].get_yticklabels()[0].get_text() == "common (1)"
    )
    assert "The mean was subtracted (1 source, 1 peak)" in ica.describe_methods()
    ica.save(path := tmp_path / "a-ica.h5")
    again = read_ica(path).apply(raw.copy(), targeted=True)
    assert_array_equal(again.get_data(), cleaned.get_data())


@pytest.mark.parametrize(
    ("change", "words"),
    [({"kind": "sweat"}, "an unknown kind"), ({"version": 99}, "a newer form")],
)
def test_a_finding_from_a_later_release_is_a_clear_error(
    cleaning, tmp_path, change, words
):
    dirty, ica = cleaning[0], cleaning[2].copy()
    ica.findings_[0] = later = replace(ica.findings_[0], **change)
    ica.save(path := tmp_path / "a-ica.h5")
    back, raw = read_ica(path), dirty.copy()
    for use in (back.get_annotations, back.plot_evidence, back.apply):
        options = {"targeted": True} if use == back.apply else {}
        with pytest.raises(ValueError, match=f"{words}, '{later.kind}'.*Upgrade"):
            use(raw, **options)
    assert_array_equal(raw.get_data(), dirty.get_data())
    back.unmark(kinds=later.kind).apply(raw, targeted=True)
    assert raw.get_data("eeg").var() < dirty.get_data("eeg").var()


def with_new_field(old):
    """A named tuple as a later release might have it."""
    fields = [(name, object) for name in (*old._fields, "new")]
    base = NamedTuple(old.__name__, fields)
    base.__new__.__defaults__ = (*old._field_defaults.values(), 7)
    return base


def test_new_fields_leave_older_files_readable(cleaning, tmp_path, monkeypatch):
    dirty, cleaned, ica = cleaning
    ica.save(path := tmp_path / "a-ica.h5")
    for module, name in ((findings, "Finding"), (template, "Beat")):

        @dataclass(frozen=True, eq=False)
        class Later(getattr(module, name)):
            new: int = 7

        monkeypatch.setattr(module, name, Later)
    monkeypatch.setattr(bursts, "Rule", with_new_field(Rule))
    back = read_ica(path)
    assert [finding.new for finding in back.findings_] == [7] * len(ica.findings_)
    again = back.apply(dirty.copy(), targeted=True)
    assert_array_equal(again.get_data(), cleaned.get_data())
    params = next(f.params for f in back.findings_ if f.kind == "eog")
    profile = Profile.of.__func__(with_new_field(Profile), params)
    assert profile.new == 7
    assert_array_equal(profile.rise, params["rise"])
