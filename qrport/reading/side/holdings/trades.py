"""Tells a table of trades from a table of positions. Both have assets, shares and prices."""

import itertools
import re

from qrport.reading import vendors
from qrport.reading.side.holdings.figures import are_dates
from qrport.reading.side.records import Records

# No table of positions has one of these.
TRADES_ONLY = re.compile(
    r"action|buysell|settle(ment)?date|activitytype|tradetype|transcode|(typav|typede)?transa[ck]t"
    r"(ion|ie)s?(type?|kind|category|id|code)?|(trade|order|exec(ution)?)(id|number|no)"
)
# A table of tax lots may have these too, but it also says what the lots are worth today.
TRADE_DETAIL = re.compile(
    r"(trade|transaction|execution|activity|order|run|fill(ed)?)(date|time)\w*|proceeds"
    r"|executed(at)?|handelsdag|handelstag|buchungstag|ausfuhrung\w*"
)
CHARGE = re.compile(r"commission|fees?$|courtage|gebuhr|provision|kosten|frais|comision")
VALUATION = re.compile(
    r"market(val|price)|mkt|current|last|^mark|clos(e|ing)|^ltp|unreal|positionvalue|totalgain"
)
DAY = re.compile(r"(date|datum|dato|data|fecha|time|timestamp|datetime)(utc)?")
TIME = re.compile(r"[T ,;]+\d\d?:\d\d.*")
TRADE_WORD = re.compile(
    r"(you|market|limit)?(buy|sell|bought|sold)(to(open|close|cover)|short|market|limit)?"
    r"|bot|sld|[bs]t[oc]|purchase|sale|(ver)?kauf|(aan|ver)?koop|achat|vente|compra|ven[td]a"
    r"|acquisto|vendita|kopt?|salj|salt|kjøpt?|salg|købt?|solgt|osto|myynti|kupno|sprzedaz"
    r"|买入|卖出|買付|売付|매수|매도"
)
OPINION = re.compile(r"rating|recommend|analyst|consensus|opinion|signal|advice|note|comment")
LEADING_COLUMNS = 2  # A journal leads with its date, or has it after an account or a number.


def column_of_trades(header: list[str]) -> int | None:
    """A column whose heading shows that the table lists trades, if there is one."""
    keys = list(map(vendors.key, header))
    is_valued = any(map(VALUATION.search, keys))
    is_charged = any(map(CHARGE.search, keys))
    for column, key in enumerate(keys):
        is_detail = TRADE_DETAIL.fullmatch(key) or (is_charged and DAY.fullmatch(key))
        if TRADES_ONLY.fullmatch(key) or (is_detail and not is_valued):
            return column
    return None


def says_buy_or_sell(heading: str, cells: list[str]) -> bool:
    """Whether a column says what was bought or sold, rather than what an analyst would do."""
    words = set(map(vendors.key, cells))
    if OPINION.search(vendors.key(heading)) or "hold" in words:
        return False
    return any(map(TRADE_WORD.fullmatch, words)) or words - {""} == {"b", "s"}


def sign_of_trades(file: Records, assets: int | None) -> tuple[int, str] | None:
    """A column that shows that the table lists trades, and how. ``assets`` is their column."""
    if (column := column_of_trades(file.header)) is not None:
        return column, "belongs to trades"
    is_valued = any(VALUATION.search(vendors.key(heading)) for heading in file.header)
    leading = max(LEADING_COLUMNS, assets or 0)
    for column, heading in enumerate(file.header):
        cells = file.column(column)
        if heading and column != assets and says_buy_or_sell(heading, cells):
            return column, "says buy or sell, where a position is long or short"
        if column < leading and DAY.fullmatch(vendors.key(heading)) and not is_valued:
            days = {TIME.sub("", cell) for cell in itertools.compress(cells, are_dates(cells))}
            if len(days) > 1:
                return column, "has several dates"
    return None
