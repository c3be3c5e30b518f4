"""Dates as people write them. The order of day and month is decided from the whole column."""

import calendar
import re
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qrport import size_limits
from qrport.errors import InputError
from qrport.reading import vendors
from qrport.reading.cells.grid import Column, tidy
from qrport.reading.cells.spellings import FORMS, MONTHS, NUMERIC, TIME, WEEKDAY, YEAR
from qrport.reading.log import Notes
from qrport.reading.table.columns import Table

PATTERNS = [re.compile(f"{WEEKDAY}{form}{TIME}") for form in [*FORMS, rf"(?P<y>{YEAR})"]]
NUMERIC_PATTERN = re.compile(f"{WEEKDAY}{NUMERIC}{TIME}")
ORDER_NAMES = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
EARLIEST, LATEST = np.datetime64("1678-01-01"), np.datetime64("2261-12-31")
EXCEL_EPOCH = date(1899, 12, 30)


def month_number(name: str) -> int:
    name = vendors.key(name)
    return MONTHS.get(name[:4]) or MONTHS[name[:3]]


def build(y: str, m: str = "", d: str = "", q: str = "") -> date | None:
    """A month, quarter or year is dated by its last day."""
    year = int(y)
    if len(y) <= 2:
        year += 2000 if 2000 + year <= date.today().year + 1 else 1900
    month = month_number(m) if m[:1].isalpha() else int(m or 3 * int(q or 4))
    try:
        return date(year, month, int(d or calendar.monthrange(year, month)[1]))
    except ValueError:
        return None


def parse_one(text: str, order: str) -> date | None:
    for pattern in PATTERNS:
        if match := pattern.fullmatch(text):
            return build(**match.groupdict(""))
    match = NUMERIC_PATTERN.fullmatch(text)
    return build(**dict(zip(order, match.groups(), strict=True))) if match else None


def decide_order(texts: list[str], notes: Notes) -> str:
    numeric = [text for text in texts if NUMERIC_PATTERN.fullmatch(text)]
    if not numeric:
        return "ymd"
    readings = {order: [parse_one(text, order) for text in numeric] for order in ORDER_NAMES}
    valid = {order: days for order, days in readings.items() if None not in days}
    if not valid:  # The caller names the date that fails under the likeliest order.
        return min(readings, key=lambda order: readings[order].count(None))

    def span(order: str) -> int:
        return int(np.ptp([day.toordinal() for day in valid[order] if day]))

    # With two-digit years, days mistaken for years scatter the rows over decades.
    if "ymd" in valid and len(valid) > 1:
        valid = {o: valid[o] for o in valid if span(o) <= 3 * min(map(span, valid)) + 366}
    (order, days), *rivals = valid.items()
    for rival, others in rivals:
        for text, day, other in zip(numeric, days, others, strict=True):
            if day != other:
                raise InputError(
                    f"the date {text!r} could be {day} or {other}, and no other row settles it. "
                    f"Set --date-order {order} or --date-order {rival}."
                )
    notes.assume(f"dates are {ORDER_NAMES[order]}")
    return order


def counted_days(texts: list[str], notes: Notes) -> list[date | None] | None:
    """Dates stored as plain numbers: Excel's serial days, or Unix time."""
    if not all(re.fullmatch(r"\d{5}(\.\d+)?|\d{9,19}", text) for text in texts):
        return None
    numbers = np.array(texts, float)
    if numbers.max() < 80_000:
        notes.assume("dates are Excel serial numbers (1900 system)")
        return [EXCEL_EPOCH + timedelta(int(number)) for number in numbers]
    for unit in (1, 1e3, 1e6, 1e9):
        if numbers.min() / unit > 1e8 and numbers.max() / unit < 4e9:
            notes.assume("dates are Unix times, in UTC")
            return [datetime.fromtimestamp(number / unit, UTC).date() for number in numbers]
    return None


def iso_days(cells: Column) -> np.ndarray | None:
    try:
        return cells.cast(pa.date32()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None


def read_dates(table: Table, column: int, order: str | None, notes: Notes) -> pd.Index:
    """A date for each row of the table, or the column's own numbers where it only counts rows."""
    cells = table.columns[column].cast(pa.string()).fill_null("")
    distinct = cells.unique()
    size_limits.check_dates(len(distinct))
    codes = pc.index_in(cells, distinct).to_numpy()
    if (days := iso_days(distinct)) is None:
        texts = [tidy(text).lower().lstrip("'") for text in distinct.to_pylist()]
        whole = all(re.fullmatch(r"[0-9]{1,7}", text) for text in texts)
        if whole and (table.names[column] == "row" or min(map(int, texts)) < 1600):
            return pd.Index(np.array(texts, np.int64)[codes], name="row")
        if (parsed := counted_days(texts, notes)) is None:
            order = order or decide_order(texts, notes)
            parsed = [parse_one(text, order) for text in texts]
        days = np.array(parsed, "datetime64[D]")
    if not (valid := (days >= EARLIEST) & (days <= LATEST))[codes].all():
        row = int(valid[codes].argmin())
        raise InputError(f"{table.where(row)}: {cells[row].as_py()[:40]!r} is not a valid date.")
    return pd.DatetimeIndex(days.astype("datetime64[us]")[codes], name="date")
