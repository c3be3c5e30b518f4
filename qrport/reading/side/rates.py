"""The file of risk-free rates."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from qrport import notices
from qrport.errors import InputError
from qrport.market.calendar import is_dated, periods_per_year
from qrport.market.inputs import Input, days_of
from qrport.market.periods import on_first_of_month, period_ends, usual_step
from qrport.reading import vendors
from qrport.reading.assets.layouts import read_layout
from qrport.reading.assets.raw import RawValues
from qrport.reading.assets.units import SURELY_DECIMAL
from qrport.reading.bytes.sources import reading
from qrport.reading.heading_units import PERIOD_HINT, YEARLY, days_of_period, scale_in
from qrport.reading.log import ReadLog
from qrport.reading.read import with_doubts
from qrport.reading.side.dated import heading_among, side_tables, stated_scale
from qrport.reading.side.files import Side, SideTable, Unit, name_of, side_file
from qrport.reading.side.rate_units import is_tiny_for_its_dates, settle
from qrport.reading.table.columns import Table
from qrport.reading.values.lenient import sampled_numbers
from qrport.settings import ReadOptions
from qrport.text import listed

SHOWN_COLUMNS = 14
SHOWN_CHARACTERS = 80
MARKET_ROWS = 500
UNTOLD = ("assumed-value-column", "dividends-left-out")  # These are about prices.


def picking(table: Table, side: Side) -> ReadOptions:
    """The options under which a table gives the rates that are meant."""
    options = side.options
    if side.column is not None:
        is_heading = vendors.key(side.column) in map(vendors.key, table.fields or table.names)
        if is_heading and not options.column:
            return replace(options, column=side.column, wide=False)
        return replace(options, assets=(side.column,))
    if options.column or options.ticker_column or vendors.names_fields(table.names[1:]):
        return options
    # Yields of several terms lie above one another, as one asset's high, close and low do.
    french = heading_among(table, ["rf"])
    return replace(options, column=french, wide=not french)


def one_series(raw: RawValues, table: Table, side: Side) -> pd.Series:
    values = raw.values
    if side.column in values:
        values = values[[side.column]]
    elif side.column and vendors.key(side.column) != vendors.key(raw.field):
        raise InputError(
            f"it has no column {side.column!r}, only {listed(table.names, SHOWN_COLUMNS)}."
        )
    if values.shape[1] > 1:
        how = f"FILE:NAME,column={raw.field}" if raw.field else "FILE:COLUMN"
        raise InputError(
            f"it has several series: {listed(values, SHOWN_COLUMNS)}. Pick one, as {how}."
        )
    series = values.iloc[:, 0].dropna()
    if series.empty:
        raise InputError("it holds no rates.")
    is_field = vendors.key(raw.field) in vendors.KNOWN_FIELDS
    named_by_file = is_field and vendors.QUOTED_RATES.fullmatch(str(series.name))
    return (
        series
        if named_by_file or side.column == series.name
        else series.rename(raw.field or series.name)
    )


def french_unit(table: Table, rates: pd.Series) -> Unit | None:
    """The unit of French's RF, which is that of the market's return beside it."""
    market = heading_among(table, ["mktrf"])
    if market is None or vendors.key(str(rates.name)) != "rf":
        return None
    rows = np.arange(min(len(table.lines), MARKET_ROWS))
    moves = sampled_numbers(table, [table.names.index(market)], rows)
    volatility = np.sqrt(np.nanmean(moves**2) * (periods_per_year(rates.index) or 12))
    return Unit("decimal" if volatility < SURELY_DECIMAL else "percent", "row")


def stated_unit(side: Side, raw: RawValues, table: Table, rates: pd.Series) -> Unit:
    """What the user or the file says of the unit, the user first."""
    french = french_unit(table, rates) or Unit()
    heading = str(rates.name)
    scale = stated_scale(side, raw) or scale_in(heading) or french.scale or scale_in(raw.notes)
    if scale in ("prices", "discount"):
        return Unit(scale)
    period = side.unit.period or french.period or stated_period(heading, rates)
    return Unit(scale, period or stated_period(raw.notes, rates))


def stated_period(text: str, rates: pd.Series) -> str | None:
    """``year`` or ``row``, if a text says so. Refuses a period that is not that of the rows."""
    if re.search(rf"(?<![a-z])(?:{YEARLY})(?![a-z])", text, re.I):
        return "year"
    days = days_of_period(text)
    if days is None:
        return None
    if is_dated(rates.index) and not 1 / 2 < usual_step(days_of(rates.index)) / days < 2:
        raise InputError(
            f"{text[:SHOWN_CHARACTERS]!r} gives a rate for another period than its rows have. "
            "Convert it; or if it is a rate a year or a row after all, set --unit."
        )
    return "row"


def read_rates(data: SideTable, flag: str) -> Input:
    """One series of yearly rates, of rates that are earned over each row, or of a fund's prices."""
    log = ReadLog()
    with reading(flag), side_file(data) as side, with_doubts(log):
        (table, asset), *others = side_tables(side, log)
        with reading(name_of(data)):
            if others:
                raise InputError("it holds several tables. Give one series of rates.")
            raw = read_layout(table, asset, picking(table, side), log)
            written = one_series(raw, table, side)
            stated = stated_unit(side, raw, table, written)
            best, rivals = settle(written, stated, is_declared=any(side.unit))

    rates = best.rates
    meaning = best.meaning
    is_yearly = best.unit.period == "year" or best.unit.scale == "discount"
    if not is_yearly and not side.options.dated_by and on_first_of_month(days_of(rates.index)):
        rates = rates.set_axis(pd.DatetimeIndex(period_ends(days_of(rates.index))))
        meaning += ", each earned over the months that it begins"
    if best.unit.period == "year" and vendors.DISCOUNT_YIELDS.fullmatch(str(rates.name)):
        meaning += ", a discount yield that only unit=discount converts"
    if rivals:
        remark = ", which is very little for its dates" if is_tiny_for_its_dates(best) else ""
        doubt = f"{rates.name!r} is read as {best}{remark}. It could also be {listed(rivals)}."
        log.warn("rate-unit-doubted", doubt)
    elif is_yearly and not stated.period and (hint := PERIOD_HINT.search(str(rates.name))):
        doubt = f"{rates.name!r} is read as {best}, as if {hint[0]!r} said how often it is quoted."
        log.warn("rate-unit-doubted", f"{doubt} If it is a rate for that period, convert it.")
    side.announce([each for each in log.notices() if each.code not in UNTOLD], "risk-free rates")
    what = f"the risk-free rates in {rates.name!r} are {meaning}"
    notices.announce(notices.assumed("rate-units", what))
    return replace(Input.by_date(rates, side.source, yearly=is_yearly), meaning=meaning)
