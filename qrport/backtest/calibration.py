"""Turns each model's rule for λ into a number."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qrport.arrays import IntArray
from qrport.compute.workers import IN_THIS_PROCESS, Call, Pool, cores, on_one_thread
from qrport.errors import InputError, NoMinimumError
from qrport.fitting import belloni
from qrport.fitting.windows import Frame, blocks_of, positions_in
from qrport.market.arrays import Market
from qrport.settings import Settings
from qrport.strategies.model import Model
from qrport.strategies.spec import parse

log = logging.getLogger("qrport")

CLOSE_ENOUGH = 0.25  # Positions. Exact for one window; near for a mean over windows.
MAX_TRIALS = 40


class Calibrator:
    """Calibrates on the first of the windows that end on ``rows``, or if asked on all of them."""

    def __init__(
        self, market: Market, window: int, rows: IntArray, settings: Settings, pool: Pool
    ) -> None:
        self.market, self.window = market, window
        self.rows = rows if settings.calibration == "full" else rows[:1]
        self.settings, self.pool, self.compute = settings, pool, pool.compute
        self.blocks = blocks_of(self.rows, window)
        self.tau: float | None = None

    def lam(self, model: Model) -> float | None:
        rule = model.rule
        if rule is None or rule.name == "noise":  # That one is set in each window.
            return None
        if rule.name == "given":
            return rule.value
        if rule.name == "bc":
            return (rule.value or 1) * self.formula(model)
        with self.pool:
            if rule.name == "active":
                return self._search(self.market, model, rule.value or 1)
            return self._match(model, rule.value)

    def _match(self, model: Model, median_lambda: float | None) -> float:
        # The match is between the two losses, so it leaves constraints out.
        market = replace(self.market, limits=())
        (median,) = parse(f"pqr:0.5,lambda={median_lambda or 'bc'}").models
        median = replace(
            median,
            excess=model.excess,
            halflife=model.halflife,
            numeraire=model.numeraire,
            tilt=model.tilt,
        )
        wanted = self._positions(market, median, self.lam(median))
        return self._search(market, model.unconstrained(), wanted)

    def _sample(self, excess: bool = False) -> np.ndarray:
        """With several windows, the whole data; of the assets that are investable throughout."""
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

    def formula(self, model: Model) -> float:
        sample = self._sample()
        if self.tau is None:
            if 2 * sample.shape[1] < self.market.investable[self.window].sum(axis=1).max():
                log.warning(
                    "Lambda is calibrated on %d assets, under half of the later universe. "
                    "Consider --start, or a number for lambda=.",
                    sample.shape[1],
                )
            draws, threads = self.settings.draws, self.compute.jobs or cores()
            self.tau = on_one_thread(belloni.tau, sample, draws, self.settings.seed, threads)
        return belloni.formula_lambda(model, self.tau, len(sample))

    def _positions(self, market: Market, model: Model, lam: float | None) -> float:
        def call(rows: IntArray) -> Call:
            frame = Frame(self.window, rows, {model: lam}, self.compute.solver)
            return positions_in, market.part(frame.span, self.window), model, frame

        # One block is not worth a trip to a cluster.
        workers = self.pool.workers(len(self.blocks)) if len(self.blocks) > 1 else IN_THIS_PROCESS
        return sum(count for _, count in workers.results(list(self.blocks), call)) / len(self.rows)

    def typical_lambda(self, model: Model) -> float:
        """The size of the loss's slope in pure noise: where a search should start."""
        spread = float(self._sample(model.excess).std()) or 1.0
        return math.sqrt(self.window) * spread * (spread if model.squared else 0.5)

    def _search(self, market: Market, model: Model, wanted: float) -> float:
        def miss(lam: float) -> float:
            try:
                return self._positions(market, model, lam) - wanted
            except NoMinimumError:
                return math.inf

        lam, off = nearest_root(miss, self.typical_lambda(model))
        found = f"{model.label} (window {self.window}): the nearest is {wanted + off:g}"
        if model.rule and model.rule.name == "active" and abs(off) > 1 + 0.1 * wanted:
            raise InputError(
                f"No lambda gives {wanted:g} active positions for {found}. Ask for a count that "
                "the assets and constraints allow."
            )
        if abs(off) >= 1:
            log.warning("No lambda gives exactly %g active positions for %s.", wanted, found)
        return lam


def nearest_root(miss: Callable[[float], float], start: float) -> tuple[float, float]:
    """The λ with the smallest miss, and that miss. Positions fall, in steps, as λ rises."""
    tried: dict[float, float] = {}
    low = high = None
    lam = start
    for _ in range(MAX_TRIALS):
        lam = float(f"{lam:.6g}")
        if lam in tried or not 1e-5 < lam / start < 1e5:
            break
        tried[lam] = miss(lam)
        if abs(tried[lam]) <= CLOSE_ENOUGH:
            break
        low, high = (lam, high) if tried[lam] > 0 else (low, lam)
        if low is None or high is None:
            lam *= 3 if high is None else 1 / 3
        else:
            share = 1 - tried[high] / (tried[high] - tried[low])
            lam = low * (high / low) ** min(max(share, 0.2), 0.8)
    best = min(tried, key=lambda lam: abs(tried[lam]))
    return best, tried[best]
