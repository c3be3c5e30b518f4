"""Spreadsheet workbooks to grids, one a sheet."""

import io
import re
import warnings
import zipfile

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook

from qrport import size_limits
from qrport.errors import InputError
from qrport.reading.cells.grid import Grid

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def cell_text(value: object) -> str | None:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return str(value) if value != "" else None


def check_extent(data: bytes) -> None:
    """One stray cell in a far corner makes a sheet billions of cells large."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            with archive.open(name) as part:
                extent = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', part.read(4096))
            if extent:
                width = sum((letter - 64) * 26**i for i, letter in enumerate(extent[1][::-1]))
                size_limits.check_cells(int(extent[2]), width)


def calamine_sheets(data: bytes) -> dict[str, list]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return {
        name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        for name in book.sheet_names
    }


def openpyxl_sheets(data: bytes) -> dict[str, list]:
    """Many times slower, but it opens some valid files that calamine does not."""
    from openpyxl import load_workbook

    with warnings.catch_warnings(action="ignore"):  # Of styles and extensions, which go unused.
        book = load_workbook(io.BytesIO(data), data_only=True)
    return {
        sheet.title: [["" if cell is None else cell for cell in row] for row in sheet.values]
        for sheet in book.worksheets
    }


def read_sheets(data: bytes) -> dict[str, list]:
    faults = []
    for reader in (calamine_sheets, openpyxl_sheets):
        try:
            if data.startswith(SIGNATURES[0]):
                check_extent(data)
            return reader(data)
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # A panic in calamine is no Exception.
            faults.append(error)
    raise InputError(f"it cannot be read as a workbook ({faults[0]}).")


def read_grids(data: bytes) -> list[Grid]:
    sheets = read_sheets(data)
    grids = []
    for name, rows in sheets.items():
        lines = [i for i, row in enumerate(rows, start=1) if any(cell != "" for cell in row)]
        cells = zip(*(rows[line - 1] for line in lines), strict=True)
        columns = [pa.array(map(cell_text, column), pa.string()) for column in cells]
        if lines:
            grids.append(
                Grid(columns, np.array(lines), np.full(len(lines), len(columns)), None, name)
            )
    return grids
