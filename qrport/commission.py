"""A broker's schedule of commissions, as ``--commission`` spells it."""

import math
from dataclasses import dataclass

from qrport.errors import InputError, suggest

KEYS = ("per-share", "per-order", "min", "max")
EXAMPLE = "per-share=0.005,min=1,max=1%"
SMALLEST_CAP = 1.0  # In money. A smaller one is more likely a share that lacks its percent sign.


@dataclass(frozen=True, kw_only=True)
class Commission:
    """An order pays ``per_order + per_share × shares``, raised to ``min`` and then capped."""

    per_share: float = 0.0
    per_order: float = 0.0
    min: float = 0.0
    max: float = math.inf  # In money,
    max_share: float | None = None  # or as a share of the order's value.


def amount_of(key: str, text: str) -> float:
    try:
        amount = float(text)
    except ValueError:
        amount = math.nan
    if not 0 <= amount < math.inf:
        hint = " For a share of the value traded, use --cost-bps." if "%" in text else ""
        raise InputError(f"--commission: {key} must be an amount, 0 or more, not {text!r}.{hint}")
    return amount


def parse_commission(text: str | None) -> Commission | None:
    """The schedule that a text such as ``per-share=0.005,min=1,max=1%`` states."""
    if text is None:
        return None
    amounts: dict[str, float] = {}
    seen = set()
    for pair in "".join(str(text).lower().split()).split(","):
        key, equals, value = pair.partition("=")
        key = key.replace("_", "-")
        if not equals:
            raise InputError(f"--commission takes KEY=VALUE pairs, as in {EXAMPLE}, not {text!r}.")
        if key not in KEYS:
            raise InputError(
                f"--commission has no key {key!r}.{suggest(key, KEYS)} Its keys are "
                f"{', '.join(KEYS)}."
            )
        if key in seen:
            raise InputError(f"--commission gives {key} twice.")
        seen.add(key)
        if key == "max" and value.endswith("%"):
            amounts["max_share"] = amount_of(key, value[:-1]) / 100
        else:
            amounts[key.replace("-", "_")] = amount_of(key, value)
    commission = Commission(**amounts)
    if commission.max < max(commission.min, SMALLEST_CAP):
        raise InputError(
            f"--commission: max={commission.max:g} is in money, so it must be at least min and at "
            f"least {SMALLEST_CAP:g}. For a share of the order's value, write it as in max=1%."
        )
    if seen == {"max"}:
        raise InputError(
            "--commission: max only caps a commission, so alone it would charge nothing. Add "
            "per-share, per-order or min. For a share of the value traded, use --cost-bps."
        )
    if commission.max_share == 0:
        raise InputError("--commission: max=0% would charge nothing. For no cap, leave max out.")
    return commission
