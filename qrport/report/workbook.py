"""Tables as one Excel workbook, with number formats. Text is never taken for a formula."""

import datetime
import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from qrport.report.display import BY_MEASURE, FORMATS
from qrport.text import printable

# Excel's own limits.
MOST_ROWS = 1_048_575  # Below the header.
MOST_CHARACTERS = 32_767
FIRST_DATE = datetime.date(1900, 3, 1)

DATE_FORMAT = "yyyy-mm-dd"
DATE_COLUMNS = ("date", "first", "last", "peak", "trough", "recovery", "ruined_on")
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
FIXED_POINT = re.compile(r"\.(\d)f")
FORMULA_STARTS = ("=", "+", "-", "@")
ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")  # Excel reads _x0041_ as "A".
NOT_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")
FINER = {
    **dict.fromkeys(("return", "gross_return", "target_return"), "0.000%"),
    **dict.fromkeys(("wealth", "gross_wealth", "target_wealth", "traded"), "#,##0.00"),
    "drawdown": "0.00%",
}
NARROWEST = 12  # In characters.
WIDEST = 60


def number_format(name: str) -> str:
    """Excel's format for a column. The cell keeps the whole decimal, as the CSV file does."""
    if name in FINER or name not in FORMATS:
        return FINER.get(name, "General")
    _, spec, scale = FORMATS[name]
    digits = FIXED_POINT.search(spec)
    if not digits or scale not in (1, 100):
        return "General"
    decimals = f"0.{'0' * int(digits[1])}".rstrip(".")
    return f"{decimals}%" if scale == 100 else f"#,##{decimals}"


def text_cell(sheet: Any, text: str) -> Cell:
    safe = ESCAPE.sub("_x005F_", NOT_XML.sub("\ufffd", printable(text)))
    cell = WriteOnlyCell(sheet, safe[:MOST_CHARACTERS])
    cell.data_type = "s"
    if text.startswith(FORMULA_STARTS):
        cell.quotePrefix = True  # So it stays text when it is edited.
    return cell


def cell_of(sheet: Any, value: Any, column: str) -> Any:
    if pd.isna(value):
        return None
    if column in DATE_COLUMNS and isinstance(value, str) and ISO_DATE.fullmatch(value):
        value = datetime.datetime.fromisoformat(value)
    if isinstance(value, datetime.datetime):
        if value.date() < FIRST_DATE:
            return text_cell(sheet, str(value.date()))
        cell = WriteOnlyCell(sheet, value.date())
        cell.number_format = DATE_FORMAT
        return cell
    if isinstance(value, int):
        return value
    if not isinstance(value, float) or math.isinf(value):
        return text_cell(sheet, str(value))
    cell = WriteOnlyCell(sheet, value)
    cell.number_format = number_format(column)
    return cell


def add_sheet(book: Workbook, title: str, table: pd.DataFrame) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for number, (name, values) in enumerate(table.items(), 1):
        texts = values.dropna().unique() if values.dtype.kind == "O" else ()
        width = max(NARROWEST, len(name), *(len(str(text)) for text in texts))
        sheet.column_dimensions[get_column_letter(number)].width = min(width, WIDEST) + 2
    header = [text_cell(sheet, name) for name in table]
    for cell in header:
        cell.font = Font(bold=True)
    sheet.append(header)
    for values in table.itertuples(index=False):
        row = dict(zip(table.columns, values, strict=True))
        units = dict.fromkeys(BY_MEASURE, row["measure"]) if "measure" in row else {}
        sheet.append(
            [cell_of(sheet, value, str(units.get(name, name))) for name, value in row.items()]
        )


def workbook(tables: Mapping[str, pd.DataFrame], notes: Sequence[str]) -> bytes:
    """A sheet of notes, and one for each table. A table that is too long goes on in another."""
    book = Workbook(write_only=True)
    for name, table in ({"notes": pd.DataFrame({"note": notes})} | dict(tables)).items():
        for part, first in enumerate(range(0, len(table), MOST_ROWS), 1):
            title = name if part == 1 else f"{name} ({part})"
            add_sheet(book, title, table.iloc[first : first + MOST_ROWS])
    sink = io.BytesIO()
    book.save(sink)
    return sink.getvalue()
