"""From a panel and settings to the market that is walked over, refusing what cannot be fitted."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from qrport import notices
from qrport.arrays import BoolArray, IntArray
from qrport.backtest.schedule import no_assets, rows_a_year
from qrport.errors import InputError, suggest
from qrport.market.arrays import Market
from qrport.market.calendar import is_dated, labels
from qrport.market.declarations import INPUTS
from qrport.market.exposures import limited_exposures
from qrport.market.inputs import Inputs, days_of
from qrport.market.universe import never_investable, universe
from qrport.market.volatility import running_volatility
from qrport.settings import Settings
from qrport.strategies.constraints import constraints_for
from qrport.strategies.kinds import KINDS
from qrport.strategies.model import Model
from qrport.strategies.policies.policy import Policy
from qrport.text import counted, listed, tail_hint


def check_names(returns: pd.DataFrame, settings: Settings) -> None:
    """Refuses settings that name assets which the data lacks."""
    known = set(returns.columns)
    limited = [asset for limit in settings.limits for asset in limit.assets]
    for option, names in (("--cash-column", settings.cash_column), ("--limits", limited)):
        for name in names:
            if name not in known:
                raise InputError(f"{option}: the data has no asset {name!r}.{suggest(name, known)}")
    if settings.membership and not is_dated(returns.index):
        raise InputError("--membership needs dates, and the data has none.")
    if absent := sorted({spell.asset for spell in settings.membership} - known):
        message = f"Index members with no data, so survivorship bias remains: {listed(absent)}."
        notices.announce(notices.warning("members-without-data", message, assets=absent))


def investable_by_window(
    returns: pd.DataFrame, windows: Iterable[int], settings: Settings, delisted: Collection[str]
) -> dict[int, BoolArray]:
    """The universe for each window size, with warnings of the assets that it leaves out."""
    values = returns.to_numpy()
    dates = labels(returns.index)
    assets = list(returns.columns)
    investable = {}
    stale_since: dict[str, str] = {}
    for window in windows:
        if not 2 <= window <= len(returns):
            raise InputError(
                f"A window of {window} does not fit: it must be from 2 to the "
                f"{counted(len(returns), 'row')} of returns up to {dates[-1]}. Change -w, or give "
                "a longer history."
            )
        found = universe(values, dates, assets, window, settings)
        reasons = never_investable(found, values, window)
        if never := {assets[column]: reason for column, reason in reasons.items()}:
            cases = listed((f"{asset} ({reason})" for asset, reason in never.items()), 12)
            message = f"Never investable with a window of {window}: {cases}."
            notices.announce(notices.warning("never-investable", message, assets=never))
        for column in returns.columns.get_indexer(list(delisted)):
            last_return = np.flatnonzero(~np.isnan(values[:, column])).max(initial=-1)
            found.investable[last_return + 1 :, column] = False
        investable[window] = found.investable
        for column in np.flatnonzero(found.stale.any(axis=0)).tolist():
            stale_since.setdefault(assets[column], dates[found.stale[:, column].argmax()])
    if stale_since:
        cases = listed((f"{asset} on {date}" for asset, date in stale_since.items()), 12)
        message = (
            f"Left the universe with a stale price: {cases}. To keep a cash column, name it in "
            "--cash-column."
        )
        notices.announce(
            notices.warning("stale-price", message, assets=stale_since, dates=stale_since.values())
        )
    return investable


def open_market(
    returns: pd.DataFrame,
    inputs: Inputs,
    windows: Collection[int],
    settings: Settings,
    policies: Iterable[Policy] = (),
    delisted: Collection[str] = (),
) -> Market:
    """All that the policies may read. ``delisted`` assets leave after their last return."""
    check_names(returns, settings)
    values = returns.to_numpy()
    missing = np.isnan(values)
    assets = list(returns.columns)
    days = days_of(returns.index)
    lasts_days = {"signal": settings.signal_age}
    market = Market(
        returns=np.where(missing, 0.0, values) if missing.any() else values,
        dates=labels(returns.index),
        assets=assets,
        investable=investable_by_window(returns, windows, settings, delisted),
        limits=settings.limits,
        inputs={
            name: given.of_assets(assets).as_of(days, lasts_days.get(name, INPUTS[name].lasts_days))
            for name, given in sorted(inputs.items())
            if INPUTS[name].decides_weights and INPUTS[name].kind != "factors"
        },
        exposures=limited_exposures(settings.limits, inputs.get("exposures"), days, assets),
        rows_a_year={size: rows_a_year(returns.index, size) for size in windows},
    )
    models = [model for policy in policies for model in policy.models]
    if relative := [model.label for model in models if model.excess]:
        benchmark = market.inputs.get("benchmark")
        if benchmark is None or np.isnan(benchmark.values).any():
            raise InputError(f"{relative[0]} needs a --benchmark with a return on every row.")
    if (tilted := [model.label for model in models if model.signal]) and "signal" not in inputs:
        raise InputError(f"{tilted[0]} needs --signal, a file of forecasts by date and asset.")
    needed = sorted({(model.halflife, model.excess) for model in models if model.halflife})
    volatility = {
        (halflife, excess): running_volatility(market.fitted_returns(excess), halflife)
        for halflife, excess in needed
    }
    return replace(market, volatility=volatility)


def is_bounded(model: Model, market: Market, used: BoolArray) -> bool:
    """Whether its constraints keep the weights of the ``used`` assets finite."""
    lower, upper = constraints_for(model, market.limits, market.assets).box()
    return bool(model.gross or np.isfinite(lower[used]).all() or np.isfinite(upper[used]).all())


def check_fittable(market: Market, policy: Policy, window: int, rows: IntArray) -> None:
    """Refuses a date with no asset, and a fit that its window does not determine."""
    investable = market.investable[window][rows]
    counts = investable.sum(axis=1)
    if not counts.all():
        raise no_assets(market, window, rows[counts.argmin()])
    if counts.max() < window:
        return
    for model in policy.models:
        unpenalised = model.rule is None or model.rule == ("given", 0)
        if not (model.fitted and unpenalised):
            continue
        if not is_bounded(model, market, np.any(investable, axis=0)):
            twin = KINDS[model.kind].penalised_twin or "a positive lambda="
            raise InputError(
                f"{model.label} has no unique answer with {counts.max()} assets and a window of "
                f"{window} rows. Use {twin}, bounds, or a window longer than the number of assets."
            )
        message = f"{model.label} has more assets than rows, so its optimum may be one of several."
        notices.announce(notices.warning("optimum-not-unique", message))


def advise(policies: Iterable[Policy]) -> None:
    """Says what a preset stands for, and where a spec will not do what its user may expect."""
    policies = list(dict.fromkeys(policies))
    notices.announce(*dict.fromkeys(notice for policy in policies for notice in policy.notices))
    for policy in policies:
        label = policy.label
        if policy.stands_for:
            notices.announce(notices.info("preset", f"{label} stands for {policy.stands_for}"))
        model = policy.models[0]
        if model.kind == "cvar" and model.levels[0] > 0.5:
            message = f"{label}: {tail_hint(model.levels[0], 'cvar:')}"
            notices.announce(notices.warning("confidence-as-tail", message))
        long_only = model.min is not None and model.min >= 0
        if long_only and model.rule and model.penalty == "l1" and not model.tilt:
            effect = "nothing" if model.numeraire == "none" else "little but favour the numeraire"
            message = f"{label} is long only, so its penalty does {effect}."
            notices.announce(notices.info("idle-penalty", message))
