"""How much inter-trial coherence arises by chance."""

import numpy as np

from .._checks import check_int, check_probability


def itc_threshold(n_trials: int, alpha: float = 0.05, *, n_tests: int = 1) -> float:
    """Return the inter-trial coherence that random phases exceed with chance alpha.

    This is Rayleigh's test, in the small-sample approximation of Zar (1999),
    Biostatistical Analysis. The trials must be independent.

    Parameters
    ----------
    n_trials : int
        The number of trials.
    alpha : float
        The significance level.
    n_tests : int
        The number of points that are looked at, for Bonferroni's correction.

    Returns
    -------
    threshold : float
        The level, or 1 if so few trials cannot be significant.
    """
    n = check_int("n_trials", n_trials)
    log_level = np.log(
        check_probability("alpha", alpha) / check_int("n_tests", n_tests)
    )
    squared = (1 + 2 * n) ** 2 - max(1 + 2 * n + log_level, 0) ** 2
    return float(min(np.sqrt(squared) / (2 * n), 1))
