"""Fits one model on the market's windows that end on some rows."""

from dataclasses import replace

import numpy as np

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.fitting.block import Block
from qrport.fitting.optimizer import Fitted, Optimizer
from qrport.fitting.scenarios import lively, prepare
from qrport.fitting.selection import Selection, Trial
from qrport.market.arrays import Market
from qrport.strategies.constraints import constraints_for
from qrport.strategies.mandate import Mandate
from qrport.strategies.model import Model

RECENT_ROWS = 21  # Over which ``minvol=`` judges an asset: a month of days.


def is_lively(market: Market, model: Model, window: int, ends: IntArray) -> BoolArray:
    """Where an asset moves enough for ``minvol=``, or has a bound that makes it be held."""
    lower, upper = constraints_for(model, market.limits, market.assets).box()
    investable = market.investable[window][ends]
    moves = lively(market.returns, ends, investable, min(RECENT_ROWS, window), model.minvol)
    return moves | (lower > 0) | (upper < 0)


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
        mandate: Mandate | None = None,
    ) -> None:
        market = market.behind(rows, window)
        self.model = model
        self.rows = rows
        self.asset_count = len(market.assets)
        ends = rows - market.offset
        investable = market.investable[window][ends]
        if model.minvol:
            investable = investable & is_lively(market, model, window, ends)
        self.columns = np.flatnonzero(investable.any(axis=0))
        assets = [market.assets[column] for column in self.columns]
        self.numeraire_names = np.array([*assets, ""])  # The last is for NO_NUMERAIRE.

        volatility = None
        if model.halflife:
            volatility = self._fitted_columns(market.volatility[model.halflife, model.excess])
        returns = self._fitted_columns(market.fitted_returns(model.excess))
        signal = self._fitted_columns(market.input("signal").values[ends]) if model.signal else None
        scenarios, self.windows = prepare(
            model, lam, window, returns, ends, self._fitted_columns(investable), volatility, signal
        )
        self.window = window
        self.scenarios = scenarios

        exposures = tuple(
            each._replace(values=self._fitted_columns(each.values)) for each in market.exposures
        )
        constraints = constraints_for(model, market.limits, assets, exposures)
        if mandate:
            constraints = replace(constraints, holdings=mandate.holdings, smallest=mandate.smallest)

        # Not methods: a cycle would keep the solver's arrays alive after the block.
        def name_window(end: int) -> str:
            return f"{model.label} on {market.dates[end]} (window {window})"

        def left_out(end: int) -> list[str]:
            return [market.assets[each] for each in np.flatnonzero(~market.investable[window][end])]

        self.optimizer = Optimizer(
            model,
            scenarios,
            window=window,
            constraints=constraints,
            solver=solver,
            trade_cost=trade_cost,
            window_name=name_window,
            left_out=left_out,
        )

    def _fitted_columns(self, by_asset: np.ndarray) -> np.ndarray:
        """Without the assets that are never investable in these windows."""
        if len(self.columns) == self.asset_count:
            return by_asset
        return by_asset.take(self.columns, axis=-1)

    def fit(self, places: slice = slice(None), held: FloatArray | None = None) -> Block:
        """The fits of some of its rows. ``held`` is what the cost of trading is measured from."""
        held = None if held is None else self._fitted_columns(held)
        if self.optimizer.constraints.limits_positions:
            return self.block_of(places, self.selection(places, held).best())
        return self._block(places, self.optimizer.fit(self.windows.take(places), held))

    def selection(self, place: slice, held: FloatArray | None = None) -> Selection:
        """The search for the names to hold in one window."""
        window = self.windows.take(place)
        (end,) = window.ends
        return Selection(
            self.optimizer, window, self.scenarios[end + 1 - self.window : end + 1], held
        )

    def block_of(self, place: slice, trial: Trial) -> Block:
        return self._block(place, trial.fitted._replace(weights=trial.weights[None]))

    def _block(self, places: slice, fitted: Fitted) -> Block:
        windows = self.windows.take(places)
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
            overruled=np.full(len(rows), ""),
        )


def fit_block(
    market: Market, model: Model, window: int, rows: IntArray, *, lam: float | None, solver: str
) -> Block:
    """Every fit on ``rows`` at once. A model with nothing to fit gets equal weights."""
    if model.fitted:
        return Fitter(market, model, window, rows, lam=lam, solver=solver).fit()
    investable = market.investable[window][rows - market.offset]
    return Block.unfitted(rows, investable / investable.sum(axis=1, keepdims=True))
