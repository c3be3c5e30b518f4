"""Turns each model's rule for λ into a number."""

import math
from collections.abc import Callable
from dataclasses import replace

from qrport import measures, notices
from qrport.arrays import FloatArray, IntArray
from qrport.compute.workers import IN_THIS_PROCESS, Call, Pool, cores
from qrport.errors import InputError, NoMinimumError
from qrport.fitting import belloni
from qrport.fitting.block import in_blocks
from qrport.fitting.fitter import fit_block
from qrport.market.arrays import Market
from qrport.settings import Settings
from qrport.strategies.model import Model
from qrport.strategies.spec import parse
from qrport.threads import on_one_thread

CLOSE_ENOUGH = 0.25  # Positions. Exact for one window; near for a mean over windows.
LARGEST_MISS = 0.1  # Of the count that was asked for, and one position more.
MAX_TRIALS = 40
WIDENING = 3  # The factor by which λ moves until the count is bracketed.
REACH = 1e5  # The factor by which it may leave its start.
LEAST_CUT = 0.2  # Of the bracket, at each end.


def count_positions(
    market: Market, model: Model, window: int, rows: IntArray, lam: float | None, solver: str
) -> int:
    """The active positions, summed over the windows that end on ``rows``."""
    block = fit_block(market, model, window, rows, lam=lam, solver=solver)
    return int(measures.active(block.weights).sum())


class Calibrator:
    """Finds λ on the first of the windows that end on ``rows`` or, if asked, on all of them."""

    def __init__(
        self, market: Market, window: int, rows: IntArray, settings: Settings, pool: Pool
    ) -> None:
        self.market = market
        self.window = window
        self.rows = rows if settings.calibration == "full" else rows[:1]
        self.settings = settings
        self.pool = pool
        self.tau: float | None = None

    def lam(self, model: Model) -> float | None:
        """The model's λ; None if it has none, or sets one in each window."""
        rule = model.rule
        if rule is None or rule.name == "noise":
            return None
        if rule.name == "given":
            return rule.value
        if rule.name == "bc":
            return (rule.value or 1) * self._formula(model)
        with self.pool:
            if rule.name == "active":
                return self._search(self.market, model, rule.value or 1)
            return self._match(model, rule.value)

    def typical_lambda(self, model: Model) -> float:
        """The size of the loss's slope in pure noise: where a search should start."""
        volatility = float(self._sample(model.excess).std()) or 1.0
        typical_slope = volatility if model.squared else 0.5
        return math.sqrt(self.window) * volatility * typical_slope

    def _sample(self, excess: bool = False) -> FloatArray:
        """The returns of the one window, or else all, of the assets investable throughout."""
        first = int(self.rows[0]) - self.window + 1
        stop = int(self.rows[0]) + 1 if len(self.rows) == 1 else len(self.market.returns)
        throughout = self.market.investable[self.window][self.rows].all(axis=0)
        if throughout.sum() < min(2, len(self.market.assets)):
            raise InputError(
                f"Fewer than two assets are investable from {self.market.dates[self.rows[0]]} to "
                f"{self.market.dates[self.rows[-1]]}, where lambda is calibrated. "
                "Give lambda= a number, or begin later with --start."
            )
        return self.market.fitted_returns(excess)[first:stop, throughout]

    def _formula(self, model: Model) -> float:
        sample = self._sample()
        rows, assets = sample.shape
        if self.tau is None:
            if 2 * assets < self.market.investable[self.window].sum(axis=1).max():
                message = (
                    f"Lambda is calibrated on {assets} assets, under half of the later universe. "
                    "Consider --start, or a number for lambda=."
                )
                notices.announce(notices.warning("small-calibration-sample", message))
            threads = self.pool.compute.jobs or cores()
            self.tau = on_one_thread(
                belloni.tau, sample, self.settings.draws, self.settings.seed, threads
            )
        return belloni.formula_lambda(model, self.tau, rows)

    def _match(self, model: Model, median_lambda: float | None) -> float:
        """The λ that gives as many positions as the median regression has."""
        # The match is between the two losses, so it leaves constraints out.
        market = replace(self.market, limits=(), exposures=())
        (median,) = parse(f"pqr:0.5,lambda={median_lambda or 'bc'}").models
        median = replace(
            median,
            excess=model.excess,
            halflife=model.halflife,
            numeraire=model.numeraire,
            tilt=model.tilt,
            minvol=model.minvol,
        )
        wanted = self._mean_positions(market, median, self.lam(median))
        return self._search(market, model.unconstrained(), wanted)

    def _mean_positions(self, market: Market, model: Model, lam: float | None) -> float:
        def call(rows: IntArray) -> Call:
            part = market.behind(rows, self.window)
            return count_positions, part, model, self.window, rows, lam, self.pool.compute.solver

        blocks = in_blocks(self.rows, self.window)
        # One block is not worth a trip to a cluster.
        workers = self.pool.workers(len(blocks)) if len(blocks) > 1 else IN_THIS_PROCESS
        return sum(count for _, count in workers.results(blocks, call)) / len(self.rows)

    def _search(self, market: Market, model: Model, wanted: float) -> float:
        """The λ that gives ``wanted`` positions, or the nearest to that."""

        def surplus(lam: float) -> float:
            try:
                return self._mean_positions(market, model, lam) - wanted
            except NoMinimumError:
                return math.inf

        lam, miss = nearest_root(surplus, self.typical_lambda(model))
        found = f"{model.label} (window {self.window}): the nearest is {wanted + miss:g}"
        asked_for = model.rule is not None and model.rule.name == "active"
        if asked_for and abs(miss) > 1 + LARGEST_MISS * wanted:
            raise InputError(
                f"No lambda gives {wanted:g} active positions for {found}. Ask for a count that "
                "the assets and constraints allow."
            )
        if abs(miss) >= 1:
            message = f"No lambda gives exactly {wanted:g} active positions for {found}."
            notices.announce(notices.warning("inexact-position-count", message))
        return lam


def nearest_root(surplus: Callable[[float], float], start: float) -> tuple[float, float]:
    """The λ whose surplus of positions is nearest to zero, and that surplus."""
    # Positions fall in steps as λ rises, so a whole range of λ is a root, and the weights depend
    # on which is taken. SciPy's brentq took twice the fits on 94 stocks, and its roots moved up to
    # 15% of a released spec's weights.
    tried: dict[float, float] = {}
    low = high = None
    lam = start
    for _ in range(MAX_TRIALS):
        lam = float(f"{lam:.6g}")
        if lam in tried or not 1 / REACH < lam / start < REACH:
            break
        tried[lam] = surplus(lam)
        if abs(tried[lam]) <= CLOSE_ENOUGH:
            break
        if tried[lam] > 0:
            low = lam
        else:
            high = lam
        if low is None or high is None:
            lam *= WIDENING if high is None else 1 / WIDENING
        else:
            secant = 1 - tried[high] / (tried[high] - tried[low])
            lam = low * (high / low) ** min(max(secant, LEAST_CUT), 1 - LEAST_CUT)
    best = min(tried, key=lambda lam: abs(tried[lam]))
    return best, tried[best]
