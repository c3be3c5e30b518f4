"""The pre-trade check. It rebuilds the account from the orders and the prices alone.

It shares no code with the sizing, which ``lint-imports`` enforces, and it reads the limits from the
spec and the settings itself. It should never fail on orders that qrport has sized.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from qrport.commission import parse_commission
from qrport.errors import PreTradeError
from qrport.market.exposures import Exposure
from qrport.settings import Limit, Trading
from qrport.strategies.mandate import Mandate
from qrport.strategies.model import Model
from qrport.text import listed

ROUND_OFF = 1e-9  # Of equity.
CENT = 0.01
CONTRADICTED = 1.2  # The ratio of two quotes at which they cannot both be today's price.
LEFT_THE_UNIVERSE = "left the universe"
# The forecast of risk=, as docs/mandates.md defines it.
TRADING_DAYS = 252
HALFLIFE_DAYS = 20
SHORTEST_HALFLIFE = 12
SMALLEST_DIVISOR = 0.5


@dataclass(frozen=True)
class Check:
    """One rule's outcome. ``margin`` is the room that is left; None if it has no measure."""

    name: str
    passed: bool
    margin: float | None
    unit: str  # Of the margin: "money", or "wealth" for a share of it.
    assets: tuple[str, ...] = ()  # Those that break it.


@dataclass(frozen=True, kw_only=True)
class Facts:
    """All that the check takes as given. Every series is over the same assets."""

    shares: pd.Series
    cash: float
    prices: pd.Series  # At which the holdings are valued.
    quotes: pd.DataFrame  # Today's traded prices, a column for each source.
    lots: pd.Series
    tradable: pd.Series
    may_leave: pd.Series  # Where there is evidence that an asset has left the universe.
    agreed_prices: pd.Series  # Where the user has accepted quotes that differ.
    target: pd.Series  # The model portfolio around the fixed positions, or a step toward it.
    model: Model | None  # Whose bounds and cap apply, with the limits; None if none do.
    limits: Sequence[Limit]
    trading: Trading
    most_turnover: float | None
    volumes: pd.Series | None = None  # The average ones, if they limit the orders.
    exposures: Sequence[Exposure] = ()  # Each with today's row alone.
    mandate: Mandate = field(default_factory=Mandate)
    window: pd.DataFrame | None = None  # The returns that risk= goes by. They may lack an asset.
    rows_a_year: float = TRADING_DAYS


def judged(name: str, margins: pd.Series, unit: str) -> Check:
    """A check from the room that is left for each asset or limit."""
    broken = margins.index[~(margins >= 0)]
    finite = margins[np.isfinite(margins)]
    margin = float(finite.min()) if len(finite) else None
    return Check(name, passed=broken.empty, margin=margin, unit=unit, assets=tuple(broken))


def all_of(name: str, holds: pd.Series) -> Check:
    """A check that has no measure."""
    broken = holds.index[~holds.astype(bool)].unique()
    return Check(name, passed=broken.empty, margin=None, unit="", assets=tuple(broken))


class Audit:
    """The account before and after a table of orders."""

    def __init__(self, orders: pd.DataFrame, facts: Facts) -> None:
        self.facts = facts
        self.trading = facts.trading
        self.orders = orders.set_index("asset")
        sides = self.orders["side"].map({"buy": 1.0, "sell": -1.0}).astype(float)
        self.signed = sides * self.orders["shares"]
        self.amounts = self.signed * self.orders["price"]
        self.trades = self.signed.groupby(level=0).sum().reindex(facts.shares.index, fill_value=0.0)
        self.ordered = facts.shares.index.isin(self.orders.index)

        prices = facts.prices.fillna(0)
        self.before = facts.shares * prices
        self.after = (facts.shares + self.trades) * prices
        self.lot_values = facts.lots * prices
        equity = facts.cash + self.before.sum()
        self.wealth = (equity - self.trading.withdraw) * (1 - self.trading.cash_buffer)
        self.reserve = equity - self.wealth
        self.tolerance = ROUND_OFF * equity

        rate = self.trading.cost_bps / 1e4
        self.commission = parse_commission(self.trading.commission)
        paid = rate * self.amounts.abs().sum() + self._commissions(self.after - self.before)
        self.cash_after = facts.cash - self.amounts.sum() - paid
        self.aims = facts.target * self.wealth
        # Costs shrink the wealth that weights are shares of, by about this much.
        wanted = self.aims - self.before
        self.costs = rate * wanted.abs().sum() + self._commissions(wanted)
        # Under risk=, the cash of the target is a position.
        self.cash_weight = max(1 - facts.target.sum(), 0) if facts.mandate.risk else 0

    def _commissions(self, values: pd.Series) -> float:
        """The commissions on trades of these values, each asset's being one order."""
        schedule = self.commission
        if schedule is None:
            return 0.0
        total = 0.0
        for asset, value in values[values != 0].abs().items():
            shares = value / self.facts.prices[asset] if self.facts.prices[asset] > 0 else 0
            fee = min(
                max(schedule.per_order + schedule.per_share * shares, schedule.min), schedule.max
            )
            total += fee if schedule.max_share is None else min(fee, schedule.max_share * value)
        return total

    def well_formed(self) -> Check:
        """Each order is for a known asset, in its lots and sizes, and its figures agree."""
        orders = self.orders
        facts = self.facts
        running = facts.shares.reindex(orders.index) + self.signed.groupby(level=0).cumsum()
        adds_up = np.isclose(running, orders["shares_after"], rtol=1e-9, atol=1e-9)
        adds_up &= (self.amounts.abs() - orders["value"]).abs() <= CENT
        adds_up &= orders["shares"] > 0
        if self.trading.buy_only:
            adds_up &= orders["side"] == "buy"

        lots = self.trades / facts.lots
        whole = (lots - lots.round()).abs() <= 1e-4 + 1e-12 * lots.abs()
        large_enough = (self.after - self.before).abs() >= self.trading.min_trade - self.tolerance
        in_size = (whole & large_enough) | self._closed()
        return all_of("orders", pd.concat([adds_up, in_size[self.ordered]]))

    def prices(self) -> Check:
        """Each order is in an asset that is trading, at a quote that no other contradicts."""
        facts = self.facts
        quotes = facts.quotes.reindex(self.orders.index)
        price = self.orders["price"]
        is_quoted = quotes.eq(price, axis=0).any(axis=1) & (price > 0)
        ratios = quotes.div(price, axis=0)
        contradicted = ((ratios > CONTRADICTED) | (ratios < 1 / CONTRADICTED)).any(axis=1)
        agreed = facts.agreed_prices.reindex(price.index, fill_value=False)
        tradable = facts.tradable.reindex(price.index, fill_value=False)
        return all_of("prices", tradable & is_quoted & (agreed | ~contradicted))

    def cash(self) -> Check:
        """Cash, after costs, keeps the reserve; or if it was short already, is no shorter."""
        reserve = self.reserve + self.cash_weight * (self.wealth - self.costs)
        margin = float(self.cash_after - min(reserve, self.facts.cash))
        if margin >= -self.tolerance:
            spare = max(float(self.cash_after - reserve), 0.0)
            return Check("cash", passed=True, margin=spare, unit="money")
        purchases = self.amounts[self.amounts > 0].sort_values(ascending=False)
        return Check(
            "cash", passed=False, margin=margin, unit="money", assets=tuple(purchases.index)
        )

    def limits(self) -> Check:
        """No bound, limit or cap is broken, or more broken than before, beyond one lot."""
        margins = pd.concat([pd.Series(dtype=float), *self._room_under_limits()])
        return judged("limits", margins / self.wealth, "wealth")

    def direction(self) -> Check:
        """Each order comes nearer to its target, and passes it by one smallest order at most."""
        was_off = (self.before - self.aims).abs()
        is_off = (self.after - self.aims).abs()
        smallest = self.trading.min_trade + self.lot_values
        slack = 2 * self.costs * self.facts.target.abs() + self.tolerance
        passes_it = (self.after - self.aims) * (self.before - self.aims) < 0
        changes_side = self.before * self.aims < 0  # That may take a smallest order past zero.
        allowed = was_off.mask(passes_it, np.minimum(was_off, smallest))
        allowed = allowed.mask(changes_side, allowed.where(~passes_it, smallest))
        margins = (allowed + slack - is_off)[self.ordered]

        is_long_sale = (self.trades < 0) & (self.after >= -self.tolerance)
        sold_too_much = margins.index[(margins < 0) & is_long_sale[self.ordered]]
        if len(sold_too_much) and self._raises_only_needed_cash():
            margins = margins.drop(sold_too_much)
        return judged("direction", margins / self.wealth, "wealth")

    def closures(self) -> Check:
        """Each position that is closed has a reason, and the evidence for it."""
        facts = self.facts
        reasons = self.orders["reason"].groupby(level=0).last().reindex(facts.shares.index)
        smallest = self.trading.min_trade + self.lot_values
        too_small_to_hold = self.aims.abs() <= smallest + 2 * self.costs
        # One that is short of cash sells what it must, and stops at zero on its way to a short.
        unwanted = (
            too_small_to_hold | (self.before * self.aims < 0) | self._raises_only_needed_cash()
        )
        justified = facts.may_leave.where(reasons == LEFT_THE_UNIVERSE, unwanted)
        return all_of("closures", justified[self._closed()])

    def turnover(self) -> Check:
        """What the orders trade is within the limit, if there is one."""
        if self.facts.most_turnover is None:
            return Check("turnover", passed=True, margin=None, unit="wealth")
        margin = float(self.facts.most_turnover - self.amounts.abs().sum() / self.wealth)
        if margin >= -ROUND_OFF:
            return Check("turnover", passed=True, margin=max(margin, 0.0), unit="wealth")
        largest = self.amounts.abs().sort_values(ascending=False).index
        return Check("turnover", passed=False, margin=margin, unit="wealth", assets=tuple(largest))

    def holdings(self) -> Check:
        """There are no more positions than ``holdings``, or than there were."""
        were_held = self.facts.shares != 0
        are_held = (self.facts.shares + self.trades).abs() >= 1e-9
        counted = self.before.abs().add(self.after.abs()) > 0  # Not those that are worthless.
        most = max(self.facts.mandate.holdings or 0, (were_held & counted).sum())
        has_room = (are_held & counted).sum() <= most
        return all_of("holdings", were_held | ~are_held | has_room)

    def smallest(self) -> Check:
        """No order leaves a position more than one lot under ``smallest``."""
        floor = self.facts.mandate.smallest * (self.wealth - self.costs) - self.lot_values
        grows = (self.after * self.before > 0) & (self.after.abs() > self.before.abs())
        judged_here = self.ordered & ~self._closed() & ~grows
        if self.facts.volumes is not None:  # A position is then built over several days.
            judged_here &= False
        margins = (self.after.abs() - floor + self.tolerance)[judged_here]
        return judged("smallest", margins / self.wealth, "wealth")

    def turnover_cap(self) -> Check:
        """The orders trade at most the strategy's cap, unless they raise cash or close leavers."""
        assert self.facts.mandate.turnover
        sizes = self.amounts.abs()
        owed = max(self.reserve - self.facts.cash, 0) * max(self.facts.target.abs().sum(), 1)
        leavers = sizes[self.orders["reason"] == LEFT_THE_UNIVERSE].sum()
        room = max(self.facts.mandate.turnover * self.wealth + owed, leavers) - sizes.sum()
        only_raises_cash = owed and (self.trades <= 0).all() and self._raises_only_needed_cash()
        if room >= -self.tolerance or only_raises_cash:
            return Check(
                "turnover cap",
                passed=True,
                margin=float(max(room, 0.0) / self.wealth),
                unit="wealth",
            )
        largest = tuple(sizes.sort_values(ascending=False).index)
        return Check(
            "turnover cap",
            passed=False,
            margin=float(room / self.wealth),
            unit="wealth",
            assets=largest,
        )

    def risk(self) -> Check:
        """The forecast volatility is within the cap, or no higher than before, beyond one lot."""
        facts = self.facts
        assert facts.mandate.risk
        accounts = pd.DataFrame({"before": self.before, "after": self.after, "aim": self.aims})
        before, after, aim = self._forecasts(self._returns @ accounts)
        cap = facts.mandate.risk * self.wealth
        if self._has_floors():  # They come first.
            cap = max(cap, aim)
        lots = self._forecasts(self._returns.loc[:, self.ordered] * self.lot_values[self.ordered])
        room = max(cap + np.max(lots.to_numpy(), initial=0), before) - after
        if room >= -self.tolerance:
            spare = max(float((cap - after) / self.wealth), 0.0)
            return Check("risk", passed=True, margin=spare, unit="wealth")
        enlarged = self.after.abs() - self.before.abs()
        assets = tuple(enlarged[self.ordered].sort_values(ascending=False).index)
        margin = float(room / self.wealth)
        return Check("risk", passed=False, margin=margin, unit="wealth", assets=assets)

    def volume(self) -> Check:
        """No asset is traded beyond its share of the average volume."""
        assert self.facts.volumes is not None and self.trading.max_participation
        most = self.trading.max_participation * self.facts.volumes * (1 + ROUND_OFF)
        margins = (most - self.trades.abs()) * self.facts.prices / self.wealth
        return judged("volume", margins[self.ordered], "wealth")

    @cached_property
    def _returns(self) -> pd.DataFrame:
        assert self.facts.window is not None
        return self.facts.window.reindex(columns=self.before.index).fillna(0.0)

    def _forecasts(self, earned: pd.DataFrame) -> pd.Series:
        """The yearly volatility of each column, with the divisor of the target's positions."""
        facts = self.facts
        halflife = max(HALFLIFE_DAYS * facts.rows_a_year / TRADING_DAYS, SHORTEST_HALFLIFE)
        variances = facts.rows_a_year * (earned**2).ewm(halflife=halflife).mean().iloc[-1]
        positions = (facts.target.abs() > ROUND_OFF).sum() if facts.model else 0
        return variances**0.5 / max(1 - positions / len(earned), SMALLEST_DIVISOR)

    def _has_floors(self) -> bool:
        """Whether some bound or limit forbids an account of cash alone."""
        facts = self.facts
        if facts.model is None:
            return False
        bounds: list[Model | Limit | Exposure] = [facts.model, *facts.limits, *facts.exposures]
        return any((each.min or 0) > 0 or (each.max or 0) < 0 for each in bounds)

    def _closed(self) -> pd.Series:
        shares = self.facts.shares
        return (shares != 0) & ((shares + self.trades).abs() < 1e-9)

    def _raises_only_needed_cash(self) -> bool:
        """Whether the sales leave under one smallest order, over the reserve or for purchases."""
        sold = self.trades < 0
        bought = (self.after - self.before)[(self.trades > 0) & (self.before >= 0)].sum()
        spare = self.cash_after - self.reserve + bought
        one_order = self.trading.min_trade + self.lot_values[sold].max()
        if self.commission:
            one_order += max(self.commission.per_order, self.commission.min)
        return bool(spare <= one_order + self.tolerance)

    def _room(self, before: pd.Series, after: pd.Series, limit: float, lot: pd.Series) -> pd.Series:
        """How much further ``after`` could rise, under a limit on its share of wealth."""
        allowed = limit * self.wealth + abs(limit) * self.costs + lot
        return np.maximum(allowed, before) + self.tolerance - after

    def _room_under_limits(self) -> Iterator[pd.Series]:
        model = self.facts.model
        if model is None:
            return
        lots = self.lot_values.where(self.ordered, 0.0)
        stays = self.facts.target != 0  # A floor lapses for an asset that is on its way out.
        if model.max is not None:
            yield self._room(self.before, self.after, model.max, lots)
        if model.min is not None:
            floored = stays if model.min > 0 else slice(None)
            yield self._room(-self.before, -self.after, -model.min, lots)[floored]

        def of_sum(name: str, before: float, after: float, limit: float, lot: float) -> pd.Series:
            before_, after_, lot_ = (pd.Series(value, [name]) for value in (before, after, lot))
            return self._room(before_, after_, limit, lot_)

        if model.gross is not None:
            sizes = self.before.abs().sum(), self.after.abs().sum()
            yield of_sum(f"gross={model.gross:g}", *sizes, model.gross, lots.max())
        for name, (row,), least, most in self.facts.exposures:
            size = np.abs(row).max() or 1  # So that the margin is a share of wealth.
            before = (self.before * row).sum() / size
            after = (self.after * row).sum() / size
            lot = (lots * row).abs().max() / size
            if most is not None:
                yield of_sum(name, before, after, most / size, lot)
            if least is not None:
                yield of_sum(name, -before, -after, -least / size, lot)
        for limit in self.facts.limits:
            if limit.factor is not None:
                continue
            members = self.before.index.isin(limit.assets)
            before = self.before[members].sum()
            after = self.after[members].sum()
            lot = np.max(lots[members].to_numpy(), initial=0)
            is_leaving = limit.assets == (limit.name,) and not stays[members].any()
            if limit.max is not None and not (is_leaving and limit.max < 0):
                yield of_sum(limit.name, before, after, limit.max, lot)
            if limit.min is not None and not (is_leaving and limit.min > 0):
                yield of_sum(limit.name, -before, -after, -limit.min, lot)


def check_orders(orders: pd.DataFrame, facts: Facts) -> list[Check]:
    """Every rule's outcome. Raises if any is broken."""
    audit = Audit(orders, facts)
    checks = [
        audit.well_formed(),
        audit.prices(),
        audit.cash(),
        audit.limits(),
        audit.direction(),
        audit.closures(),
        audit.turnover(),
    ]
    if facts.volumes is not None:
        checks.append(audit.volume())
    if facts.mandate.holdings:
        checks.append(audit.holdings())
    if facts.mandate.smallest:
        checks.append(audit.smallest())
    if facts.mandate.turnover:
        checks.append(audit.turnover_cap())
    if facts.mandate.risk:
        checks.append(audit.risk())
    if failed := [check for check in checks if not check.passed]:
        rules = "; ".join(f"{check.name} ({listed(check.assets, 12)})" for check in failed)
        raise PreTradeError(
            f"The orders fail the pre-trade check: {rules}. Nothing was recorded, and no order may "
            "be sent. This is a fault in qrport: please report it. To trade the rest today, add "
            "--keep for those assets; or run without --holdings, for the targets alone."
        )
    return checks
