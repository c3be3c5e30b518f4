"""The unit that a heading states, as in ``Fee (%)`` or ``spread_bps``."""

import re

SCALES = {"decimal": 1.0, "percent": 1e-2, "bps": 1e-4}
SCALE_NAMES = {"decimal": "decimals", "percent": "percent", "bps": "basis points"}
WORDS = {
    "percent": r"%|percent(?:age)?s?|per cent|pct|prozent",
    "bps": r"bps?|basis[ _]points?",
    "decimal": r"decimals?|fractions?",
}
YEARLY = r"p\.? ?a\.?|per[ _](?:annum|year)|annual(?:i[sz]ed)?|a year|yearly"
PERIOD_DAYS = {"day": 1.0, "week": 7.0, "month": 30.4, "quarter": 91.3}
PER_PERIOD = re.compile(rf"(?:(?<![a-z])(?:per|a)[ _]|/ ?)({'|'.join(PERIOD_DAYS)})(?![a-z])", re.I)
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
    found = PER_PERIOD.search(text)
    return PERIOD_DAYS[found[1].lower()] if found else None
