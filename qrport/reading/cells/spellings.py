"""What dates, numbers and missing values look like in a cell."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qrport.arrays import BoolArray
from qrport.reading import vendors
from qrport.reading.cells.grid import Column

MONTHS = {
    name: month for month, names in enumerate(vendors.MONTH_NAMES, 1) for name in names.split()
}
YEAR = r"(?:1[6-9]|2[0-2])\d\d"
NAME = rf"(?:{'|'.join(MONTHS)}|mär|fév|aoû|déc|paź|şub|ağu)[a-zà-ž]*\.?"
WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
TIME = r"(?:[t ,]+\d\d?:\d\d.*)?"
GAP = r"[-/., ]*"
DAY = r"(?P<d>\d\d?)(?:st|nd|rd|th)?"
NUMERIC = r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)"
FORMS = [
    r"(?P<y>\d{4})[-/.年년] ?(?P<m>\d\d?)[-/.月월] ?(?P<d>\d\d?)[日일.]?",
    rf"(?P<y>{YEAR})(?P<m>[01]\d)(?P<d>[0-3]\d)?(?:\.0)?",
    rf"(?P<y>{YEAR})[-/m](?P<m>\d\d?)",
    rf"(?P<y>{YEAR})[- ]?q(?P<q>[1-4])",
    rf"(?P<m>\d\d?)[-/](?P<y>{YEAR})",
    rf"{DAY}{GAP}(?P<m>{NAME}){GAP}(?P<y>\d{{4}}|\d\d)",
    rf"(?P<m>{NAME}){GAP}(?P<y>{YEAR})",
    rf"(?P<m>{NAME}){GAP}{DAY}[-/., ]+(?P<y>\d{{4}}|\d\d)",
    rf"(?P<m>{NAME})[- ](?P<y>\d\d)",
    rf"(?P<y>{YEAR}){GAP}(?P<m>{NAME})(?:{GAP}{DAY})?",
]
MISSING = (
    r"^(|[-–—.?]+|n\.?/?a\.?|n/d|nan|nat|<na>|null|none|nil|missing|\\n"
    r"|#(n/?a.*|nv|n/[bd]|div/0!|value!|ref!|num!|name\?|null!|wert!))$"
)
NUMBER_LIKE = r"^[\s\pZ\"'=(+\-−$€£¥]*[.,]?\d[\d.,'’\s\pZ]*(e[-+−]?\d+)?[\s\pZ%)$€£¥\"-]*$"


def matches(column: Column, pattern: str) -> BoolArray:
    return np.array(pc.match_substring_regex(column, pattern, ignore_case=True).fill_null(False))


def looks_like_numbers(cells: Column | list[str]) -> BoolArray:
    return matches(pa.array(cells, pa.string()) if isinstance(cells, list) else cells, NUMBER_LIKE)


def looks_like_dates(column: Column, years_too: bool = False) -> BoolArray:
    accepted = [*FORMS, NUMERIC, YEAR] if years_too else [*FORMS, NUMERIC]
    forms = re.sub(r"\?P<\w>", "", "|".join(accepted))
    pattern = rf"""^[\s\pZ\pC"'=]*{WEEKDAY}(?:{forms}){TIME}[\s\pZ"]*$"""
    found = pc.match_substring_regex(column, pattern, ignore_case=True)
    return np.array(found.fill_null(False), bool)
