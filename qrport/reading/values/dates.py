"""Dates as people write them. The order of day and month is decided from the whole column."""

import calendar
import re
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qrport import size_limits
from qrport.errors import InputError
from qrport.reading import vendors
from qrport.reading.cells import stamps
from qrport.reading.cells.grid import QUOTED_CHARACTERS, Column, tidy
from qrport.reading.cells.spellings import FORMS, MONTHS, NUMERIC, TIME, WEEKDAY, YEAR, matches
from qrport.reading.log import ReadLog
from qrport.reading.table.columns import Table
from qrport.reading.table.sections import DATE_ADVICE
from qrport.settings import ReadOptions

PATTERNS = [re.compile(f"{WEEKDAY}{form}{TIME}") for form in [*FORMS, rf"(?P<year>{YEAR})"]]
NUMERIC_PATTERN = re.compile(f"{WEEKDAY}{NUMERIC}{TIME}")
ORDER_NAMES = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
# The years that pandas can hold at any resolution.
EARLIEST = np.datetime64("1678-01-01")
LATEST = np.datetime64("2261-12-31")
LOWEST_YEAR = 1600  # A column with a smaller whole number counts rows.
SPAN_RATIO = 3  # An order is unlikely if its dates span this many times the least, and a year.
DAYS_IN_LEAP_YEAR = 366

PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?(e\+?\d+)?")
ZONED_STAMP = re.compile(r"\d{4}-\d\d-\d\d[t ]\d\d:\d\d.*")
COMPACT_DATE = re.compile(rf"{YEAR}[01]\d([0-3]\d)?(\.0)?")

Days = list[date | None]  # None where a text is no date.


def month_number(name: str) -> int:
    name = vendors.key(name)
    return MONTHS.get(name[:4]) or MONTHS[name[:3]]  # French needs four letters: juin, juil.


def full_year(digits: str) -> int:
    """The year, which for two digits is the latest that is not after next year."""
    year = int(digits)
    if len(digits) > 2:
        return year
    return 2000 + year if 2000 + year <= date.today().year + 1 else 1900 + year


def make_date(year: str, month: str = "", day: str = "", quarter: str = "") -> date | None:
    """The date with these parts, if there is one. A month, quarter or year takes its last day."""
    in_year = full_year(year)
    if not month:
        in_month = 3 * int(quarter or 4)
    elif month[0].isalpha():
        in_month = month_number(month)
    else:
        in_month = int(month)
    try:
        _, last_day = calendar.monthrange(in_year, in_month)
        return date(in_year, in_month, int(day or last_day))
    except ValueError:
        return None


def parse_date(text: str, order: str) -> date | None:
    """One date. ``order``, such as dmy, matters only where it is three numbers."""
    for pattern in PATTERNS:
        if match := pattern.fullmatch(text):
            return make_date(**match.groupdict(""))
    if match := NUMERIC_PATTERN.fullmatch(text):
        parts = dict(zip(order, match.groups(), strict=True))
        return make_date(parts["y"], parts["m"], parts["d"])
    return None


def without_scattered(by_order: dict[str, Days]) -> dict[str, Days]:
    """The orders that keep the dates together. Days mistaken for years spread over decades."""
    spans = {}
    for order, days in by_order.items():
        spans[order] = int(np.ptp([day.toordinal() for day in days if day]))
    longest = SPAN_RATIO * min(spans.values()) + DAYS_IN_LEAP_YEAR
    return {order: days for order, days in by_order.items() if spans[order] <= longest}


def decide_order(texts: list[str], log: ReadLog) -> str:
    """The one order of day, month and year that fits every date. Refuses if two do."""
    numeric = [text for text in texts if NUMERIC_PATTERN.fullmatch(text)]
    if not numeric:
        return "ymd"
    by_order = {}
    for order in ORDER_NAMES:
        by_order[order] = [parse_date(text, order) for text in numeric]
    valid = {order: days for order, days in by_order.items() if None not in days}
    if not valid:  # The caller names the date that fails under the likeliest order.
        return min(by_order, key=lambda order: by_order[order].count(None))
    if "ymd" in valid:
        valid = without_scattered(valid)

    order, *rivals = valid
    for rival in rivals:
        for text, day, other in zip(numeric, valid[order], valid[rival], strict=True):
            if day != other:
                raise InputError(
                    f"the date {text!r} could be {day} or {other}, and no other row settles it. "
                    f"Set --date-order {order} or --date-order {rival}."
                )
    log.assume("date-order", f"dates are {ORDER_NAMES[order]}")
    return order


def counted_days(texts: list[str], timezone: str | None, log: ReadLog) -> np.ndarray | None:
    """Dates stored as plain numbers: Excel's serial days, Unix times, or months as 1990.01."""
    if not all(map(PLAIN_NUMBER.fullmatch, texts)) or all(map(COMPACT_DATE.fullmatch, texts)):
        return None
    numbers = np.array(texts, float)
    if not np.isfinite(numbers).all():
        return None
    if (days := stamps.excel_days(numbers)) is not None:
        log.assume("excel-dates", "dates are Excel serial numbers (1900 system)")
    elif (days := stamps.dotted_months(numbers)) is not None:
        log.assume("date-order", "dates are year.month")
    elif (days := stamps.unix_days(numbers, timezone)) is not None:
        log.assume("unix-times", f"dates are Unix times, in {timezone or 'UTC'}")
    return days


def zoned_days(texts: list[str], timezone: str | None) -> np.ndarray | None:
    """The dates that time stamps have in ``timezone``. One without an offset is in UTC."""
    if not timezone or not all(map(ZONED_STAMP.fullmatch, texts)):
        return None
    upper = [text.upper() for text in texts]
    moments = pd.to_datetime(upper, utc=True, format="ISO8601", errors="coerce")
    return stamps.local_days(moments, timezone)


def iso_days(cells: Column) -> np.ndarray | None:
    """The cells as days, if all are dates already or are written YYYY-MM-DD."""
    try:
        return cells.cast(pa.date32()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None


def are_row_numbers(texts: list[str], heading: str) -> bool:
    if not all(re.fullmatch(r"[0-9]{1,7}", text) for text in texts):
        return False
    return heading == "row" or min(map(int, texts)) < LOWEST_YEAR


def may_name_assets(table: Table, column: int) -> bool:
    """Whether it is the first column of a file that is not yet transposed, and no cell repeats."""
    if column or len(table.columns) == 1 or table.line_word != "line":
        return False
    cells = table.texts(column)
    return len(cells.unique()) == len(cells) and matches(cells, r"^\s*\pL").mean() > 0.5


def date_index(days: np.ndarray, table: Table, column: int) -> pd.DatetimeIndex:
    """The days of a column's rows as an index. Refuses one that is missing or out of range."""
    valid = (days >= EARLIEST) & (days <= LATEST)
    if not valid.all():
        row = int(valid.argmin())
        cell = table.texts(column)[row].as_py()[:QUOTED_CHARACTERS]
        advice = DATE_ADVICE
        if not valid.any() and may_name_assets(table, column):
            advice = f"If each row is an asset, add --transpose. Or: {advice}"
        raise InputError(f"{table.where(row)}: {cell!r} is not a valid date. {advice}")
    return pd.DatetimeIndex(days.astype("datetime64[us]"), name="date")


def read_dates(table: Table, column: int, options: ReadOptions, log: ReadLog) -> pd.Index:
    """A date for each row of the table, or the column's own numbers where it only counts rows."""
    if table.columns[column].type == pa.date32():  # A clean CSV's, parsed and all distinct.
        size_limits.check_dates(len(table.lines))
        return date_index(table.columns[column].to_numpy(zero_copy_only=False), table, column)

    # A long table repeats each date many times, so only the distinct ones are parsed.
    cells = table.texts(column)
    distinct = cells.unique()
    size_limits.check_dates(len(distinct))
    codes = pc.index_in(cells, distinct).to_numpy()
    days = iso_days(distinct)
    if days is None:
        texts = [tidy(text).lower().lstrip("'") for text in distinct.to_pylist()]
        if are_row_numbers(texts, table.names[column]):
            return pd.Index(np.array(texts, np.int64)[codes], name="row")
        days = counted_days(texts, options.timezone, log)
        if days is None:
            days = zoned_days(texts, options.timezone)
        if days is None:
            order = options.date_order or decide_order(texts, log)
            days = np.array([parse_date(text, order) for text in texts], "datetime64[D]")
    return date_index(days[codes], table, column)
