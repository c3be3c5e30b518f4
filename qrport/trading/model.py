"""The model portfolio: the policy's own path, which keeps what the account could not yet trade.

A step that was too small for an order, or that a halt prevented, is still owed the next day. Only
what the orders do not explain moves the model toward the real account.
"""

import numpy as np
import pandas as pd

ROUND_OFF = 1e-12


def grown(weights: pd.Series, growth: pd.Series) -> pd.Series:
    """The weights after each asset has grown by its factor, and any cash by nothing."""
    values = weights * growth.reindex(weights.index, fill_value=1.0)
    return values / (1 + values.sum() - weights.sum())


def without_proceeds(start: pd.Series, target: pd.Series, stuck: pd.Series) -> pd.Series:
    """A step's target, without the sale of ``stuck`` positions or what that would have bought."""
    step = (target - start).mask(stuck, 0.0)
    proceeds = (start - target)[stuck].sum()
    funded = step.where(step * proceeds > 0, 0.0)
    if not 0 < abs(proceeds) <= abs(funded.sum()) + ROUND_OFF:
        return target
    return start + step - funded * proceeds / funded.sum()


def moved_toward(model: pd.Series, real: pd.Series, changes: pd.Series, flow: float) -> pd.Series:
    """The model's weights after changes to the account that no order explains.

    ``changes`` are trades by hand and failed fills, and ``flow`` is new money. Both are shares of
    today's wealth. No change takes a weight past the real one.
    """
    diluted = model.reindex(real.index, fill_value=0.0) * (1 - flow)
    changed = diluted + changes.reindex(real.index, fill_value=0.0)
    return changed.clip(np.minimum(diluted, real), np.maximum(diluted, real))
