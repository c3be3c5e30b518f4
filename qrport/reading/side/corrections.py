"""The file of corrections: the suspects' table, as it is or as the user edited it."""

import re

import numpy as np

from qrport.errors import InputError
from qrport.market.panel import Correction
from qrport.market.suspects import DROP, MISSING_VALUE
from qrport.reading import vendors
from qrport.reading.bytes.sources import reading
from qrport.reading.side.records import Records
from qrport.reading.side.rows import SideTable, name_of, read_sheet
from qrport.settings import ReadOptions

HEADINGS = {
    "asset": vendors.ASSET_HEADINGS,
    "date": ("date",),
    "value": ("value",),
    "proposed": ("proposed", "corrected", "correction"),
    "hindsight": ("hindsight",),
}


def read_corrections(source: SideTable, options: ReadOptions) -> list[Correction]:
    """A row with no proposal changes nothing."""
    with reading(name_of(source)):
        file = Records.find(
            read_sheet(source, (), options), HEADINGS, ["asset", "date", "proposed"], options
        )
        file = file.keep(map(bool, file.texts("proposed")))
        words = [cell.lower() for cell in file.texts("proposed")]
        is_number = [word not in (DROP, MISSING_VALUE) for word in words]
        numbers = iter(file.keep(is_number).numbers("proposed", percent=True).tolist())
        proposed = [next(numbers) if flag else None for flag in is_number]
        undated = all(re.fullmatch(r"\d{0,5}", cell) for cell in file.texts("date"))
        dates = [cell or None for cell in file.texts("date")] if undated else file.dates("date")[0]
        values = file.numbers("value", percent=True).tolist()
        found: dict[tuple[str, str | None], Correction] = {}
        for row, (asset, hindsight) in enumerate(
            zip(file.assets(), file.texts("hindsight"), strict=True)
        ):
            date, now = None if words[row] == DROP else dates[row], proposed[row]
            if date is None and words[row] != DROP:
                raise InputError(f"{file.where(row)} has no date.")
            if now is not None and not now >= -1:
                raise InputError(f"{file.where(row)}: propose a return in decimals, -1 or more.")
            was = None if np.isnan(values[row]) else values[row]
            correction = Correction(asset, date, was, now, hindsight.lower() not in ("no", "false"))
            if found.setdefault((asset, date), correction).now != now:
                raise InputError(f"{file.where(row)} corrects {asset} on {date} a second time.")
        return list(found.values())
