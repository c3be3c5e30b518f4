"""Excel 2003's XML workbooks, which fund sponsors serve under the name .xls."""

import re
from xml.etree import ElementTree

from qrport import size_limits
from qrport.errors import InputError

NAMESPACE = b"urn:schemas-microsoft-com:office:spreadsheet"
PREFIX = f"{{{NAMESPACE.decode()}}}"
OPENING = re.compile(rb"(?:\xef\xbb\xbf|\s)*(?=<)")  # iShares writes the byte order mark twice.
OPENING_BYTES = 4096
BARE_AMPERSAND = re.compile(rb"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[0-9a-fA-F]+);)")


def is_xml_workbook(data: bytes) -> bool:
    head = data[:OPENING_BYTES]
    return bool(OPENING.match(head)) and NAMESPACE in head and b"Workbook" in head


def padded(items: list, element: ElementTree.Element) -> int:
    """How many blank rows or cells an element's Index leaves before it."""
    return max(int(element.get(f"{PREFIX}Index", 0)) - 1 - len(items), 0)


def row_cells(row: ElementTree.Element) -> list[str]:
    cells: list[str] = []
    for cell in row.iter(f"{PREFIX}Cell"):
        skipped = padded(cells, cell)
        merged = int(cell.get(f"{PREFIX}MergeAcross", 0))
        size_limits.check_cells(1, len(cells) + skipped + merged)
        content = cell.find(f"{PREFIX}Data")
        text = "" if content is None else "".join(content.itertext())
        cells += [*[""] * skipped, text, *[""] * merged]
    return cells


def sheet_rows(sheet: ElementTree.Element) -> list[list[str]]:
    rows: list[list[str]] = []
    for row in sheet.iter(f"{PREFIX}Row"):
        skipped = padded(rows, row)
        size_limits.check_dates(skipped)
        rows += [*[[]] * skipped, row_cells(row)]
    width = max(map(len, rows), default=0)
    size_limits.check_cells(len(rows), width)
    return [row + [""] * (width - len(row)) for row in rows]


def xml_sheets(data: bytes) -> dict[str, list]:
    """Each sheet's rows of text, by its name."""
    if b"<!DOCTYPE" in data:  # Its entities could expand without limit.
        raise InputError("its XML has a DOCTYPE, which no workbook has.")
    try:
        book = ElementTree.fromstring(BARE_AMPERSAND.sub(b"&amp;", data[data.index(b"<") :]))
        sheets = book.iter(f"{PREFIX}Worksheet")
        return {sheet.get(f"{PREFIX}Name", ""): sheet_rows(sheet) for sheet in sheets}
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"its XML is damaged or cut short ({error}).") from None
