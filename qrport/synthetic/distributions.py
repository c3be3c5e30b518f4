"""Multivariate distributions with a given mean and covariance, for the Monte Carlo study."""

import math
from dataclasses import dataclass

import numpy as np

from qrport.arrays import FloatArray
from qrport.errors import InputError

DEGREES = 5  # Of freedom, for the Student t.
HALF_NORMAL_MEAN = math.sqrt(2 / math.pi)
HALF_NORMAL_VARIANCE = 1 - 2 / math.pi
HALF_NORMAL_THIRD_MOMENT = (4 - math.pi) / 2 * HALF_NORMAL_MEAN**3


@dataclass(frozen=True)
class Distribution:
    """A distribution of one row of returns: ``mean + root·z + tilt·(|u| − E|u|)``.

    ``z`` and ``u`` are standard normal. A ``tilt`` makes it Azzalini's skew-normal, and
    ``degrees`` make ``z`` a Student t with unit variance.
    """

    name: str
    mean: FloatArray
    root: FloatArray
    tilt: FloatArray | None = None
    degrees: int | None = None

    def sample(self, periods: int, generator: np.random.Generator) -> FloatArray:
        draws = generator.standard_normal((periods, len(self.mean))) @ self.root.T
        if self.degrees:
            chi_square = generator.chisquare(self.degrees, (periods, 1))
            draws *= np.sqrt((self.degrees - 2) / chi_square)
        if self.tilt is not None:
            half_normal = np.abs(generator.standard_normal((periods, 1)))
            draws += (half_normal - HALF_NORMAL_MEAN) * self.tilt
        return self.mean + draws


def skew_normal(mean: FloatArray, covariance: FloatArray, skewness: float) -> Distribution:
    """The skew-normal with this mean and covariance, and the same skewness for every asset."""
    sigma = np.sqrt(covariance.diagonal())
    # The normal part gives up the tilt's covariance, and must have some left.
    max_tilt = (HALF_NORMAL_VARIANCE * sigma @ np.linalg.solve(covariance, sigma)) ** -0.5
    limit = HALF_NORMAL_THIRD_MOMENT * max_tilt**3
    if abs(skewness) >= limit:
        raise InputError(
            f"No skew-normal with this covariance gives every asset a skewness of "
            f"{abs(skewness):g}. Set --skewness below {limit:.3g}."
        )
    tilt = np.cbrt(skewness / HALF_NORMAL_THIRD_MOMENT) * sigma
    root = np.linalg.cholesky(covariance - HALF_NORMAL_VARIANCE * np.outer(tilt, tilt))
    return Distribution(f"skew-normal({skewness:+g})", mean, root, tilt=tilt)


def study_distributions(returns: FloatArray, skewness: float) -> list[Distribution]:
    """A normal, a Student t and two skew-normals, all with the returns' mean and covariance."""
    mean = returns.mean(axis=0)
    covariance = np.atleast_2d(np.cov(returns, rowvar=False))
    if np.linalg.matrix_rank(covariance, hermitian=True) < len(mean):
        raise InputError(
            "The panel's covariance matrix is singular. Leave out duplicated or constant assets, "
            "or use more rows than assets."
        )
    root = np.linalg.cholesky(covariance)
    return [
        Distribution("normal", mean, root),
        Distribution(f"student-t({DEGREES})", mean, root, degrees=DEGREES),
        skew_normal(mean, covariance, skewness),
        skew_normal(mean, covariance, -skewness),
    ]
