"""Which names to hold under ``holdings=`` and ``smallest=``: a local search among certified fits.

Every trial is an ordinary fit in which the other assets are kept out. So the weights are certified
for the names that are chosen, and the choice itself is not. Gains and costs are shares of the
portfolio's volatility, which a quadratic model of the loss predicts well enough to pick the trials.
"""

from collections.abc import Iterator
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray, IntArray, smallest_first
from qrport.fitting.optimizer import Fitted, NoFitError, Optimizer
from qrport.fitting.scenarios import Windows
from qrport.strategies.feasibility import feasible_sides

DUST = 1e-9  # A smaller weight is round-off.
ROUND_OFF = 1e-12  # Of a weight that sits on a bound.
NO_GAIN = 1e-9
DROPPED_AT_ONCE = 0.2  # Of the positions that are too many.
CHALLENGERS = 8  # That a search without incumbents tries in each round,
EVICTIONS = 3  # and the names that each may replace.
ROUNDS = 50
# What a challenger must gain to replace an incumbent: this much, and more for each unit of weight
# that is sold. docs/mandates.md says how they were chosen.
MARGIN = 0.005
MARGIN_PER_WEIGHT = 0.15
ENTRY_MARGIN = 0.002  # For an empty place. Without it, the last place changes hands every few days.


class Trial(NamedTuple):
    """The fit on some names."""

    names: BoolArray
    sides: FloatArray
    fitted: Fitted
    weights: FloatArray
    objective: float

    @property
    def held(self) -> BoolArray:
        return self.weights != 0


class Outlook(NamedTuple):
    """What the quadratic model expects of changes to a trial."""

    unit: float  # The objective's change for a change of the whole volatility.
    gains: FloatArray  # Of adding each asset.
    losses: FloatArray  # Of dropping each one that is held.


class Selection:
    """The search in one window. ``scenarios`` are its rows, and ``held`` the incumbents."""

    def __init__(
        self, optimizer: Optimizer, window: Windows, scenarios: FloatArray, held: FloatArray | None
    ) -> None:
        self.optimizer = optimizer
        self.window = window
        self.held = held
        self.investable = window.investable[0]
        self.scenarios = (scenarios - scenarios.mean(axis=0)) * window.volatility_ratios[0]
        self.squares = np.einsum("ij,ij->j", self.scenarios, self.scenarios)

        constraints = optimizer.constraints
        self.most = constraints.holdings or len(self.investable)
        self.smallest = constraints.smallest
        self.lower, self.upper = constraints.box()
        self.forced = self.investable & ((self.lower > 0) | (self.upper < 0))
        self.any_side = np.zeros(len(self.investable))

    def best(self) -> Trial:
        """The incumbents, but for clearly better challengers; without any, the best found."""
        if self.held is not None:
            incumbents = (self.investable & (self.held != 0)) | self.forced
            trial = self.allowed(self.trial(incumbents, self.any_side))
            if trial:
                return self._challenged(trial, np.abs(self.held))
        return self._improved(self._first())

    def trial(self, names: BoolArray, sides: FloatArray) -> Trial | None:
        """The fit on ``names``, or None if it has none."""
        sides = sides * names
        lower = np.where(sides > 0, np.maximum(self.lower, self.smallest), self.lower)[names]
        upper = np.where(sides < 0, np.minimum(self.upper, -self.smallest), self.upper)[names]
        if (lower > upper).any() or lower.sum() > 1 + DUST or upper.sum() < 1 - DUST:
            return None
        window = self.window._replace(investable=names[None], sides=sides[None])
        try:
            return self._as_trial(names, sides, self.optimizer.try_fit(window, self.held))
        except NoFitError:
            return None

    def _as_trial(self, names: BoolArray, sides: FloatArray, fitted: Fitted) -> Trial:
        weights = np.where(np.abs(fitted.weights[0]) < DUST, 0.0, fitted.weights[0])
        return Trial(names, sides, fitted, weights, float(fitted.objective[0]))

    def _first(self) -> Trial:
        """The plain fit, cut down to the mandate."""
        fitted = self.optimizer.fit(self.window, self.held)
        plain = self._as_trial(self.investable, self.any_side, fitted)
        if trial := self.allowed(plain):
            return trial
        # Limits can leave few sets of names that will do. One is found that the plain fit likes.
        constraints = self.optimizer.constraints_on(self.window)
        sides = feasible_sides(constraints, self.investable, costs=-np.abs(plain.weights))
        if sides is not None and (trial := self.trial(sides != 0, sides)):
            return trial
        raise self.optimizer.explained(self.window)

    def allowed(self, trial: Trial | None) -> Trial | None:
        """A trial, with its least useful positions dropped a few at a time until it is allowed."""
        while trial and (excess := int(trial.held.sum()) - self.most) > 0:
            dispensable = self._dispensable(trial, self._outlook(trial).losses)
            count = max(int(DROPPED_AT_ONCE * excess), 1)
            attempts = [dispensable[:count], *dispensable[:EVICTIONS, None]][: len(dispensable)]
            trial = next(filter(None, (self._without(trial, each) for each in attempts)), None)
        while trial and (too_small := trial.held & self._under_floor(trial)).any():
            trial = next(filter(None, self._roundings(trial, too_small)), None)
        return trial

    def _under_floor(self, trial: Trial) -> BoolArray:
        return np.abs(trial.weights) < self.smallest - ROUND_OFF

    def _dispensable(self, trial: Trial, costs: FloatArray) -> IntArray:
        """The positions that may be dropped, the cheapest first."""
        assets = np.flatnonzero(trial.held & ~self.forced)
        return assets[smallest_first(costs[assets])]

    def _without(self, trial: Trial, dropped: IntArray) -> Trial | None:
        names = trial.held
        names[dropped] = False
        return self.trial(names, trial.sides)

    def _roundings(self, trial: Trial, too_small: BoolArray) -> Iterator[Trial | None]:
        """Ways to have fewer positions that are too small: the nearest to the fit first."""
        sizes = np.abs(trial.weights)
        small = np.array([each for each in self._dispensable(trial, sizes) if too_small[each]], int)
        tiny = small[sizes[small] < self.smallest / 2]
        if len(tiny):
            yield self._without(trial, tiny[: (len(tiny) + 1) // 2])
        yield self.trial(trial.held, np.where(too_small, np.sign(trial.weights), trial.sides))
        if len(small):
            yield self._without(trial, small[:1])

    def _outlook(self, trial: Trial) -> Outlook:
        held = trial.held
        own = self.scenarios[:, held]
        count = own.shape[1]
        risk = float(np.square(own @ trial.weights[held]).sum()) or 1.0

        # What is left of each asset's variance once the positions, which sum to 1, hedge it.
        products = np.vstack([own.T @ self.scenarios / risk, np.ones(len(held))])
        bordered = np.column_stack([products[:, held], np.r_[np.ones(count), 0]])
        inverse = np.linalg.pinv(bordered, hermitian=True)
        unhedged = self.squares / risk - np.einsum("ij,ij->j", products, inverse @ products)

        unit = self._unit(risk)
        pulls = np.where(self.investable & ~trial.names, trial.fitted.pulls[0], 0) / unit
        gains = np.maximum(pulls, 0) ** 2 / (2 * np.maximum(unhedged, DUST))
        losses = np.zeros(len(held))
        if count > 1:
            flexibility = np.maximum(inverse.diagonal()[:-1], DUST)
            losses[held] = trial.weights[held] ** 2 / (2 * flexibility)
        return Outlook(unit, gains, losses)

    def _unit(self, risk: float) -> float:
        """For a portfolio whose squared returns sum to ``risk``, were they normal."""
        model = self.optimizer.model
        if model.squared:
            return risk
        normal = NormalDist()
        density = sum(
            (piece.above - piece.below) * normal.pdf(normal.inv_cdf(level))
            for piece, level in zip(model.pieces, model.levels, strict=True)
        )
        return density * (risk * len(self.scenarios)) ** 0.5

    def _challengers(self, outlook: Outlook, most: int) -> IntArray:
        best_first = np.argsort(-outlook.gains, kind="stable")[:most]
        return best_first[outlook.gains[best_first] > 0]

    def _with(self, trial: Trial, added: IntArray) -> Trial | None:
        names = trial.held
        names[added] = True
        return self.trial(names, trial.sides)

    def _filled(self, trial: Trial, least_gain: float = 0.0) -> Trial:
        """A trial with challengers in its empty places. Each must want to be of a size to hold.

        Where places are scarce, each must also promise ``least_gain``.
        """
        for _ in range(ROUNDS):
            if (room := self.most - int(trial.held.sum())) <= 0:
                break
            outlook = self._outlook(trial)
            challengers = self._challengers(
                outlook, min(room, CHALLENGERS) if self.smallest else room
            )
            if np.count_nonzero(outlook.gains) > room:
                challengers = challengers[outlook.gains[challengers] > least_gain]
            if not len(challengers):
                break
            names = trial.names if trial.names.sum() + len(challengers) <= self.most else trial.held
            names = names.copy()
            names[challengers] = True
            wider = self.trial(names, trial.sides)
            if wider and (timid := self._under_floor(wider) & ~trial.held).any():
                if not (wider.held & ~trial.held & ~timid).any():
                    break
                wider = self.trial(wider.held & ~timid, trial.sides)
            wider = self.allowed(wider)
            if not wider or wider.objective > trial.objective - NO_GAIN * outlook.unit:
                break
            trial = wider
        return trial

    def _swaps(
        self, trial: Trial, challenger: int, tolls: FloatArray, tries: int
    ) -> Iterator[Trial]:
        """Trials with the challenger in the place of another. Selling each costs its toll."""
        wider = self._with(trial, np.array([challenger]))
        if not wider:
            return
        if wider.held.sum() <= self.most and not self.smallest:
            yield wider
            return
        costs = self._outlook(wider).losses + tolls
        evictable = [asset for asset in self._dispensable(wider, costs) if asset != challenger]
        for asset in evictable[:tries]:
            if swapped := self.allowed(self._without(wider, np.array([asset]))):
                yield swapped

    def _improved(self, trial: Trial) -> Trial:
        """The trial after every swap that helps."""
        no_tolls = np.zeros(len(self.investable))
        for _ in range(ROUNDS):
            trial = self._filled(trial)
            outlook = self._outlook(trial)
            to_beat = trial.objective - NO_GAIN * outlook.unit
            neighbours = self._neighbours(trial, outlook, no_tolls)
            better = next((each for each in neighbours if each.objective < to_beat), None)
            if better is None:
                break
            trial = better
        return trial

    def _neighbours(self, trial: Trial, outlook: Outlook, tolls: FloatArray) -> Iterator[Trial]:
        challengers = self._challengers(outlook, CHALLENGERS)
        for challenger in challengers.tolist():
            yield from self._swaps(trial, challenger, tolls, EVICTIONS)
        # Some names help only together, as the two legs of a hedge do.
        for count in range(2, len(challengers) + 1, 2):
            if found := self.allowed(self._with(trial, challengers[:count])):
                yield found

    def _challenged(self, trial: Trial, sizes_held: FloatArray) -> Trial:
        """The incumbents' trial, after the swaps that are clearly worth their trades."""
        tolls = MARGIN + MARGIN_PER_WEIGHT * sizes_held
        for _ in range(ROUNDS):
            trial = self._filled(trial, ENTRY_MARGIN)
            outlook = self._outlook(trial)
            challenger = int(outlook.gains.argmax())
            costs = (outlook.losses + tolls)[trial.held & ~self.forced]
            if outlook.gains[challenger] <= costs.min(initial=np.inf):
                break
            swapped = next(self._swaps(trial, challenger, tolls, tries=1), None)
            if swapped is None:
                break
            toll = tolls[trial.held & ~swapped.held].sum()
            if trial.objective - swapped.objective <= max(toll, NO_GAIN) * outlook.unit:
                break
            trial = swapped
        return trial
