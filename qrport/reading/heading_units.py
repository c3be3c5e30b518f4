"""The unit that a heading states, as in ``Fee (%)`` or ``spread_bps``."""

import re
from typing import NamedTuple

SCALES = {"decimal": 1.0, "percent": 1e-2, "bps": 1e-4}
SCALE_NAMES = {"decimal": "decimals", "percent": "percent", "bps": "basis points"}
WORDS = {
    "percent": r"%(?:[ap]\.?[admqtw])?|percent(?:age)?s?|per cent|pct|prozent",
    "bps": r"bps?|basis[ _]points?",
    "decimal": r"decimals?|fractions?",
}
YEARLY = (
    r"p\.? ?a\.?|per[ _](?:annum|year)|annual(?:i[sz]ed)?|a year|yearly|a\. ?a\.?"
    r"|(?:(?<=%)|(?<=% ))aa|(?:ao|al|por)[ _]a[nñ]o|anual(?:i[sz]ad[ao])?|par[ _]an|annuel(?:le)?"
    r"|annu[ao]|pro[ _]jahr|jährlich|годовых|年化|年率"
)
PER = r"(?:(?<![a-z])(?:per|a|ao|al|por|par|pro)[ _]|/ ?)"


class Period(NamedTuple):
    """A span that a rate may be given for, and the patterns of its names."""

    days: float
    nouns: str
    adjectives: str  # In languages other than English.
    english_adjective: str
    letter: str  # As in a.m. and p.m., for "ao mês" and "per month".

    def is_stated_in(self, text: str) -> bool:
        forms = (
            rf"{PER}(?:{self.nouns})",
            rf"(?<![\w.])(?<!\d )[ap]\. ?{self.letter}",  # After a digit, it is a time of day.
            rf"% ?[ap]{self.letter}",
            rf"% ?(?:{self.adjectives}|{self.english_adjective})(?= ?[)\]])",
        )
        return bool(re.search(rf"(?:{'|'.join(forms)})(?![^\W\d_])", text, re.I))


PERIODS = (
    Period(1.0, "day|d[ií]a|jour|tag|giorno", "di[aá]ri[ao]|journalier|täglich", "daily", "d"),
    Period(7.0, "week|semana|semaine|woche", "semanal|hebdomadaire|wöchentlich", "weekly", "w"),
    Period(30.4, "month|m[eê]se?|mois|monat", "mensu?[ae]l|mensile|monatlich", "monthly", "m"),
    Period(91.3, "quarter|trimestre|quartal", "trimestral|trimestriel", "quarterly", "[qt]"),
)
# "Tasa mensual" may be a rate a month, or a yearly rate that is quoted monthly.
PERIOD_HINT = re.compile(
    "|".join(rf"\b(?:{each.adjectives})|% ?{each.english_adjective}" for each in PERIODS), re.I
)
# A unit ends its heading. After a digit it is part of a name, such as "Treasury 2.5%".
ENDINGS = {
    scale: re.compile(
        rf"(?:[\s_,(\[]+(?:in )?(?:{words})|(?<=[a-z.])%)(?:[\s,/]*(?:{YEARLY}))?[\s)\]]*$", re.I
    )
    for scale, words in WORDS.items()
}


def split_unit(heading: str) -> tuple[str, str | None]:
    """A heading without its unit, and that unit."""
    for scale, ending in ENDINGS.items():
        found = ending.search(heading)
        if found and found.start() and (scale == "percent" or "%" not in found[0]):
            is_a_coupon = heading[found.start() - 1].isdigit() and found[0].strip() == "%"
            if not is_a_coupon:
                return heading[: found.start()], scale
    return heading, None


def scale_in(text: str) -> str | None:
    """The one scale that is named anywhere in a text, such as the notes above a table."""
    found = [
        scale
        for scale, words in WORDS.items()
        if re.search(rf"(?<![a-z\d])(?:{words})(?![a-z])", text, re.I)
    ]
    return found[0] if len(found) == 1 else None


def days_of_period(text: str) -> float | None:
    """The length of the period that a text gives a rate for, as in ``% per month``."""
    return next((period.days for period in PERIODS if period.is_stated_in(text)), None)
