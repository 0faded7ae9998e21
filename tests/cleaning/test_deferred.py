"""``clean`` fits its components on first use, and nobody can tell."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest
from numpy.testing import assert_array_equal

from mne_cica import SpectralICA, clean, read_ica

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def case(make_person):
    raw = make_person(seconds=45).raw("eog").pick(range(8))
    return raw, clean(raw, kinds="eog", rng=0)[1].copy()


@pytest.fixture
def fits(monkeypatch):
    """Count the fits; each first raises what is waiting in the list."""
    fit, calls, errors = SpectralICA.fit, [], []

    def counted(self, *args, **kwargs):
        calls.append(None)
        if errors:
            raise errors.pop()
        return fit(self, *args, **kwargs)

    monkeypatch.setattr(SpectralICA, "fit", counted)
    return calls, errors


def assert_same(ica, expected):
    assert_array_equal(ica.unmixing_matrix_, expected.unmixing_matrix_)
    assert ica.exclude == expected.exclude != []
    assert [f.evidence for f in ica.findings_] == [
        f.evidence for f in expected.findings_
    ]


def saved(ica, folder):
    ica.save(folder / "a-ica.h5")
    return read_ica(folder / "a-ica.h5")


USES = {
    "copy": lambda ica, _: ica.copy(),
    "shallow": lambda ica, _: copy.copy(ica),
    "pickle": lambda ica, _: pickle.loads(pickle.dumps(ica)),
    "save": saved,
}


@pytest.mark.parametrize("use", USES)
def test_any_first_use_gives_the_whole_model(case, fits, tmp_path, use):
    raw = case[0].copy()
    cleaned, ica = clean(raw, kinds="eog", rng=0)
    assert not fits[0]
    raw[:], cleaned[:] = 0, 0  # it must not depend on the user's objects
    assert_same(USES[use](ica, tmp_path), case[1])
    assert_same(ica, case[1])
    assert len(fits[0]) == 1


def test_marks_that_are_set_first_are_not_overwritten(case):
    ica = clean(case[0], kinds="eog", rng=0)[1]
    ica.exclude = [5]
    assert ica.exclude == [5] and ica.findings_


def test_after_ctrl_c_the_next_use_tries_again(case, fits):
    ica = clean(case[0], kinds="eog", rng=0)[1]
    fits[1].append(KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        ica.copy()
    assert_same(ica, case[1])


def test_threads_share_one_fit(case, fits):
    ica = clean(case[0], kinds="eog", rng=0)[1]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: assert_same(ica, case[1]), range(3)))
    assert len(fits[0]) == 1
