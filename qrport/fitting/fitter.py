"""Fits one model on the market's windows that end on some rows."""

import numpy as np

from qrport.arrays import FloatArray, IntArray
from qrport.fitting.block import Block
from qrport.fitting.optimizer import Optimizer
from qrport.fitting.scenarios import prepare
from qrport.market.arrays import Market
from qrport.strategies.constraints import constraints_for
from qrport.strategies.model import Model


class Fitter:
    """One model's fits on the windows that end on ``rows``, each warm-started from the last."""

    def __init__(
        self,
        market: Market,
        model: Model,
        window: int,
        rows: IntArray,
        *,
        lam: float | None,
        solver: str,
        trade_cost: float = 0.0,
    ) -> None:
        market = market.behind(rows, window)
        self.model = model
        self.rows = rows
        self.asset_count = len(market.assets)
        ends = rows - market.offset
        investable = market.investable[window][ends]
        self.columns = np.flatnonzero(investable.any(axis=0))
        assets = [market.assets[column] for column in self.columns]
        self.numeraire_names = np.array([*assets, ""])  # The last is for NO_NUMERAIRE.

        volatility = None
        if model.halflife:
            volatility = self._fitted_columns(market.volatility[model.halflife, model.excess])
        returns = self._fitted_columns(market.fitted_returns(model.excess))
        scenarios, self.windows = prepare(
            model, lam, window, returns, ends, self._fitted_columns(investable), volatility
        )

        # Not a method: a cycle would keep the solver's arrays alive after the block.
        def name_window(end: int) -> str:
            return f"{model.label} on {market.dates[end]} (window {window})"

        self.optimizer = Optimizer(
            model,
            scenarios,
            window=window,
            constraints=constraints_for(model, market.limits, assets),
            solver=solver,
            trade_cost=trade_cost,
            window_name=name_window,
        )

    def _fitted_columns(self, by_asset: np.ndarray) -> np.ndarray:
        """Without the assets that are never investable in these windows."""
        if len(self.columns) == self.asset_count:
            return by_asset
        return by_asset.take(self.columns, axis=-1)

    def fit(self, places: slice = slice(None), held: FloatArray | None = None) -> Block:
        """The fits of some of its rows. ``held`` is what the cost of trading is measured from."""
        windows = self.windows.take(places)
        fitted = self.optimizer.fit(windows, None if held is None else self._fitted_columns(held))
        rows = self.rows[places]
        weights = np.zeros((len(rows), self.asset_count))
        weights[:, self.columns] = fitted.weights
        return Block(
            rows=rows,
            weights=weights,
            intercepts=fitted.intercepts,
            numeraires=self.numeraire_names[windows.numeraires],
            lambdas=windows.lambdas,
            objectives=fitted.objective,
            duality_gaps=fitted.gap,
            solvers=fitted.method,
            chosen=np.full(len(rows), ""),
        )


def fit_block(
    market: Market, model: Model, window: int, rows: IntArray, *, lam: float | None, solver: str
) -> Block:
    """Every fit on ``rows`` at once. A model with nothing to fit gets equal weights."""
    if model.fitted:
        return Fitter(market, model, window, rows, lam=lam, solver=solver).fit()
    investable = market.investable[window][rows - market.offset]
    return Block.unfitted(rows, investable / investable.sum(axis=1, keepdims=True))
