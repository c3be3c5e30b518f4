"""From a panel and settings to the arrays that are walked over, refusing what cannot be fitted."""

import logging
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from qrport.arrays import BoolArray, IntArray
from qrport.backtest.result import Backtest
from qrport.backtest.schedule import cadence, decision_rows
from qrport.errors import InputError, suggest
from qrport.market.arrays import Market
from qrport.market.calendar import is_dated, labels
from qrport.market.universe import never_investable, universe
from qrport.market.volatility import running_volatility
from qrport.settings import Settings
from qrport.strategies.constraints import constraints_for
from qrport.strategies.kinds import KINDS
from qrport.strategies.policies.policy import Policy
from qrport.strategies.spec import parse
from qrport.text import counted, listed, tail_hint

log = logging.getLogger("qrport")


EXTREME_LEVERAGE = 10


def check_names(returns: pd.DataFrame, settings: Settings) -> None:
    known = set(returns.columns)
    limited = [asset for limit in settings.limits for asset in limit.assets]
    for option, names in (("--cash-column", settings.cash_column), ("--limits", limited)):
        for name in names:
            if name not in known:
                raise InputError(f"{option}: the data has no asset {name!r}.{suggest(name, known)}")
    if settings.membership and not is_dated(returns.index):
        raise InputError("--membership needs dates, and the data has none.")
    if absent := sorted({spell.asset for spell in settings.membership} - known):
        log.warning("Index members with no data, so survivorship bias remains: %s.", listed(absent))


def suited(policy: Policy, returns: pd.DataFrame, window: int, settings: Settings) -> Policy:
    """A preset with the values that suit this data and schedule; any other policy as it is."""
    if policy.stands_for is None:
        return policy
    return parse(policy.label, cadence(returns.index, window, settings.every))


def open_market(
    returns: pd.DataFrame,
    windows: Iterable[int],
    settings: Settings,
    policies: Iterable[Policy] = (),
    closed: Collection[str] = (),
    benchmark: pd.Series | None = None,
) -> Market:
    """``closed`` assets are not investable after their last return."""
    check_names(returns, settings)
    values, dates, assets = returns.to_numpy(), labels(returns.index), list(returns.columns)
    investable: dict[int, BoolArray] = {}
    stale: dict[int, str] = {}
    for window in windows:
        if not 2 <= window <= len(returns):
            raise InputError(
                f"A window of {window} does not fit: it must be from 2 to the "
                f"{counted(len(returns), 'row')} of returns up to {dates[-1]}. Change -w."
            )
        found = universe(values, dates, assets, window, settings)
        if never := never_investable(found, values, window):
            cases = listed((f"{assets[j]} ({reason})" for j, reason in never.items()), 12)
            log.warning("Never investable with a window of %d: %s.", window, cases)
        for j in returns.columns.get_indexer(list(closed)):
            last_return = np.flatnonzero(~np.isnan(values[:, j])).max(initial=-1)
            found.investable[last_return + 1 :, j] = False
        investable[window] = found.investable
        for j in np.flatnonzero(found.stale.any(axis=0)).tolist():
            stale.setdefault(j, f"{assets[j]} on {dates[found.stale[:, j].argmax()]}")
    if stale:
        log.warning(
            "Left the universe with a stale price: %s. To keep a cash column, name it in "
            "--cash-column.",
            listed(stale.values(), 12),
        )
    missing = np.isnan(values)
    filled = np.where(missing, 0.0, values) if missing.any() else values
    market = Market(filled, dates, assets, investable, settings.limits)
    models = [model for policy in policies for model in policy.models]
    if relative := [model.label for model in models if model.excess]:
        aligned = None if benchmark is None else benchmark.reindex(returns.index)
        if aligned is None or aligned.isna().any():
            raise InputError(f"{relative[0]} needs a --benchmark with a return on every row.")
        market = replace(market, benchmark=aligned.to_numpy())
    needed = {(model.halflife, model.excess) for model in models if model.halflife}
    volatility = {key: running_volatility(market.fitted_returns(key[1]), key[0]) for key in needed}
    return replace(market, volatility=volatility)


def scheduled_rows(market: Market, window: int, last: int, settings: Settings) -> IntArray:
    """Decisions run from the first row with an investable asset to ``last``."""
    possible = market.investable[window][: last + 1].any(axis=1)
    if last < window - 1:
        raise InputError(
            f"A window of {window} leaves none of the {len(market.dates)} rows out of sample. "
            "Use a shorter window (-w)."
        )
    if not possible.any():
        raise no_assets(market, window, last)
    return decision_rows(market.dates, int(possible.argmax()), last, settings.every)


def no_assets(market: Market, window: int, row: int) -> InputError:
    return InputError(
        f"No asset is investable on {market.dates[row]}: none is an index member with {window} "
        "rows of moving prices behind it. Check -w, --end, --max-gap and --membership."
    )


def check_fittable(market: Market, policy: Policy, window: int, rows: IntArray) -> None:
    counts = market.investable[window].sum(axis=1)[rows]
    if not counts.all():
        raise no_assets(market, window, rows[counts.argmin()])
    for model in policy.models:
        unpenalised = model.rule is None or model.rule == ("given", 0)
        if not (model.fitted and unpenalised and counts.max() >= window):
            continue
        constraints = constraints_for(model, market.limits, market.assets)
        used = market.investable[window][rows].any(axis=0)
        if model.gross or any(np.isfinite(side[used]).all() for side in constraints.box()):
            log.warning(
                "%s has more assets than rows, so its optimum may be one of several.", model.label
            )
        else:
            twin = KINDS[model.kind].penalised_twin or "a positive lambda="
            raise InputError(
                f"{model.label} has no unique answer with {counts.max()} assets and a window of "
                f"{window} rows. Use {twin}, bounds, or a window longer than the number of assets."
            )


def advise(policies: Iterable[Policy]) -> None:
    """Say what a preset stands for, and where a spec will not do what its user may expect."""
    policies = list(dict.fromkeys(policies))
    for caution in dict.fromkeys(text for policy in policies for text in policy.cautions):
        log.warning("%s", caution)
    for policy in policies:
        if policy.stands_for:
            log.info("%s stands for %s", policy.label, policy.stands_for)
        model = policy.models[0]
        if model.kind == "cvar" and model.levels[0] > 0.5:
            log.warning("%s: %s", policy.label, tail_hint(model.levels[0], "cvar:"))
        long_only = model.min is not None and model.min >= 0
        if long_only and model.rule and model.penalty == "l1" and not model.tilt:
            effect = "nothing" if model.numeraire == "none" else "little but favour the numeraire"
            log.info("%s is long only, so its penalty does %s.", policy.label, effect)


def leverage_warnings(backtest: Backtest) -> list[str]:
    gross = backtest.weights.abs().sum(axis=1)
    if gross.max() <= EXTREME_LEVERAGE:
        return []
    largest = backtest.weights.loc[gross.idxmax()].abs().nlargest(2).index
    return [
        f"Extreme leverage: {backtest.label} holds {gross.max():,.0f} times its wealth on "
        f"{labels(gross.index[[gross.argmax()]])[0]}, most in {listed(largest)}. Look for "
        "near-duplicate assets, or add gross= or a penalty."
    ]
