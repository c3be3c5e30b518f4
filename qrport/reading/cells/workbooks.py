"""Spreadsheet workbooks to grids, one a sheet."""

import io
import re
import warnings
import zipfile
from datetime import date, time

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum

from qrport import size_limits
from qrport.errors import InputError
from qrport.reading.bytes.sources import ZIP_SIGNATURE
from qrport.reading.cells.grid import Grid
from qrport.reading.cells.xml_workbooks import is_xml_workbook, xml_sheets

SIGNATURES = (ZIP_SIGNATURE, b"\xd0\xcf\x11\xe0")  # The second is that of .xls files.
EXACT_INTEGERS = 1e15  # Spreadsheets keep 15 digits.
EXTENT = re.compile(rb'<dimension ref="\w+:([A-Z]+)(\d+)"')
EXTENT_WITHIN_BYTES = 4096  # A sheet states its extent before its cells.


def is_workbook(data: bytes) -> bool:
    return data.startswith(SIGNATURES) or is_xml_workbook(data)


def cell_text(value: object) -> str | None:
    """A cell as a CSV file would hold it: a whole number has no decimals, and a blank is None."""
    if isinstance(value, float) and value.is_integer() and abs(value) < EXACT_INTEGERS:
        return str(int(value))
    return str(value) if value != "" else None


def column_number(letters: bytes) -> int:
    """A column's number from its letters: A is 1, and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def check_extent(data: bytes) -> None:
    """Refuses a sheet that one stray cell in a far corner makes billions of cells large."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            with archive.open(name) as part:
                extent = EXTENT.search(part.read(EXTENT_WITHIN_BYTES))
            if extent:
                size_limits.check_cells(int(extent[2]), column_number(extent[1]))


def has_lost_dates(rows: list[list]) -> bool:
    """Whether the first column has dates and midnights, which calamine gives before 1900."""
    cells = [row[0] for row in rows if row]
    return time() in cells and any(isinstance(cell, date) for cell in cells)


def calamine_sheets(data: bytes) -> dict[str, list]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = {
        sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
        for sheet in book.sheets_metadata
        if sheet.typ != SheetTypeEnum.ChartSheet
    }
    if any(map(has_lost_dates, sheets.values())):
        raise ValueError("it has dates before 1900")  # The slower readers keep them.
    return sheets


def openpyxl_sheets(data: bytes) -> dict[str, list]:
    """The sheets by a much slower reader, which opens some valid files that calamine does not."""
    from openpyxl import load_workbook

    with warnings.catch_warnings(action="ignore"):  # Of styles and extensions, which go unused.
        book = load_workbook(io.BytesIO(data), data_only=True)
    sheets: dict[str, list] = {}
    for sheet in book.worksheets:
        sheets[sheet.title] = []
        for row in sheet.values:
            sheets[sheet.title].append(["" if cell is None else cell for cell in row])
    return sheets


def xlrd_sheets(data: bytes) -> dict[str, list]:
    """The same for the older .xls files, such as MSCI's."""
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return "" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    return {sheet.name: [list(map(value, row)) for row in sheet] for sheet in book.sheets()}


def read_sheets(data: bytes) -> dict[str, list]:
    """Each sheet's rows of values, by its name."""
    if is_xml_workbook(data):
        return xml_sheets(data)
    faults = []
    is_zip = data.startswith(ZIP_SIGNATURE)
    for reader in (calamine_sheets, openpyxl_sheets if is_zip else xlrd_sheets):
        try:
            if is_zip:
                check_extent(data)
            return reader(data)
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # A panic in calamine is no Exception.
            faults.append(error)
    raise InputError(f"it cannot be read as a workbook ({faults[0]}).")


def read_grids(data: bytes) -> list[Grid]:
    """A grid for each sheet that is not empty."""
    grids = []
    for name, rows in read_sheets(data).items():
        filled = {line: row for line, row in enumerate(rows, start=1) if row.count("") < len(row)}
        if not filled:
            continue
        by_column = zip(*filled.values(), strict=True)
        columns = [pa.array(map(cell_text, cells), pa.string()) for cells in by_column]
        widths = np.full(len(filled), len(columns))
        grids.append(Grid(columns, lines=np.array(list(filled)), widths=widths, title=name))
    return grids
