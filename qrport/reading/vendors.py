"""Vendors' conventions: the names of their columns, and their codes for missing values."""

import re
import unicodedata
from functools import lru_cache

DATE_NAMES = {
    *("date", "dates", "datetime", "timestamp", "time", "day", "month", "year", "period", "row"),
    *("datum", "fecha", "data", "tradedate", "datadate", "caldt", "dlycaldt", "mthcaldt", "asof"),
    *("trddt", "tarih", "日期", "交易日期", "日付", "날짜", "일자", "дата"),
}
DATE_PARTS = ("year", "month", "day")
TIME_NAME = re.compile(r"time|hour|minute|quarter|week|month|day")  # Never a ticker's column.
# From here on, in order of preference. The values decide what sort of table a file is; these
# names only choose among its columns.
ASSET_NAMES = (
    *("permno", "ticker", "symbol", "asset", "security", "stock", "instrument", "tic", "ric"),
    *("isin", "cusip", "gvkey", "code", "id", "name", "variable", "tscode", "stkcd"),
)
RETURN_FIELDS = ("ret", "return", "returns", "dlyret", "mthret", "totalreturn", "dretwd", "mretwd")
# Their levels are no prices at all.
TOTAL_RETURN_INDICES = ("totreturnindexgrossdvds", "totreturnind", "ri", "adjnav", "复权单位净值")
ADJUSTED_FIELDS = (
    *("adjclose", "adjustedclose", "closeadj", "adjusted", "adjprice", "adjprc", "adjprcwd"),
    *("totreturnindexgrossdvds", "totreturnind", "ri", "adjnav", "adjustmentclose", "adjc"),
    *("調整後終値", "终值调整", "終値調整", "终值调整值", "終値調整値", "수정종가", "复权单位净值"),
)
PRICE_FIELDS = (
    *("close", "closelast", "pxlast", "last", "price", "prices", "prc", "nav", "dlyprc", "mthprc"),
    *("prccd", "prccm", "closeprice", "closingprice", "closing", "lastprice", "clsprc", "clspric"),
    *("settle", "zamkniecie", "schluss", "schlusskurs", "zuletzt", "letzter", "cierre", "ultimo"),
    *("fechamento", "preult", "cloture", "dernier", "chiusura", "slot", "kapanis", "simdi"),
    *("收盘", "收盘价", "收盤", "收盤價", "終値", "종가", "цена", "закрытие", "单位净值"),
    *("navpershare", "netassetvalue", "netassetvaluepershare"),
)
VALUE_FIELDS = (*RETURN_FIELDS, *ADJUSTED_FIELDS, *PRICE_FIELDS)
OTHER_FIELDS = (
    *("open", "high", "low", "volume", "vol", "dividends", "stocksplits", "pxopen", "pxhigh"),
    *("pxlow", "pxvolume", "curmktcap", "marketvalue", "marketcap", "mv", "cfacpr", "ajexdi"),
    *("sharesoutstanding", "totalnetassets", "netassets", "exdividends"),
    *("成交量", "成交金额", "涨跌幅", "涨跌额", "换手率", "总市值"),
    # Open, high and low in other languages.
    *("apertura", "abertura", "ouverture", "eroffnung", "erster", "otwarcie", "acilis"),
    *("massimo", "maximo", "maxima", "plushaut", "hoch", "najwyzszy", "yuksek"),
    *("minimo", "minima", "plusbas", "tief", "najnizszy", "dusuk"),
    *(
        "开盘价",
        "最高价",
        "最低价",
        "开盘",
        "最高",
        "最低",
        "始値",
        "高値",
        "安値",
        "시가",
        "고가",
        "저가",
    ),
)
KNOWN_FIELDS = frozenset((*VALUE_FIELDS, *OTHER_FIELDS))
CLOSE_WORD = re.compile(r"close|closing|收盘|终值|終値|종가")
NOT_TODAYS_CLOSE = re.compile(r"prev|^pre|prior|time|date|change|昨|前")
ADJUSTED_WORD = re.compile(r"adj|复权|調整|수정")
# What a price is multiplied by (1) or divided by (-1), where the table has those columns.
ADJUSTMENTS = {
    "prc": {"cfacpr": -1},
    "dlyprc": {"dlycumfacpr": -1},
    "mthprc": {"mthcumfacpr": -1},
    "prccd": {"ajexdi": -1, "trfd": 1},
    "prccm": {"ajexm": -1, "trfm": 1},
    "close": {"adjfactor": 1},
}
SIGNED_PRICES = ("prc", "dlyprc", "mthprc")  # CRSP marks a midpoint of bid and ask as negative.
# Yesterday's close as Chinese exchanges restate it for a dividend or a split.
REFERENCE_PRICES = ("preclose", "前收盘", "前收盘价", "昨收")

# Traded closes. Only a name that is listed here is ever taken for one, best first.
UNADJUSTED_CLOSES = ("unadjustedclose", "unadjclose", "closeunadj", "closeunadjusted", "uclose")
PLAIN_CLOSES = (
    *("close", "closeprice", "closingprice", "closing", "closelast", "4close", "pxlast"),
    *("prc", "dlyprc", "mthprc", "prccd", "prccm", "clsprc", "clspric", "zamkniecie", "schluss"),
    *("schlusskurs", "cierre", "fechamento", "cloture", "chiusura", "slot", "kapanis"),
    *("收盘", "收盘价", "收盤", "收盤價", "終値", "종가", "закрытие"),
)
LAST_TRADES = ("last", "lastprice", "zuletzt", "letzter", "ultimo", "dernier", "simdi")
# Beside these, a plain close may be adjusted already: Qlib's and JoinQuant's, and Baostock's.
ADJUSTED_CLOSE_SIGNS = frozenset(("factor", "adjustflag"))
INDEX_TICKER = re.compile(r"^\^|\S Index$")  # Yahoo's and Bloomberg's. Nobody trades at its level.

# Volumes in shares, best first. Those that may be in money, lots or thousands are not listed.
UNADJUSTED_VOLUMES = ("unadjustedvolume", "unadjvolume", "uvolume")
SHARE_VOLUMES = (
    *("volume", "5volume", "6volume", "pxvolume", "dlyvol", "cshtrd", "cshtrm", "dnshrtrd"),
    *("tottrdqty", "ttltrdqnty", "ttltradgvol", "totaltradedquantity", "sharestraded"),
    *("wolumen", "成交股數", "出来高", "거래량"),
)
# The columns of Chinese vendors, many of whom count volume in lots of 100 shares.
LOT_VOLUME_SIGNS = frozenset(("tscode", "amount", "pctchg", *REFERENCE_PRICES))

# Cash for each share on its ex-date, and new shares for each old one.
DIVIDENDS = (
    *("dividendamount", "7dividendamount", "dividends", "dividend", "divcash", "exdividend"),
    "divamt",
)
SPLITS = (
    *("splitcoefficient", "8splitcoefficient", "splitfactor", "splitratio", "stocksplits"),
    *("splits", "split"),
)

FAILED_COLUMN = re.compile(r"#ERROR|\$\$ER")  # Datastream's.
MONTH_NAMES = (
    "jan ene gen sty oca",
    "feb fev lut sub",
    "mar mrz mrt",
    "apr abr avr kwi nis",
    "may mai mag mei maj",
    "jun juin giu cze haz",
    "jul juil lug lip tem",
    "aug ago aou sie agu",
    "sep set wrz eyl",
    "oct okt out ott paz eki",
    "nov lis kas",
    "dec dez dic gru ara",
)

# Series of yearly rates that their publishers give in percent: FRED's, the Fed's and Yahoo's.
DISCOUNT_YIELDS = re.compile(r"[DW]?TB\d+(MS|WK|YR)?|\^IRX")
QUOTED_RATES = re.compile(
    rf"{DISCOUNT_YIELDS.pattern}|[DW]?GS\d+(MO?|YR)?|DFF|FF|FEDFUNDS|EFFR|OBFR|SOFR\w*|RIF[A-Z]\S+"
    r"|IR[3S]T\w+|ECB\w+|IUD\w+|\^(FVX|TNX|TYX)"
)

FRENCH = re.compile(r"(CRSP|Bloomberg) database|Kenneth R\. French|indicated by -99\.99")
FRENCH_NOT_RETURNS = re.compile(r"number of firms|firm size|market cap|average of|sum of", re.I)
FRENCH_CODES = (-99.99, -999.0)
CRSP_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
CRSP_LETTERS = r"^\.?[a-z]$"


# Side files. Each role has the names that it goes by, in order of preference.
ASSET_HEADINGS = (
    "asset",
    "symbol",
    "ticker",
    "permno",
    "symbolcusip",
    "financialinstrument",
    "sym",
    "holdingticker",
)
PRICE_HEADINGS = (
    *("price", "lastprice", "closeprice", "close", "shareprice", "currentprice", "markprice"),
    *("marketprice", "last"),
)
LOT_HEADINGS = ("lot", "lotsize")
COST_HEADING = re.compile(r"cost|basis|avg|average|entry|purchase|paid|open|chng|change")


def unaccented(text: str) -> str:
    """The text without accents. Polish ł and Turkish ı have none to take off, so are replaced."""
    letters = unicodedata.normalize("NFKD", text.replace("ł", "l").replace("ı", "i"))
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))


@lru_cache(maxsize=4096)  # Every file of a folder has the same headings.
def key(name: str) -> str:
    """A heading as it is listed here: in lower case, without accents, spaces or punctuation."""
    name = name.lower()
    return re.sub(r"[\W_]", "", name if name.isascii() else unaccented(name))


def is_todays_close(name: str) -> bool:
    """Whether a key names a close, adjusted or not, and not the last one or a change in it."""
    return bool(CLOSE_WORD.search(name)) and not NOT_TODAYS_CLOSE.search(name)


def is_adjusted(name: str) -> bool:
    """Whether a key names an adjusted price."""
    return name in ADJUSTED_FIELDS or bool(ADJUSTED_WORD.search(name) and "unadj" not in name)


def field_share(cells: list[str]) -> float:
    """The share of the cells that name a field; none count unless one is a price or a return."""
    keys = [key(cell) for cell in cells if cell]
    if set(keys).isdisjoint(VALUE_FIELDS):
        return 0.0
    return sum(name in KNOWN_FIELDS for name in keys) / len(keys)


def names_fields(cells: list[str]) -> bool:
    """Whether most of the cells name a field, such as Close."""
    return field_share(cells) > 0.5


def split_levels(upper: list[str], lower: list[str]) -> tuple[list[str], list[str]] | None:
    """Of two header rows, (assets, fields), if one of them names fields such as Close."""
    if not (names_fields(upper[1:]) or names_fields(lower[1:])):
        return None
    if field_share(upper[1:]) >= field_share(lower[1:]):
        return lower, upper
    return upper, lower
