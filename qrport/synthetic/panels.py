"""A seeded generator of synthetic daily returns: factors, fat tails and clustered volatility."""

import numpy as np
import pandas as pd

from qrport import size_limits
from qrport.arrays import FloatArray

SECTORS = 8
TAIL_DEGREES = 5

# GARCH(1, 1). The three sum to 1, so the long-run variance is 1.
GARCH_CONSTANT = 0.02
GARCH_REACTION = 0.07
GARCH_PERSISTENCE = 0.91

# Daily figures, of the order of those of large stocks.
MARKET_DRIFT = 0.0003
MARKET_VOLATILITY = 0.010
SECTOR_VOLATILITY = 0.006
OWN_VOLATILITY_RANGE = (0.007, 0.018)
LOADING_RANGE = (0.5, 1.5)

DECIMALS = 6  # Few enough to pass through a CSV file unchanged.


def garch_shocks(generator: np.random.Generator, rows: int, series: int) -> FloatArray:
    """Independent GARCH(1, 1) series with Student t innovations and a long-run variance of 1."""
    shocks = generator.standard_t(TAIL_DEGREES, (rows, series))
    shocks *= np.sqrt(1 - 2 / TAIL_DEGREES)
    variance = np.ones(series)
    for row in shocks:
        row *= np.sqrt(variance)
        variance = GARCH_CONSTANT + GARCH_REACTION * row**2 + GARCH_PERSISTENCE * variance
    return shocks


def synthetic_returns(
    assets: int = 40, rows: int = 1500, seed: int = 0, start: str = "2004-11-05"
) -> pd.DataFrame:
    """A market factor, sector factors and noise: each GARCH(1, 1) with Student t shocks.

    Args:
        assets: Columns.
        rows: Weekdays.
        seed: The same seed gives the same returns.
        start: The first date.

    Example:
        >>> qrport.synthetic_returns(assets=2, rows=10).columns.tolist()
        ['SYN001', 'SYN002']
    """
    size_limits.check_panel(rows, assets, "The synthetic panel")
    generator = np.random.default_rng(seed)
    shocks = garch_shocks(generator, rows, series=1 + SECTORS + assets)
    market, sectors, noise = np.split(shocks, [1, 1 + SECTORS], axis=1)
    own_sector = sectors[:, np.arange(assets) % SECTORS]

    beta = generator.uniform(*LOADING_RANGE, assets)
    sector_loading = generator.uniform(*LOADING_RANGE, assets)
    own_volatility = generator.uniform(*OWN_VOLATILITY_RANGE, assets)
    log_returns = (
        MARKET_DRIFT * beta
        + MARKET_VOLATILITY * market * beta
        + SECTOR_VOLATILITY * own_sector * sector_loading
        + noise * own_volatility
    )

    frame = pd.DataFrame(
        np.expm1(log_returns).round(DECIMALS),
        index=pd.bdate_range(start, periods=rows, name="date", unit="us"),
        columns=[f"SYN{number:03d}" for number in range(1, assets + 1)],
    )
    frame.attrs["synthetic"] = True
    return frame
