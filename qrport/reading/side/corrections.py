"""The file of corrections: the suspects' table, as it is or as the user edited it."""

import re
from dataclasses import replace

import numpy as np

from qrport.errors import InputError
from qrport.market.panel import Correction, Corrections
from qrport.market.suspects import DROP, MISSING_VALUE
from qrport.reading import vendors
from qrport.reading.bytes.sources import reading
from qrport.reading.side.files import SideTable, name_of, side_file
from qrport.reading.side.records import Records, with_declared
from qrport.reading.side.rows import read_sheet
from qrport.settings import ReadOptions
from qrport.size_limits import MAX_DATES

HEADINGS = {
    "asset": vendors.ASSET_HEADINGS,
    "date": ("date",),
    "value": ("value",),
    "proposed": ("proposed", "corrected", "correction"),
    "hindsight": ("hindsight",),
}
REQUIRED = ("asset", "date", "proposed")
ROW_NUMBER = re.compile(r"\d{0,5}")  # Or a blank. Six digits are a year and a month.


def proposed_returns(file: Records) -> list[float | None]:
    """Each row's proposal; None where it is a word, to drop the asset or blank the return."""
    is_number = [cell.lower() not in (DROP, MISSING_VALUE) for cell in file.texts("proposed")]
    numbers = iter(file.keep(is_number).numbers("proposed", percent=True).tolist())
    return [next(numbers) if flag else None for flag in is_number]


def row_labels(file: Records) -> list[str | None]:
    """Each row's date, or its row number where the data has no dates; None where blank."""
    cells = file.texts("date")
    if all(map(ROW_NUMBER.fullmatch, cells)):
        return [cell or None for cell in cells]
    (dates,) = file.dates("date")
    return dates


def corrections_in(file: Records) -> list[Correction]:
    proposed = proposed_returns(file)
    dates = row_labels(file)
    values = file.numbers("value", percent=True).tolist()
    drops = [cell.lower() == DROP for cell in file.texts("proposed")]
    hindsight = [cell.lower() not in ("no", "false") for cell in file.texts("hindsight")]

    found: dict[tuple[str, str | None], Correction] = {}
    for row, asset in enumerate(file.assets()):
        date = None if drops[row] else dates[row]
        if date is None and not drops[row]:
            raise InputError(f"{file.where(row)} has no date.")
        now = proposed[row]
        if now is not None and not now >= -1:
            raise InputError(f"{file.where(row)}: propose a return in decimals, -1 or more.")
        was = None if np.isnan(values[row]) else values[row]
        correction = Correction(asset, date, was=was, now=now, hindsight=hindsight[row])
        if found.setdefault((asset, date), correction).now != now:
            raise InputError(f"{file.where(row)} corrects {asset} on {date} a second time.")
    return list(found.values())


def read_corrections(source: SideTable, options: ReadOptions) -> Corrections:
    """The corrections that a table proposes. A row with no proposal lets its suspect stand."""
    with side_file(source, options) as side, reading(name_of(source)):
        sheet = read_sheet(side, (), MAX_DATES)
        file = Records.find(
            sheet, with_declared(HEADINGS, side, "proposed"), REQUIRED, side.options
        )
        file = replace(file, declared_scale=side.scale_only())
        has_proposal = list(map(bool, file.texts("proposed")))
        blank = file.keep(not flag for flag in has_proposal)
        dates = (date or "" for date in row_labels(blank))
        reviewed = frozenset(zip(blank.texts("asset"), dates, strict=True))
        return Corrections(corrections_in(file.keep(has_proposal)), reviewed)
