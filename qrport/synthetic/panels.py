"""A seeded generator of synthetic daily returns: factors, fat tails and clustered volatility."""

import numpy as np
import pandas as pd

SECTORS = 8
TAIL_DEGREES = 5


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
    generator = np.random.default_rng(seed)
    shocks = generator.standard_t(TAIL_DEGREES, (rows, 1 + SECTORS + assets))
    shocks *= np.sqrt(1 - 2 / TAIL_DEGREES)
    variance = np.ones(shocks.shape[1])
    for row in shocks:
        row *= np.sqrt(variance)
        variance = 0.02 + 0.07 * row**2 + 0.91 * variance
    market, sectors, noise = np.split(shocks, [1, 1 + SECTORS], axis=1)
    beta = generator.uniform(0.5, 1.5, assets)
    log_returns = (
        0.0003 * beta
        + 0.010 * market * beta
        + 0.006 * sectors[:, np.arange(assets) % SECTORS] * generator.uniform(0.5, 1.5, assets)
        + noise * generator.uniform(0.007, 0.018, assets)
    )
    frame = pd.DataFrame(
        np.expm1(log_returns).round(6),
        pd.bdate_range(start, periods=rows, name="date", unit="us"),
        [f"SYN{j + 1:03d}" for j in range(assets)],
    )
    frame.attrs["synthetic"] = True
    return frame
