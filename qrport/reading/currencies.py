"""The currency that a cell, a heading or a column states."""

import re
from collections.abc import Iterable, Iterator, Mapping

from qrport import notices
from qrport.notices import Notice
from qrport.reading import vendors
from qrport.text import listed

PENCE = "GBX"
POUNDS = "GBP"
DOLLARS = ("USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN", "ARS", "CLP", "COP")
CODES = (
    *DOLLARS,
    *("EUR", "GBP", "GBX", "CHF", "JPY", "CNY", "CNH", "KRW", "INR", "SEK", "NOK", "DKK"),
    *("PLN", "CZK", "HUF", "RON", "TRY", "RUB", "ILS", "ILA", "ZAR", "ZAC", "BRL", "AED", "SAR"),
    *("THB", "MYR", "IDR", "PHP", "VND"),
)
SIGNS = {
    **{"€": "EUR", "£": POUNDS, "₹": "INR", "Rs": "INR", "₩": "KRW", "zł": "PLN", "円": "JPY"},
    **{"US$": "USD", "C$": "CAD", "CA$": "CAD", "A$": "AUD", "AU$": "AUD", "NZ$": "NZD"},
    **{"HK$": "HKD", "S$": "SGD", "R$": "BRL", "GBp": PENCE, "p": PENCE, "ZAc": "ZAC"},
}
# Signs that several currencies share. Beside one of those, the sign is taken to mean it.
SHARED_SIGNS = {"$": DOLLARS, "¥": ("JPY", "CNY", "CNH"), "kr": ("SEK", "NOK", "DKK", "ISK")}
DATASTREAM_SIGNS = ("U$", "E", "Y", "SF", "K$", "SK", "DK", "NK", "KW", "TW", "CH", "IR", "RI")
ALL_SPELLINGS = frozenset((*CODES, *SIGNS, *SHARED_SIGNS, *DATASTREAM_SIGNS)) - {"p"}
IN_WORDS = re.compile(
    r"([\w.]+ ){0,2}(dollars?|euros?|yen|pounds?|sterling|francs?|kron[ae]r?|yuan|won|rupees?)",
    re.I,
)
READ_AS_NUMBERS = ("$", "€", "£", "¥")  # The reader of numbers drops these itself.

MARK = "|".join(map(re.escape, sorted([*CODES, *SIGNS, *SHARED_SIGNS], key=len, reverse=True)))
DIGITS = r"[-+−(]?[.,]?\d[\d.,'’\s]*"
MARKED_AMOUNT = re.compile(rf"[-+−(]?({MARK})\.?\s*{DIGITS}\)?|{DIGITS}({MARK})\.?\)?")
MARK_IN_TEXT = re.compile(rf"(?<![^\W_])({MARK})(?![^\W_]|[&/])|([$€£¥₹])")
PENCE_WORD = re.compile(r"\bpence\b", re.I)
HEADING = re.compile(r"currency|ccy|valuta|wahrung|devise|divisa|moneda|moeda|waluta|通貨|币种")
# The currency of what was paid or earned says nothing of the price.
OTHER_AMOUNT = re.compile(r"cost|book|gain|return|result|profit|dividend|fee|rate|kurs|hedg|date")


def spelt(cell: str) -> str:
    """A currency's code, from a cell that holds its code or sign. Blank for a placeholder."""
    if cell in SHARED_SIGNS:
        return cell
    if not re.search(r"\w", SIGNS.get(cell, cell)) or cell.lower() == "n/a":
        return ""
    return SIGNS.get(cell, cell.upper())


def of_amount(cell: str) -> str:
    """The currency that an amount is written with, as in ``EUR 5,00`` or ``250p``; or blank."""
    match = MARKED_AMOUNT.fullmatch(cell)
    return spelt(match[1] or match[2]) if match else ""


def bare(cell: str) -> str:
    """An amount without a currency that the reader of numbers would not take. Else the cell."""
    match = MARKED_AMOUNT.fullmatch(cell)
    if not match or (mark := match[1] or match[2]) in READ_AS_NUMBERS:
        return cell
    return re.sub(rf"\s*{re.escape(mark)}\.?\s*", "", cell)


def in_text(text: str) -> str:
    """The currency that a heading or a label names, as in ``Value (£)``; or blank."""
    if PENCE_WORD.search(text):
        return PENCE
    match = MARK_IN_TEXT.search(text)
    return spelt(match[1] or match[2]) if match else ""


def in_brackets(name: str) -> str:
    """The currency that ends a name, as in ``Nestlé (CHF)``; or blank."""
    return name[-4:-1] if name[-5:-4] == "(" and name[-4:-1] in CODES else ""


def is_named_in(cell: str) -> bool:
    """Whether a cell holds a currency's code, sign or name, and nothing else."""
    return cell in ALL_SPELLINGS or bool(IN_WORDS.fullmatch(cell))


def are_codes(cells: Iterable[str]) -> bool:
    """Whether the cells hold currencies, and nothing else."""
    stated = set(map(spelt, cells)) - {""}
    return bool(stated) and stated <= {*CODES, *SHARED_SIGNS}


def is_column(heading: str, cells: list[str]) -> bool:
    """Whether a column gives the currency of prices or values, by its heading or by its cells."""
    key = vendors.key(heading)
    if OTHER_AMOUNT.search(key):
        return False
    is_named = HEADING.search(key) and not any(re.search(r"\d", cell) for cell in cells)
    return bool(is_named) or are_codes(cells)


def distinct(stated: Iterable[str]) -> list[str]:
    """The different currencies among those stated."""
    found = set(stated) - {""}
    return sorted(each for each in found if found.isdisjoint(SHARED_SIGNS.get(each, ())))


def mixed(by_asset: Mapping[str, str]) -> Iterator[Notice]:
    """A warning if assets are quoted in several currencies. Pence and pounds give equal returns."""
    assets_in: dict[str, list[str]] = {}
    for asset, cell in by_asset.items():
        if (code := spelt(cell)) and code != "NA" and not vendors.FAILED_COLUMN.match(asset):
            assets_in.setdefault(POUNDS if code == PENCE else code, []).append(asset)
    if len(distinct(assets_in)) > 1:
        cases = listed(f"{code} ({listed(assets, 2)})" for code, assets in assets_in.items())
        message = (
            f"The assets are in several currencies: {cases}. Their returns leave out the exchange "
            "rates. Convert the prices to one currency, or keep one with --assets."
        )
        yield notices.warning("mixed-currencies", message, assets=by_asset)
