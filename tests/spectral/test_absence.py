"""What intermittent sources hold in the bands that they do not reach."""

import numpy as np

from mne_cica._spectral.finish.absence import spare_absent_bands


def test_each_absent_source_gets_the_weakest_that_is_left():
    rng = np.random.default_rng(0)
    courses = rng.exponential(size=(2, 4, 4000))
    courses[0, 0, :200] *= 300
    courses[0, 1, 200:400] *= 300
    courses[1, 0, :200] *= 2  # as much as a fit finds by chance
    # The first source takes what the second held, which must not get the first's.
    power = np.array([[100, 50, 1, 1], [4, 1, 2, 3]], float)
    own, swapped = spare_absent_bands(courses, power)
    assert own.tolist() == [0, 1, 2, 3]
    assert swapped.tolist() == [1, 2, 0, 3]
