"""Second-order statistics, normality and impropriety of complex spectra."""

from typing import TYPE_CHECKING, Any

from ._coherence import itc_threshold
from ._complex import (
    circularity_coefficients,
    covariance,
    covariance_from_composite,
    covariance_to_composite,
    from_composite,
    pseudo_covariance,
    to_composite,
)
from ._gaussian import ComplexGaussian
from ._impropriety import impropriety_test
from ._normality import MardiaResult, mardia_test, projection_normality_test
from ._samples import StatResult
from ._schott import schott_test

if TYPE_CHECKING:
    from .._estimators.spectrum_statistics import characterize_spectrum

__all__ = [
    "ComplexGaussian",
    "MardiaResult",
    "StatResult",
    "characterize_spectrum",
    "circularity_coefficients",
    "covariance",
    "covariance_from_composite",
    "covariance_to_composite",
    "from_composite",
    "impropriety_test",
    "itc_threshold",
    "mardia_test",
    "projection_normality_test",
    "pseudo_covariance",
    "schott_test",
    "to_composite",
]


def __getattr__(name: str) -> Any:
    # The one function that needs MNE is loaded on first use.
    if name == "characterize_spectrum":
        from .._estimators.spectrum_statistics import characterize_spectrum

        return characterize_spectrum
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
