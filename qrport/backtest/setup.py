"""From a panel and settings to the arrays that are rolled over, refusing what cannot be fitted."""

import logging
from collections.abc import Iterable
from numbers import Integral

import numpy as np
import pandas as pd

from qrport.arrays import BoolArray, IntArray
from qrport.backtest.block import Market
from qrport.backtest.calibration import Calibrator
from qrport.backtest.schedule import decision_rows
from qrport.backtest.universe import universe
from qrport.errors import InputError, suggest
from qrport.market.panel import is_dated, labels
from qrport.settings import Settings
from qrport.strategies.kinds import KINDS
from qrport.strategies.spec import Strategy
from qrport.text import counted, listed

log = logging.getLogger("qrport")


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


def open_market(returns: pd.DataFrame, windows: Iterable[int], settings: Settings) -> Market:
    check_names(returns, settings)
    values, dates, assets = returns.to_numpy(), labels(returns.index), list(returns.columns)
    investable: dict[int, BoolArray] = {}
    stale: dict[int, str] = {}
    for window in windows:
        if not isinstance(window, Integral) or not 2 <= window <= len(returns):
            raise InputError(
                f"A window of {window} does not fit: it must be from 2 to the "
                f"{counted(len(returns), 'row')} of returns up to {dates[-1]}. Change -w."
            )
        found = universe(values, dates, assets, window, settings)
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
    return Market(filled, dates, assets, investable, settings.limits)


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


def check_fittable(market: Market, strategy: Strategy, window: int, rows: IntArray) -> None:
    counts = market.investable[window].sum(axis=1)[rows]
    if not counts.all():
        raise no_assets(market, window, rows[counts.argmin()])
    unpenalised = strategy.rule is None or strategy.rule == ("given", 0)
    if strategy.fitted and unpenalised and counts.max() >= window:
        twin = KINDS[strategy.kind].penalised_twin or "a positive lambda="
        raise InputError(
            f"{strategy.label} has no unique answer with {counts.max()} assets and a window of "
            f"{window} rows. Use {twin}, or a window longer than the number of assets."
        )


def note_idle_penalties(strategies: Iterable[Strategy]) -> None:
    long_only = [s for s in strategies if s.min is not None and s.min >= 0 and s.penalty == "l1"]
    for label in dict.fromkeys(s.label for s in long_only if s.rule or s.selection):
        log.info("%s is long only, so its penalty does little but favour the numeraire.", label)


def calibrator(
    market: Market, window: int, rows: IntArray, settings: Settings, solver: str
) -> Calibrator:
    sample = rows if settings.calibration == "full" else rows[:1]
    return Calibrator(market, window, sample, settings, solver)
