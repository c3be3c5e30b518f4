"""Where the account will be outside its mandate, even once the orders are filled.

The check makes sure that no order worsens a breach. Fixed positions and the rules of trading can
still leave one standing.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from qrport import notices
from qrport.notices import Notice
from qrport.strategies.constraints import Constraints
from qrport.strategies.volatility_cap import Volatility
from qrport.text import listed
from qrport.trading.situation import Situation

NOTICEABLE_BREACH = 0.02  # Of wealth.
NOTICEABLE_RISK = 1.05  # Times the cap.
ROUND_OFF = 1e-9
CAUSES = "A fixed position, another limit or a rule of trading stands in the way."


def limits_left_broken(
    reached: pd.Series, targets: pd.Series, constraints: Constraints
) -> Iterator[Notice]:
    """A warning of the bounds and limits that the targets keep, and the account will not."""
    weights = reached.to_numpy()
    broken = []
    for limit in constraints.allowing(targets.to_numpy()).ranges:
        if limit.each:  # A floor lapses for an asset that is on its way out.
            values = weights[(limit.row > 0) & ((targets != 0) | (reached != 0)).to_numpy()]
        else:
            values = np.array([limit.row @ weights])
        if (np.maximum(limit.low - values, values - limit.high) > NOTICEABLE_BREACH).any():
            broken.append(limit.name)
    gross = np.abs(weights).sum()
    if constraints.gross is not None and gross > constraints.gross + NOTICEABLE_BREACH:
        broken.append(f"gross={constraints.gross:g}")
    if broken:
        message = f"After these orders the account still breaks {listed(broken)}. {CAUSES}"
        yield notices.warning("limits-exceeded", message)


def over_turnover(traded: float, cap: float | None) -> Iterator[Notice]:
    """A warning of orders beyond ``turnover=``."""
    if cap is not None and traded > cap + ROUND_OFF:
        message = (
            f"These orders trade {traded:.3f} of wealth, and turnover={cap:g}. Keeping the limits, "
            "raising cash and selling an asset that has left come first."
        )
        yield notices.warning("turnover-exceeded", message)


def over_risk(reached: pd.Series, today: Situation) -> Iterator[Notice]:
    """A warning of an account whose forecast volatility will be above ``risk=``."""
    cap = today.policy.mandate.risk
    if cap is None:
        return
    returns = today.market.returns[-today.window :]
    volatility = Volatility(returns, today.market.rows_a_year[today.window], today.policy.fitted)
    forecast = volatility.of(reached.reindex(today.market.assets, fill_value=0.0).to_numpy())
    if forecast > NOTICEABLE_RISK * cap:
        message = (
            f"After these orders the account's forecast volatility is {forecast:.3f}, and "
            f"risk={cap:g}. {CAUSES}"
        )
        yield notices.warning("risk-exceeded", message)
