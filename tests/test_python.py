"""qrport among other libraries."""

import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pytest

import qrport

SPEC = "pqr:0.9,lambda=noise,numeraire=none"


def test_the_estimator_gives_the_backtests_weights_inside_skfolio(returns):
    from skfolio.model_selection import WalkForward, cross_val_predict
    from sklearn.model_selection import GridSearchCV

    folds = WalkForward(test_size=20, train_size=100)
    predicted = cross_val_predict(qrport.QuantilePortfolio(SPEC), returns, cv=folds)
    expected = qrport.rollwindow(returns, SPEC, 100).weights(SPEC, 100)[::20]
    np.testing.assert_allclose([each.weights for each in predicted], expected, atol=1e-9)
    search = GridSearchCV(
        qrport.QuantilePortfolio(), {"spec": ["ew", "steady"]}, cv=folds, error_score="raise"
    )
    best = search.fit(returns).best_estimator_
    np.testing.assert_allclose(best.weights_, qrport.fit(returns, best.spec).weights)
    whole = qrport.QuantilePortfolio("steady", window=100).fit(returns[:-1].to_numpy())
    last = qrport.rollwindow(returns, "steady", 100).weights("steady", 100).iloc[-1]
    np.testing.assert_allclose(whole.weights_, last, atol=1e-9)


def test_polars_and_arrow_tables_are_data(returns):
    arrow = pa.Table.from_pandas(returns.reset_index())
    for table in (
        arrow,
        polars.from_arrow(arrow),
        polars.from_arrow(arrow).cast({"date": polars.Date}),
    ):
        pd.testing.assert_frame_equal(qrport.load(table), returns, check_freq=False)
    with pytest.raises(qrport.InputError, match="must be a path"):
        qrport.load(3.5)


def test_integer_names_mappings_and_zoned_dates(returns, here):
    prices = (10 * (1 + returns).cumprod()).set_axis(range(101, 109), axis=1)
    settings = qrport.Settings(limits={101: (None, 0.02), 102: {"min": 0.3}}, cash_column=[103])
    when = pd.Timestamp("2005-06-01 23:30", tz="America/New_York")
    fit = qrport.fit(prices, "ols", 100, as_of=when, settings=settings)
    assert fit.as_of == "2005-06-01"
    assert fit.weights["101"] <= 0.02 and fit.weights["102"] >= 0.3
    dry = qrport.Trading(dry_run=True)
    orders = [
        qrport.rebalance(
            prices, "ew", 100, "book", holdings=held, prices=prices.iloc[-1], trading=dry
        ).orders
        for held in (
            {101: 50, "cash": 900.5},
            pd.DataFrame({"asset": [101, "cash"], "shares": [50, 900.5]}),
        )
    ]
    assert orders[0].equals(orders[1]) and orders[0].at[0, "asset"] == "101"


def test_results_show_themselves_with_text_kept_as_text(returns, here):
    returns = returns.rename(columns={"SYN001": "<b>"})
    run = qrport.rollwindow(returns, "ew", 100, weights={"<b>": {"2005-06-01": {"<b>": 1}}})
    results = [
        run,
        qrport.evaluate(run),
        qrport.fit(returns, "ols"),
        qrport.rebalance(returns, "ew", 100, "book"),
        qrport.status("book"),
    ]
    for page in (result._repr_html_() for result in results):
        assert "<table" in page and "&lt;b&gt;" in page and "<b>" not in page


def test_the_estimator_takes_skfolios_fallbacks_and_previous_weights(returns):
    from skfolio.optimization import EqualWeighted, MeanRisk

    previous = np.eye(8)[0]
    own = qrport.QuantilePortfolio("qr:0.1")
    impossible = MeanRisk(min_weights=0.9, previous_weights=previous, fallback=own).fit(returns)
    np.testing.assert_allclose(impossible.weights_, qrport.fit(returns, "qr:0.1").weights)

    clashing = qrport.QuantilePortfolio("qr:0.1,max=0.01", fallback=EqualWeighted())
    assert clashing.fit(returns).weights_.tolist() == [1 / 8] * 8
    clashing.set_params(fallback="previous_weights", previous_weights=previous)
    assert clashing.fit(returns).weights_.tolist() == previous.tolist()
