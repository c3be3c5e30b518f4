"""Multivariate distributions with a given mean and covariance, for the Monte Carlo study."""

import math
from dataclasses import dataclass

import numpy as np

from qrport.arrays import FloatArray
from qrport.errors import InputError

DEGREES = 5
HALF_NORMAL_MEAN = math.sqrt(2 / math.pi)
HALF_NORMAL_VARIANCE = 1 - 2 / math.pi
HALF_NORMAL_THIRD_MOMENT = (4 - math.pi) / 2 * HALF_NORMAL_MEAN**3


@dataclass(frozen=True)
class Distribution:
    """``mean + root·z + tilt·(|u| − E|u|)``: normal, or Azzalini's skew-normal with a tilt."""

    name: str
    mean: FloatArray
    root: FloatArray
    tilt: FloatArray | None = None
    degrees: int | None = None

    def sample(self, periods: int, generator: np.random.Generator) -> FloatArray:
        draws = generator.standard_normal((periods, len(self.mean))) @ self.root.T
        if self.degrees:
            draws *= np.sqrt((self.degrees - 2) / generator.chisquare(self.degrees, (periods, 1)))
        if self.tilt is not None:
            draws += (
                np.abs(generator.standard_normal((periods, 1))) - HALF_NORMAL_MEAN
            ) * self.tilt
        return self.mean + draws


def skew_normal(mean: FloatArray, covariance: FloatArray, skewness: float) -> Distribution:
    """Every asset gets the same skewness. The normal part gives up the tilt's covariance."""
    sigma = np.sqrt(covariance.diagonal())
    reach = (HALF_NORMAL_VARIANCE * sigma @ np.linalg.solve(covariance, sigma)) ** -0.5
    if abs(skewness) >= (limit := HALF_NORMAL_THIRD_MOMENT * reach**3):
        raise InputError(
            f"No skew-normal with this covariance gives every asset a skewness of "
            f"{abs(skewness):g}. Set --skewness below {limit:.3g}."
        )
    tilt = np.cbrt(skewness / HALF_NORMAL_THIRD_MOMENT) * sigma
    root = np.linalg.cholesky(covariance - HALF_NORMAL_VARIANCE * np.outer(tilt, tilt))
    return Distribution(f"skew-normal({skewness:+g})", mean, root, tilt)


def study_distributions(returns: FloatArray, skewness: float) -> list[Distribution]:
    mean, covariance = returns.mean(axis=0), np.atleast_2d(np.cov(returns, rowvar=False))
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
