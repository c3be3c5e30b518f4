import numpy as np
import pandas as pd
import pytest

import qrport


def test_a_weekend_row_needs_only_the_assets_that_trade_then(returns, tmp_path):
    returns = returns[:140].set_axis(pd.date_range("2021-01-04", periods=140))
    returns.iloc[returns.index.day_of_week >= 5, 2:] = np.nan
    assert qrport.rebalance(returns, "ew", 50, tmp_path / "sunday").status == "decided"
    returns.iloc[-3, 2:] = np.nan
    with pytest.raises(qrport.RefusedError, match="has values for 2 of"):
        qrport.rebalance(returns[:-2], "ew", 50, tmp_path / "friday")


def test_a_restatement_is_noted_with_its_dates(returns, tmp_path):
    qrport.rebalance(returns[:-1], "ew", 50, tmp_path / "book")
    restated = returns.copy()
    restated.iloc[[10, 20, 30], 0] += 0.01
    notes = " ".join(qrport.rebalance(restated, "ew", 50, tmp_path / "book").notes)
    assert f"from {returns.index[10].date()} to {returns.index[30].date()}" in notes
