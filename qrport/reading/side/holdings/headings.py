"""The names that columns of holdings go by, spelt as ``vendors.key`` spells them."""

import re
from collections.abc import Sequence
from functools import lru_cache

from qrport.reading import currencies, vendors

# Each list is in order of preference.
SYMBOLS = (
    *vendors.ASSET_HEADINGS,
    *("tickersymbol", "stocksymbol", "securitysymbol", "tradingsymbol", "equitysymbol"),
    *("symbole", "simbolo", "symbool", "kortnamn", "epic", "tidm"),
)
IDENTIFIERS = (
    *("code", "stockcode", "securitycode", "instrumentcode", "instrument", "slice", "scrip"),
    *("isin", "isincode", "symbolisin", "symboolisin", "tickerisin", "codeisin", "simboloisin"),
    *("cusip", "sedol", "wkn", "securityid", "codigo", "codice", "kod"),
    *("コード", "銘柄コード", "代码", "证券代码", "股票代號", "종목코드"),
)
DESCRIPTIONS = (
    *("description", "investmentname", "name", "securitydescription", "securityname", "fundname"),
    *("stockname", "instrumentname", "companyname", "company", "security", "product", "stock"),
    *("investment", "investments", "yourinvestments", "fund", "holding", "holdings"),
    *("bezeichnung", "wertpapier", "produkt", "produit", "libelle", "nom", "naam", "namn", "navn"),
    *("nimi", "nazwa", "nombre", "producto", "nome", "produto", "prodotto", "titolo", "ativo"),
    *("銘柄", "銘柄名", "名称", "证券名称", "종목명"),
)
SHARES = (
    *("shares", "quantity", "qty", "qtyquantity", "units", "unitsheld", "sharesheld"),
    *("quantityheld", "sharesowned", "ownedquantity", "numberofshares", "noofshares", "numshares"),
    *("sharecount", "sharequantity", "totalshares", "totalquantity", "netqty", "openquantity"),
    *("aantal", "anzahl", "stuck", "stucke", "stuckzahl", "stucknominale", "stucknominal", "menge"),
    *("antal", "antall", "volym", "maara", "quantite", "qte", "cantidad", "titulos", "quantita"),
    *("quantidade", "qtd", "ilosc", "liczba", "pocet", "mnozstvi", "adet", "количество"),
    *("数量", "保有数量", "保有株数", "持仓数量", "证券数量", "股數", "수량", "보유수량"),
    *("stucknom", "持有数量", "position"),  # A position may also be a row's number, or a side.
)
PRICES = (
    *vendors.PRICE_HEADINGS,
    *("ltp", "lasttradedprice", "latestprice", "closingprice", "closing", "mark", "mktprice"),
    *("cmp", "nav", "unitprice", "pricepershare", "quote", "aktuellerkurs", "schlusskurs", "kurs"),
    *("slotkoers", "koers", "senastekurs", "senast", "sistekurs", "senestekurs", "kurssi"),
    *("derniercours", "cours", "cloture", "prix", "precioactual", "precio", "cotizacion", "ultimo"),
    *("prezzo", "chiusura", "precoatual", "precodefechamento", "preco", "cotacao", "cena", "fiyat"),
    *("цена", "現在値", "现价", "市价", "最新价", "市價", "현재가", "aktkurs"),
)
VALUES = (
    *("marketvalue", "mktvalmarketvalue", "currentvalue", "totalvalue", "endingvalue"),
    *("positionvalue", "value", "mktvalue", "mktval", "marketval", "curval", "presentvalue"),
    *("currentmarketvalue", "valuation", "marktwert", "kurswert", "aktuellerwert", "wert"),
    *("marktwaarde", "waarde", "marknadsvarde", "varde", "markedsverdi", "verdi", "markedsværdi"),
    *("værdi", "markkinaarvo", "arvo", "valorisation", "valeur", "valordemercado", "valor"),
    *("valoratualizado", "controvalore", "valore", "wartosc", "hodnota", "стоимость"),
    *("評価額", "時価評価額", "市值", "最新市值", "평가금액", "netliq", "gesamtwert"),
)
# These mean one thing to one broker and another to the next, so arithmetic has to bear them out.
PERHAPS_SHARES = (
    *("amount", "volume", "holding", "holdings", "number", "nominal", "nominale", "balance"),
    *("bestand", "pos", "size", "availunits", "availableunits", "quantityavailable"),
)
PERHAPS_VALUES = ("amount", "total", "balance", "equity", "montant", "betrag", "importe", "belopp")

OTHER_ROLES = {
    "lot": vendors.LOT_HEADINGS,
    "side": ("side", "longshort", "positionside", "direction", "positiondirection"),
    "type": ("type", "typ"),  # What the asset is, or Fidelity's Cash, Margin or Short.
    "class": (
        *("securitytype", "assettype", "assetclass", "assetcategory", "instrumenttype"),
        *("investmenttype", "producttype", "sectype", "category", "gattung"),
    ),
    "description": DESCRIPTIONS,
    "account": (
        *("accountnumber", "accountid", "clientaccountid", "account", "accountno", "plannumber"),
        *("accountnamenumber", "kontonummer", "konto", "depotnummer", "accountname"),
    ),
    "multiplier": ("mult", "multiplier"),
    "detail": ("datadiscriminator", "levelofdetail"),
}

# What was paid, what has changed, and quotes other than today's: never the price or the value.
NOT_TODAYS = re.compile(
    rf"{vendors.COST_HEADING.pattern}|book|invested|buy|acqui|orig|breakeven|tradeprice"
    r"|einstand|kauf|aankoop|ga[kv]|anskaff|inkop|kost|^pru|revient|achat|compra|custo|medio|carico"
    r"|取得|成本|매입|평균|gain|loss|profit|pnl|^pl$|unreal|return|result|chg|variation|yield|divid"
    r"|income|weight|percent|prev|prior|begin|high|low|^bid|^ask|target|strike|underlying"
)
TAX_TERM = re.compile(r"term|period")  # Its values are Long and Short too.
QUALIFIER = re.compile(
    rf"\(.*?\)|\[.*?\]|(\b(in|en|em|i|w) )?(?<![^\W_])({'|'.join(currencies.CODES)})\b"
    r"|\b(in|en) (?=[$€£])|\b(in )?pence\b",
    re.I,
)


@lru_cache(maxsize=4096)
def keys(heading: str) -> tuple[str, str]:
    """A heading's key, and its key without a unit or a remark: ``Value in EUR`` is a value."""
    return vendors.key(heading), vendors.key(QUALIFIER.sub("", heading))


def named(header: Sequence[str], names: Sequence[str]) -> list[int]:
    """The columns that go by one of the names, best first."""
    ranks = {}
    for column, heading in enumerate(header):
        whole, short = keys(heading)
        if whole in names:
            ranks[column] = (names.index(whole), 0)
        elif short in names:
            ranks[column] = (names.index(short), 1)
    return sorted(ranks, key=ranks.__getitem__)


def may_be_todays(heading: str) -> bool:
    """Whether a column could hold today's price or value, for all that its heading says."""
    return "%" not in heading and not NOT_TODAYS.search(vendors.key(heading))
