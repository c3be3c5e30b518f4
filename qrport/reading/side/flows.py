"""The file of deposits and withdrawals."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from qrport.arrays import FloatArray
from qrport.errors import InputError
from qrport.market.inputs import Input
from qrport.reading.bytes.sources import reading
from qrport.reading.side.corrections import row_labels
from qrport.reading.side.files import name_of, side_file
from qrport.reading.side.records import Records, records
from qrport.size_limits import MAX_DATES

HEADINGS = {"date": ("date",), "amount": ("amount", "flow", "cashflow")}
OUTFLOW = re.compile(
    r"withdr|redemp|redeem|debit|outflow|payout|\bout\b|^(w|wd|dr)$", re.IGNORECASE
)


def check_signs(file: Records, amounts: FloatArray) -> None:
    """Refuses an amount whose row says, in words, that it goes the other way."""
    for heading, cells in file.others().items():
        for row, (cell, amount) in enumerate(zip(cells, amounts, strict=True)):
            if amount > 0 and OUTFLOW.search(cell):
                raise InputError(
                    f"{file.where(row)} has {cell!r} under {heading!r}, beside a positive amount. "
                    "Write a withdrawal with a minus sign; if it is none, remove that word."
                )


def read_flows(source: Any, flag: str) -> Input:
    """Each date's deposits less its withdrawals."""
    if isinstance(source, Mapping | pd.Series) and "date" not in source:
        pairs = [(str(date)[: len("YYYY-MM-DD")], amount) for date, amount in source.items()]
        source = pd.DataFrame(pairs, columns=["date", "amount"])
    with (
        reading(flag),
        side_file(source) as side,
        records(side, HEADINGS, ("date", "amount"), "amount", most_rows=MAX_DATES) as file,
    ):
        side.check_no_unit()
        dates = row_labels(file)
        amounts = file.numbers("amount")
        for row, (date, amount) in enumerate(zip(dates, amounts, strict=True)):
            if date is None or not np.isfinite(amount):
                raise InputError(
                    f"{file.where(row)} needs a date and an amount. If the table ends before "
                    "it, set --last-row."
                )
        check_signs(file, amounts)
        if side.is_file:  # A table's index would count as a column.
            file.warn_of_others(name_of(source))
    is_dated = not str(dates[0]).isdigit()
    index = pd.DatetimeIndex(dates) if is_dated else pd.Index(dates).astype(int)
    by_date = pd.Series(amounts, index, name="flows").groupby(level=0).sum()
    return Input.by_date(by_date, side.source)
