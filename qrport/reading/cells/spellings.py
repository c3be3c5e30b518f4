"""What dates, numbers and missing values look like in a cell."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qrport.arrays import BoolArray
from qrport.reading import vendors
from qrport.reading.cells.grid import Column


def month_numbers() -> dict[str, int]:
    """Each month's number, by its abbreviation in every known language."""
    numbers: dict[str, int] = {}
    for month, names in enumerate(vendors.MONTH_NAMES, start=1):
        numbers |= dict.fromkeys(names.split(), month)
    return numbers


MONTHS = month_numbers()
YEAR = r"(?:1[6-9]|2[0-2])\d\d"
MONTH_NAME = rf"(?:{'|'.join(MONTHS)}|mär|fév|aoû|déc|paź|şub|ağu)[a-zà-ž]*\.?"
WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
TIME = r"(?:[t ,]+\d\d?:\d\d.*)?"
GAP = r"[-/., ]*"
DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
# Three numbers, such as 01/02/03, whose order only the whole column can settle.
NUMERIC = r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)"
# Dates that can be read on their own. The groups are year, month, day and quarter.
FORMS = [
    r"(?P<year>\d{4})[-/.年년] ?(?P<month>\d\d?)[-/.月월] ?(?P<day>\d\d?)[日일.]?",
    rf"(?P<year>{YEAR})(?P<month>[01]\d)(?P<day>[0-3]\d)?(?:\.0)?",
    rf"(?P<year>{YEAR})[-/m](?P<month>\d\d?)",
    rf"(?P<year>{YEAR})[- ]?q(?P<quarter>[1-4])",
    rf"(?P<month>\d\d?)[-/](?P<year>{YEAR})",
    rf"{DAY}{GAP}(?P<month>{MONTH_NAME}){GAP}(?P<year>\d{{4}}|\d\d)",
    rf"(?P<month>{MONTH_NAME}){GAP}(?P<year>{YEAR})",
    rf"(?P<month>{MONTH_NAME}){GAP}{DAY}[-/., ]+(?P<year>\d{{4}}|\d\d)",
    rf"(?P<month>{MONTH_NAME})[- ](?P<year>\d\d)",
    rf"(?P<year>{YEAR}){GAP}(?P<month>{MONTH_NAME})(?:{GAP}{DAY})?",
]
MISSING = (
    r"^(|[-–—.…?]+|n\.?/?[ad]\.?|nan|nat|<na>|null|none|nil|missing|\\n"
    r"|#(n/?a.*|nv|n/[bd]|div/0!|value!|ref!|num!|name\?|null!|wert!))$"
)
NUMBER_LIKE = r"^[\s\pZ\"'=(+\-−$€£¥]*[.,]?\d[\d.,'’\s\pZ]*(e[-+−]?\d+)?[\s\pZ%)$€£¥\"-]*$"


def matches(column: Column, pattern: str) -> BoolArray:
    """Which cells hold the pattern, in any case. An empty cell does not."""
    return np.array(pc.match_substring_regex(column, pattern, ignore_case=True).fill_null(False))


def looks_like_numbers(cells: Column | list[str]) -> BoolArray:
    return matches(pa.array(cells, pa.string()) if isinstance(cells, list) else cells, NUMBER_LIKE)


def looks_like_dates(column: Column, years_too: bool = False) -> BoolArray:
    """Which cells are written as dates. With ``years_too``, a bare year is one."""
    accepted = [*FORMS, NUMERIC, YEAR] if years_too else [*FORMS, NUMERIC]
    forms = re.sub(r"\?P<\w+>", "", "|".join(accepted))
    pattern = rf"""^[\s\pZ\pC"'=]*{WEEKDAY}(?:{forms}){TIME}[\s\pZ"]*$"""
    found = pc.match_substring_regex(column, pattern, ignore_case=True)
    return np.array(found.fill_null(False), bool)
