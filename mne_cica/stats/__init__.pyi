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
from ._itc import itc_threshold
from ._normality import MardiaResult, mardia_test, projection_normality_test
from ._samples import StatResult
from ._schott import schott_test
from ._spectrum import characterize_spectrum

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
