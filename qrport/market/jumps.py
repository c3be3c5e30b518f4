"""Judges an asset's large moves against its own moves around them."""

from typing import NamedTuple

import numpy as np

from qrport.arrays import FloatArray

SPIKE = "a spike that is undone at once, as after a bad split"
SPLIT = "the ratio of an unadjusted split"
THIRD = "a sudden fall of a third: real, or an unadjusted split of 3 for 2"
PENCE = "a factor of 100, as when pence and pounds are mixed"
LARGE = "a very large move, perhaps an unadjusted split"
ZERO = "a price that falls to zero and stays"

SPLIT_RATIOS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50])
NEIGHBOURS = 10  # Rows on each side.
ISOLATED = 10  # Times the neighbouring moves. A real crash comes among other large ones.
CALM_MARKET = 0.05  # The most that the other assets move beside an isolated jump.
LONGEST_SPIKE = 5  # Rows.
UNDONE = 0.06  # What is left of a spike after its reversal, at the most;
UNDONE_SHARE = 0.1  # or this share of an isolated one.
NEAR_PENCE = 0.3  # In logs.
NEAR_HALVING = 0.03  # As a share of the ratio.
# How far a move may miss a split's ratio: in usual moves, and the least and the most in logs.
SPLIT_FIT = (3, 0.03, 0.1)
THIRD_FIT = (2, 0.02, 0.03)  # Real falls of a third are common, so 3 for 2 has to fit closely.
# The factors by which a price can believably change in one row.
DAILY_GROWTH = (0.35, 2)
SLOWER_GROWTH = (0.15, 4)


class Verdict(NamedTuple):
    """Why one return is suspect, and what might stand in its place."""

    place: int  # Among the asset's returns that are not missing.
    reason: str
    proposed: float | None = None


class Jumps:
    """One asset's returns without the missing ones, ready to be judged."""

    def __init__(self, series: FloatArray, daily: bool) -> None:
        self.rows = np.flatnonzero(~np.isnan(series))
        self.returns = series[self.rows]
        self.logs = np.log(np.maximum(1 + self.returns, 1e-12))
        self.daily = daily

    def judge(self, place: int, market_move: float) -> list[Verdict]:
        """The returns that the large move at ``place`` makes suspect."""
        move = self.logs[place]
        growth = 1 + self.returns[place]
        if growth == 0:
            stays = not self.returns[place + 1 :].any()
            return [Verdict(place, ZERO if stays else LARGE)]
        if abs(abs(move) - np.log(100)) < NEAR_PENCE:
            return [Verdict(place, PENCE, growth / 100 ** np.sign(move) - 1)]

        usual = self._usual_move(place)
        isolated = abs(move) > ISOLATED * usual and abs(market_move) < CALM_MARKET
        if spike := self._as_spike(place, isolated):
            return spike
        if isolated and (split := self._as_split(place, usual, market_move)):
            return [split]
        return [Verdict(place, LARGE)] if self._is_unbelievable(growth) else []

    def _usual_move(self, place: int) -> float:
        near = np.abs(self.logs[max(place - NEIGHBOURS, 0) : place + NEIGHBOURS + 1])
        # Without the two largest, which may be the fault and its reversal.
        rest = np.sort(near)[:-2]
        return float(rest.mean()) if len(rest) > 2 else np.inf

    def _as_spike(self, place: int, isolated: bool) -> list[Verdict]:
        reach = LONGEST_SPIKE if isolated else 1
        allowed = max(UNDONE, UNDONE_SHARE * abs(self.logs[place])) if isolated else UNDONE
        for later in range(place + 1, min(place + reach + 1, len(self.logs))):
            net = float(np.expm1(self.logs[place] + self.logs[later]))
            if abs(net) >= allowed:
                continue
            if isolated:
                return [Verdict(place, SPIKE, 0.0), Verdict(later, SPIKE, net)]
            return [Verdict(place, SPIKE), Verdict(later, SPIKE)]
        return []

    def _as_split(self, place: int, usual: float, market_move: float) -> Verdict | None:
        move = self.logs[place]
        misses = move - np.sign(move) * np.log(SPLIT_RATIOS)
        nearest = int(np.abs(misses).argmin())
        is_three_for_two = nearest == 0
        moves, least, most = THIRD_FIT if is_three_for_two else SPLIT_FIT
        if abs(misses[nearest] - market_move) >= np.clip(moves * usual, least, most):
            return None
        if is_three_for_two:  # A profit warning looks just the same, so nothing is proposed.
            return Verdict(place, THIRD) if move < 0 else None
        return Verdict(place, SPLIT, float(np.expm1(misses[nearest])))

    def _is_unbelievable(self, growth: float) -> bool:
        least, most = DAILY_GROWTH if self.daily else SLOWER_GROWTH
        halved_or_doubled = any(abs(growth - ratio) < NEAR_HALVING * ratio for ratio in (0.5, 2))
        return not least <= growth <= most or (self.daily and halved_or_doubled)
