"""Strategy specs: ``kind[:level][,key=value…]``."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from qrport.errors import InputError, suggest
from qrport.strategies.kinds import KINDS, Numbers, Piece, squared_loss
from qrport.strategies.penalties import NON_CONVEX

SCORES = ("sharpe", "psi1", "psi2", "alpha_risk")


class LambdaRule(NamedTuple):
    """How λ is found: ``given``, ``bc`` (times a factor), ``active`` or ``match``."""

    name: str
    value: float | None = None

    def __str__(self) -> str:
        if self.name == "given":
            return repr(self.value)
        return self.name if self.value is None else f"{self.name}:{self.value:.15g}"


@dataclass(frozen=True)
class Selection:
    """The grid of ``pqr:auto``, and how it is chosen from."""

    levels: Numbers = (0.1, 0.3, 0.5, 0.7, 0.9)
    lambdas: tuple[LambdaRule, ...] = (LambdaRule("bc"), LambdaRule("bc", 2), LambdaRule("bc", 4))
    score: str = "sharpe"
    lookback: int = 250
    interval: int = 21
    cost: float = 10.0


@dataclass(frozen=True)
class Strategy:
    """A parsed spec. Two spellings of one strategy are equal; ``label`` keeps the user's."""

    kind: str
    label: str = field(compare=False)
    levels: Numbers = ()
    weights: Numbers = ()
    rule: LambdaRule | None = None
    penalty: str = "l1"
    knot: float = 0.02
    q: float = 0.5
    target: float | None = None
    min: float | None = None
    max: float | None = None
    trade: float = 0.0
    selection: Selection | None = None

    @property
    def fitted(self) -> bool:
        return KINDS[self.kind].loss is not None

    @property
    def squared(self) -> bool:
        return KINDS[self.kind].loss is squared_loss

    @property
    def pieces(self) -> list[Piece]:
        loss = KINDS[self.kind].loss
        return loss(self.levels, self.weights) if loss else []

    @property
    def calibrated(self) -> bool:
        """Whether its λ comes from the data."""
        return any(each.rule and each.rule.name != "given" for each in self.candidates())

    def with_rule(self, rule: LambdaRule | None) -> "Strategy":
        return replace(self, rule=rule)

    def candidates(self) -> list["Strategy"]:
        """The plain strategies that have to be rolled for this one."""
        if self.selection is None:
            return [self]
        options = self.label.split(",")[1:]
        shared = [text for text in options if text.partition("=")[0] not in SELECTION_KEYS]
        return [
            parse(",".join([f"pqr:{level!r}", f"lambda={rule}", *shared]))
            for level in self.selection.levels
            for rule in self.selection.lambdas
        ]


def number(expected: str, holds: Callable[[float], bool]) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not (math.isfinite(value) and holds(value)):
            raise ValueError(f"must be {expected}, not {text!r}")
        return value

    return convert


def several(convert: Callable[[str], Any]) -> Callable[[str], tuple]:
    return lambda text: tuple(convert(part) for part in text.split("/"))


def one_of(*choices: str) -> Callable[[str], str]:
    def convert(text: str) -> str:
        if text.replace("-", "_") not in choices:
            raise ValueError(f"must be one of {', '.join(choices)}, not {text!r}")
        return text.replace("-", "_")

    return convert


any_number = number("a number", lambda value: True)
positive = number("a number above 0", lambda value: value > 0)
non_negative = number("a number, 0 or more", lambda value: value >= 0)
fraction = number("a number between 0 and 1, exclusive", lambda value: 0 < value < 1)
whole = number("a whole number, 1 or more", lambda value: value >= 1 and value % 1 == 0)


def lambda_rule(text: str) -> LambdaRule:
    name, colon, value = text.partition(":")
    if name == "active":
        return LambdaRule(name, whole(value))
    if name in ("bc", "match"):
        factor = positive(value) if colon else None
        return LambdaRule(name, None if (name, factor) == ("bc", 1) else factor)
    expected = "a number (0 or more), bc, bc:FACTOR, active:N, match or match:LAMBDA"
    return LambdaRule("given", number(expected, lambda value: value >= 0)(text))


CONSTRAINT_KEYS = {
    "target": any_number,
    "min": any_number,
    "max": any_number,
    "trade": non_negative,
}
PENALTY_KEYS = {"penalty": one_of("l1", *NON_CONVEX), "knot": positive, "q": fraction}
SELECTION_KEYS = {
    "levels": several(fraction),
    "lambdas": several(lambda_rule),
    "score": one_of(*SCORES),
    "lookback": lambda text: int(whole(text)),
    "interval": lambda text: int(whole(text)),
    "cost": non_negative,
}


def known_keys(kind: str, automatic: bool) -> dict[str, Any]:
    keys: dict[str, Any] = dict(CONSTRAINT_KEYS) if KINDS[kind].loss else {}
    if KINDS[kind].takes_lambda:
        keys |= PENALTY_KEYS | (SELECTION_KEYS if automatic else {"lambda": lambda_rule})
    if KINDS[kind].levels == "many":
        keys["weights"] = several(positive)
    return keys


def parse(spec: str) -> Strategy:
    label = re.sub(r"^(\w+)\((.*?)\)", r"\1:\2", "".join(str(spec).lower().split()))
    try:
        return checked(build(label))
    except ValueError as error:
        raise InputError(f"Strategy {spec!r}: {error}") from None


def build(label: str) -> Strategy:
    head, *options = label.split(",")
    kind, colon, level = head.partition(":")
    if kind not in KINDS:
        raise ValueError(f"the kind must be one of {', '.join(KINDS)}.{suggest(kind, KINDS)}")
    automatic = (kind, level) == ("pqr", "auto")
    if KINDS[kind].levels == "none" and colon:
        raise ValueError(f"{kind} takes no level.")
    if KINDS[kind].levels != "none" and not level:
        raise ValueError(f"{kind} needs a level, as in {kind}:0.1.")
    levels = converted("the level", several(fraction), level) if level and not automatic else ()

    keys, values = known_keys(kind, automatic), {}
    for key, _, text in (option.partition("=") for option in options):
        if key in values:
            raise ValueError(f"{key} is given twice.")
        if key not in keys:
            twin = KINDS[kind].penalised_twin if key in ("lambda", "penalty") else None
            hint = f" Use {twin} for a penalty." if twin else suggest(key, keys)
            raise ValueError(f"{head} has no option {key!r}.{hint}")
        values[key] = converted(key, keys[key], text)
    if "knot" in values and values.get("penalty", "l1") == "l1":
        raise ValueError("knot needs penalty=scad, mcp or lq.")
    if "q" in values and values.get("penalty") != "lq":
        raise ValueError("q needs penalty=lq.")

    if automatic:
        grid = {key: values.pop(key) for key in SELECTION_KEYS if key in values}
        return Strategy(kind, label, selection=Selection(**grid), **values)
    default = KINDS[kind].default_lambda
    rule = values.pop("lambda", lambda_rule(default) if default else None)
    return Strategy(kind, label, levels, rule=rule, **values)


def converted(name: str, convert: Callable[[str], Any], text: str) -> Any:
    try:
        return convert(text)
    except ValueError as error:
        raise ValueError(f"{name} {error}.") from None


def checked(strategy: Strategy) -> Strategy:
    if len(strategy.levels) > 1 and KINDS[strategy.kind].levels != "many":
        raise ValueError(f"{strategy.kind} takes one level. Use mqr for several.")
    if len(set(strategy.levels)) < len(strategy.levels):
        raise ValueError("a level is given twice.")
    if strategy.weights and len(strategy.weights) != len(strategy.levels):
        raise ValueError("weights needs one number for each level.")
    if strategy.penalty != "l1" and not (strategy.rule or strategy.selection):
        raise ValueError("penalty needs a lambda.")
    if strategy.squared and strategy.rule and strategy.rule.name == "bc":
        raise ValueError(
            "lambda=bc is a rule for quantile losses. Use a number, active:N or match."
        )
    if strategy.selection and len(set(strategy.candidates())) < len(strategy.candidates()):
        raise ValueError("a level or a lambda is given twice.")
    if strategy.selection and strategy.selection.lookback < 20:
        raise ValueError("lookback must be 20 rows or more.")
    return strategy


def unconstrained(strategy: Strategy) -> Strategy:
    """The same loss under a plain ℓ1 penalty and the budget alone."""
    return replace(strategy, penalty="l1", target=None, min=None, max=None, trade=0.0)
