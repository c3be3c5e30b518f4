"""The values of every source to one validated panel of returns."""

from dataclasses import replace

import numpy as np
import pandas as pd

from qrport import notices
from qrport.arrays import BoolArray
from qrport.errors import InputError, NoTableError, suggest
from qrport.market import checks
from qrport.market.calendar import labels, rows_through
from qrport.market.corrections import corrected
from qrport.market.panel import Corrections, Panel
from qrport.reading.assets.collector import Collector, merge
from qrport.reading.assets.traded import log_traded_columns, traded_inputs
from qrport.reading.log import ReadLog
from qrport.settings import ReadOptions
from qrport.text import counted, listed

HOLIDAY_ZEROS = 3  # With fewer assets than this, a row of zeros may be chance.


def crop(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """The rows from --start to --end."""
    first = 0
    stop = len(frame)
    if options.start:
        first = rows_through(frame.index, options.start, "--start", inclusive=False)
    if options.end:
        stop = rows_through(frame.index, options.end, "--end")
    return frame.iloc[first:stop]


def crop_prices(prices: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """The prices up to --end, from the one before --start that the first return is made from."""
    before_start = len(prices) - len(crop(prices, replace(options, end=None)))
    first = max(before_start - 1, 0)
    return crop(prices.iloc[first:], replace(options, start=None))


def price_returns(prices: pd.DataFrame) -> pd.DataFrame:
    """Simple returns from prices. One after a gap spans the gap, so that no move is lost."""
    prices = prices.where(prices > 0)
    return (prices / prices.ffill().shift() - 1).iloc[1:]


def wanted_returns(collector: Collector, prices: pd.DataFrame | None) -> pd.DataFrame:
    """The returns of every source, on the dates and assets that were asked for."""
    options = collector.options
    known = collector.known_assets
    parts = list(collector.returns)
    if prices is not None:
        collector.log.add(checks.of_prices(crop(prices, options)))
        parts.append(price_returns(prices))
    if absent := sorted(set(options.assets) - set(known)):
        if not options.skip_absent or len(absent) == len(set(options.assets)):
            advice = " --skip-absent reads the others." if set(options.assets) - set(absent) else ""
            raise InputError(f"no data for {listed(absent)}.{suggest(absent[0], known)}{advice}")
        what = f"there is no data for {listed(absent)}, so those are left out"
        collector.log.assume("absent-assets", what, assets=absent)
    if not parts:
        raise NoTableError("no file holds rows of numbers.")
    returns = crop(merge(parts), options)
    wanted = [asset for asset in dict.fromkeys(options.assets) if asset not in absent]
    return returns[wanted] if wanted else returns


def find_holidays(returns: pd.DataFrame) -> BoolArray:
    """Which rows have no return at all, or only zeros."""
    values = returns.to_numpy()
    observed = (~np.isnan(values)).sum(axis=1)
    zeros = (values == 0).sum(axis=1)
    return (observed == 0) | ((zeros == observed) & (zeros >= HOLIDAY_ZEROS))


def without_empty(returns: pd.DataFrame, holidays: BoolArray, log: ReadLog) -> pd.DataFrame:
    """The returns without the holidays, and without the assets that have none."""
    if holidays.any():
        days = labels(returns.index[holidays])
        log.assume(
            "holidays",
            f"{counted(len(days), 'row')} on which nothing moved or traded, "
            f"dropped as holidays: {listed(days, 3)}",
            dates=days,
        )
    observed = ~np.isnan(returns.to_numpy())
    has_returns = observed[~holidays].any(axis=0)
    if not has_returns.all():
        empty = returns.columns[~has_returns]
        log.warn("no-returns", f"Left out, with no returns at all: {listed(empty)}.", assets=empty)
    if holidays.any() or not has_returns.all():
        return returns.loc[~holidays, has_returns]
    return returns


def assemble(collector: Collector, name: str, corrections: Corrections) -> Panel:
    """All that was collected as one panel: merged, cropped, corrected and checked."""
    options = collector.options
    log = collector.log
    prices = merge(collector.prices) if collector.prices else None
    returns = wanted_returns(collector, prices)
    made = [each for each in collector.corrections if each.date is None or each.asset in returns]
    if corrections.proposed:
        returns, newly_made, found = corrected(
            returns, corrections.proposed, collector.known_assets
        )
        log.add(found)
        made += newly_made
    checks.refuse_impossible(returns)

    holidays = find_holidays(returns)
    if holidays.all():
        where = " between --start and --end" if options.start or options.end else ""
        raise InputError(f"it holds no returns{where}.")
    blank_last_row = bool(np.isnan(returns.to_numpy()[-1]).all())
    returns = without_empty(returns, holidays, log).rename_axis(columns=None)
    returns.attrs = {"synthetic": True} if collector.synthetic else {}
    if made:
        returns.attrs["corrections"] = [list(each) for each in made]

    log.add(checks.of_returns(returns, corrections.reviewed))
    if options.strict and (warnings := log.warnings()):
        raise InputError("--strict refuses these warnings. " + " ".join(notices.messages(warnings)))
    log_traded_columns(collector.traded, log)
    return Panel(
        returns=returns,
        source=name,
        notices=log.notices(),
        inputs=traded_inputs(collector.traded, returns, options) if collector.for_trading else {},
        prices=None if prices is None else crop_prices(prices, options),
        adjusted=frozenset(collector.adjusted),
        indices=frozenset(collector.indices),
        corrections=tuple(made),
        reviewed=corrections.reviewed,
        synthetic=collector.synthetic,
        meaning=listed(dict.fromkeys(collector.meanings)),
        dates_are_ends=options.dated_by is not None,
        holidays=int(holidays.sum()),
        blank_last_row=blank_last_row,
        ends_with_line_break=log.ends_with_line_break,
        short_last_cell=log.short_last_cell,
    )
