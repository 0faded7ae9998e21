"""The judge on maps whose origin is known, as different sensors record them."""

import re

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_cica._cleaning.kinds import KINDS
from mne_cica._cleaning.origin.judge import Judge

EYES, HEART, ELECTRODE = (KINDS[name].case for name in ("eog", "ecg", "electrode"))
CHAINS = "Fp1 F7 T7 P7 O1|Fp2 F8 T8 P8 O2|Fp1 F3 C3 P3 O1|Fp2 F4 C4 P4 O2|Fz Cz Pz"


def judge_of(info):
    return Judge(info, np.ones(info["nchan"]))


def free(info, place, moment):
    apart = np.array([ch["loc"][:3] for ch in info["chs"]]) - place
    return apart @ moment / np.linalg.norm(apart, axis=1) ** 3


@pytest.fixture(scope="module")
def maps(heads):
    """Thirty of cortex, then a glance, then the heart, in 64 channels."""
    cortex = heads.fields(heads.eeg, *heads.draw(np.random.default_rng(0), 30))
    eyes = heads.centre + np.array([[-0.032, 0.072, -0.04], [0.032, 0.072, -0.04]])
    glance = sum(free(heads.eeg, eye, [1, 0, 0]) for eye in eyes)
    heart = free(heads.eeg, heads.centre - [0.03, 0, 0.2], [-1, 0.3, -0.5])
    every = np.c_[cortex, glance, heart]
    return mne.EvokedArray(every / np.abs(every).max(axis=0), heads.eeg)


def bipolar(evoked):
    chains = [chain.split() for chain in CHAINS.split("|")]
    anodes, cathodes = (
        [name for chain in chains for name in chain[part]]
        for part in (slice(-1), slice(1, None))
    )
    evoked = mne.set_bipolar_reference(evoked, anodes, cathodes)
    return evoked.pick([name for name in evoked.ch_names if "-" in name])


VIEWS = {
    "distant": lambda x: x,
    "average": lambda x: x.set_eeg_reference(),
    "projector": lambda x: x.set_eeg_reference(projection=True).apply_proj(),
    "vertex": lambda x: x.set_eeg_reference(["Cz"]).drop_channels("Cz"),
    "sides": lambda x: x.set_eeg_reference(["P9", "P10"]),
    "10-20": lambda x: x.pick(list(dict.fromkeys(CHAINS.replace("|", " ").split()))),
    "bipolar": bipolar,
    "csd": mne.preprocessing.compute_current_source_density,
}


@pytest.mark.parametrize("view", VIEWS)
def test_cortex_the_eyes_and_the_heart(maps, view):
    seen = VIEWS[view](maps.copy())
    judge = judge_of(seen.info)
    assert not judge.cannot
    as_eyes, as_heart = (judge.weigh(seen.data, case) for case in (EYES, HEART))
    assert as_eyes.cortex[:30].max() < 0.1
    assert as_eyes.evidence[:30].max() < 0 < as_eyes.evidence[30]
    assert as_heart.evidence[:30].max() < 0
    if view != "csd":  # which takes out what comes from afar
        assert as_heart.rival[31] < 0.05 and as_heart.evidence[31] > 0


def test_the_reference_and_the_size_change_nothing(maps):
    judge = judge_of(maps.info)
    plain = judge.weigh(maps.data, EYES).evidence
    other = judge.weigh(-1e-6 * (maps.data - maps.data[5]), EYES).evidence
    assert_allclose(other, plain, atol=1e-3)


def test_one_electrode_is_no_cortex(maps):
    judge = judge_of(maps.info)
    assert judge.weigh(np.eye(64), ELECTRODE).evidence.min() > 1
    assert judge.weigh(maps.data[:, :30], ELECTRODE).evidence.max() < -1


def test_a_helmet(heads):
    info = heads.helmet()
    cortex = heads.fields(info, *heads.draw(np.random.default_rng(1), 20))
    frames = np.array([ch["loc"] for ch in info["chs"]]).reshape(-1, 4, 3)

    def field(coils):
        apart = coils - [-0.03, 0.02, -0.3]
        values = np.cross([1, 0.5, 0], apart) * frames[:, 3]
        return values.sum(axis=1) / np.linalg.norm(apart, axis=1) ** 3

    step = 0.0084 * frames[:, 1]
    slope = (field(frames[:, 0] + step) - field(frames[:, 0] - step)) / 0.0168
    is_mag = np.array(info.get_channel_types()) == "mag"
    heart = np.where(is_mag, field(frames[:, 0]), slope)
    scales = np.where(is_mag, cortex[is_mag].std(), cortex[~is_mag].std())
    verdict = Judge(info, scales).weigh(np.c_[cortex, heart / heart.max()], HEART)
    assert verdict.evidence[:20].max() < 0 < verdict.evidence[20]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("T7", "left temporal"),
        ("F4", "right frontal"),
        ("C4", "right central"),
        ("O1", "left occipital"),
    ],
)
def test_the_place_is_named(heads, name, words):
    ray = heads.eeg["chs"][heads.eeg.ch_names.index(name)]["loc"][:3] - heads.centre
    values = heads.fields(heads.eeg, heads.centre + 0.7 * ray[None], ray[None])[:, 0]
    text = judge_of(heads.eeg).describe(values, EYES, True)
    assert re.match(f"{words} cortex, about [2-4] cm under {name},", text), text


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda x: x.set_montage(None), "no positions"),
        (lambda x: x.pick(["Fp1", "Fp2", "Cz", "Oz"]), "4 channels are too few"),
        (
            lambda x: x.set_channel_types(dict.fromkeys(x.ch_names, "ecog")),
            "inside the skull",
        ),
    ],
)
def test_it_says_when_it_cannot_judge(maps, change, why):
    seen = change(maps.copy())
    judge = judge_of(seen.info)
    assert why in judge.cannot
    assert why in judge.describe(seen.data[:, 0], EYES, True)
    assert np.isfinite(judge.weigh(seen.data, EYES).evidence).all()
