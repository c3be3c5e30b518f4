"""Vendors' conventions: the names of their columns, and their codes for missing values."""

import re

DATE_NAMES = {
    *("date", "dates", "datetime", "timestamp", "time", "day", "month", "year", "period", "row"),
    *("datum", "fecha", "data", "tradedate", "datadate", "caldt", "dlycaldt", "mthcaldt", "asof"),
}
# Both in order of preference.
ASSET_NAMES = (
    *("permno", "ticker", "symbol", "asset", "security", "stock", "instrument", "tic", "ric"),
    *("isin", "cusip", "gvkey", "code", "id", "name", "variable"),
)
RETURN_FIELDS = ("ret", "return", "returns", "dlyret", "mthret", "totalreturn")
ADJUSTED_FIELDS = ("adjclose", "adjustedclose", "closeadj", "adjusted", "adjprice", "adjprc")
PRICE_FIELDS = ("close", "closelast", "pxlast", "last", "price", "prices", "prc", "nav")
VALUE_FIELDS = (*RETURN_FIELDS, *ADJUSTED_FIELDS, *PRICE_FIELDS)
OTHER_FIELDS = ("open", "high", "low", "volume", "vol", "dividends", "stocksplits")


FRENCH = re.compile(r"(CRSP|Bloomberg) database|Kenneth R\. French|indicated by -99\.99")
FRENCH_NOT_RETURNS = re.compile(r"number of firms|firm size|market cap|average of|sum of", re.I)
FRENCH_CODES = (-99.99, -999.0)
CRSP_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
CRSP_LETTERS = r"^\.?[a-z]$"


# Side files. Each role has the names that it goes by, in order of preference.
ASSET_HEADINGS = ("asset", "symbol", "ticker", "permno", "symbolcusip", "financialinstrument")
PRICE_HEADINGS = (
    *("price", "lastprice", "closeprice", "close", "shareprice", "currentprice", "markprice"),
    *("marketprice", "last"),
)
LOT_HEADINGS = ("lot", "lotsize")
HOLDINGS_HEADINGS = {
    "asset": ASSET_HEADINGS,
    "shares": ("shares", "quantity", "qty", "qtyquantity", "position", "units"),
    "price": PRICE_HEADINGS,
    "value": (
        *("marketvalue", "mktvalmarketvalue", "currentvalue", "totalvalue", "endingvalue"),
        *("positionvalue", "value"),
    ),
    "lot": LOT_HEADINGS,
    "side": ("side", "longshort", "positionside", "direction"),
    "type": ("type",),  # Fidelity's Cash, Margin or Short.
    "description": ("description", "investmentname", "name"),
    "account": ("accountnumber", "accountid", "clientaccountid", "account"),
    "currency": ("currency", "currencyprimary"),
    "multiplier": ("mult", "multiplier"),
    "detail": ("datadiscriminator", "levelofdetail"),
}
TRANSACTION_HEADINGS = {"action", "transactiontype", "settlementdate"}
COST_HEADING = re.compile(r"cost|basis|avg|average|entry|purchase|paid|open|chng|change")
TAX_TERM_HEADING = re.compile(r"term|period")  # Its values are Long and Short too.
TOTAL_LINE = re.compile(r"\W*((account|positions?|grand|portfolio|sub) ?)?(totals?|sum)\b", re.I)
CASH_LINE = re.compile(
    r"\$?cash( ?(&|and) .+| balance| sweep)?|[a-z]{3} cash|futures (cash|positions market value)"
    r"|pending activity|usd|eur|gbp|.+\*\*",  # Fidelity marks its core position with two stars.
    re.I,
)
CASH_DESCRIPTION = re.compile(r"money market|\bcash\b|sweep|settlement fund", re.I)


def key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def split_levels(upper: list[str], lower: list[str]) -> tuple[list[str], list[str]] | None:
    """Of two header rows, (assets, fields), if one of them names fields such as Close."""

    def share(row: list[str]) -> float:
        keys = [key(cell) for cell in row[1:] if cell]
        known = sum(name in VALUE_FIELDS + OTHER_FIELDS for name in keys)
        return known / len(keys) if set(keys) & set(VALUE_FIELDS) else 0.0

    if max(share(upper), share(lower)) <= 0.5:
        return None
    return (lower, upper) if share(upper) >= share(lower) else (upper, lower)
