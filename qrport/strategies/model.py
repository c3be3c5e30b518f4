"""A model: the loss, penalty and constraints that one window is fitted with."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from qrport.errors import suggest
from qrport.strategies.kinds import KINDS, Kind, Numbers, Piece, level_shares, squared_loss
from qrport.strategies.penalties import NON_CONVEX
from qrport.strategies.syntax import (
    Convert,
    Keys,
    Spec,
    any_number,
    converted,
    fraction,
    number,
    one_of,
    or_none,
    positive,
    several,
    whole,
)

NOISE_FACTOR = 0.3  # What ``lambda=noise`` means without a factor.


class LambdaRule(NamedTuple):
    """A rule for finding λ, with its one parameter.

    That is λ itself for ``given``, a factor for ``bc`` and ``noise``, a number of positions for
    ``active``, and for ``match`` the λ of the median regression to be matched.
    """

    name: str
    value: float | None = None

    def __str__(self) -> str:
        if self.name == "given":
            return repr(self.value)
        return self.name if self.value is None else f"{self.name}:{self.value:.15g}"


def lambda_rule(text: str) -> LambdaRule:
    """The rule that the value of ``lambda=`` spells."""
    name, colon, value = text.partition(":")
    if name == "active":
        return LambdaRule(name, whole(value))
    if name in ("bc", "match"):
        parameter = positive(value) if colon else None
        if name == "bc" and parameter == 1:  # Another spelling of plain ``bc``.
            parameter = None
        return LambdaRule(name, parameter)
    if name == "noise":
        return LambdaRule(name, positive(value) if colon else NOISE_FACTOR)
    expected = "a number (0 or more), noise[:FACTOR], bc[:FACTOR], active:N or match[:LAMBDA]"
    read_lambda = number(expected, lambda value: value >= 0)
    return LambdaRule("given", read_lambda(text))


@dataclass(frozen=True)
class Model:
    """The loss, penalty and constraints that one window is fitted with.

    Most fields are the spec's keys of the same name. Two spellings of one model are equal, and
    ``label`` keeps the user's.
    """

    kind: str
    label: str = field(compare=False)
    levels: Numbers = ()
    weights: Numbers = ()  # Of the levels, not of assets.
    rule: LambdaRule | None = None
    penalty: str = "l1"
    knot: float = 0.02
    q: float = 0.5
    target: float | None = None
    min: float | None = None
    max: float | None = None
    gross: float | None = None
    numeraire: str = "psi1"
    tilt: float = 0.0
    halflife: float | None = None
    excess: bool = False
    signal: float = 0.0
    minvol: float = 0.0

    @property
    def fitted(self) -> bool:
        """Whether it has a loss to minimise, as all but equal weights do."""
        return KINDS[self.kind].loss is not None

    @property
    def squared(self) -> bool:
        """Whether its loss is least squares."""
        return KINDS[self.kind].loss is squared_loss

    @property
    def pieces(self) -> list[Piece]:
        """Its loss, as one piece for each intercept."""
        loss = KINDS[self.kind].loss
        return loss(self.levels, self.weights) if loss else []

    @property
    def calibrated(self) -> bool:
        """Whether its λ comes from a calibration sample."""
        return self.rule is not None and self.rule.name not in ("given", "noise")

    def unconstrained(self) -> "Model":
        """The same loss under a plain ℓ1 penalty and the budget alone."""
        return replace(self, penalty="l1", target=None, min=None, max=None, gross=None, signal=0.0)


FITTING_KEYS: Keys = {
    "target": any_number,
    "min": any_number,
    "max": any_number,
    "gross": number("1 or more, as the weights sum to 1", lambda value: value >= 1),
    "excess": lambda text: one_of("yes", "no")(text) == "yes",
    "signal": number("a number from 0 to 1000, such as 0.5", lambda value: 0 <= value <= 1000),
    "minvol": number("a share of the median volatility, such as 0.3", lambda share: 0 <= share < 1),
    "numeraire": one_of("psi1", "none"),
    "halflife": or_none(number("a number of rows, 1 or more, or none", lambda rows: rows >= 1)),
}
PENALTY_KEYS: Keys = {
    "lambda": lambda_rule,
    "penalty": one_of("l1", *NON_CONVEX),
    "knot": positive,
    "q": fraction,
    "tilt": number("a number from 0 to 4", lambda value: 0 <= value <= 4),
}


def keys_of(kind: Kind) -> Keys:
    """The keys that a kind of model takes, each with the function that reads its value."""
    keys: dict[str, Convert] = {}
    if kind.loss:
        keys |= FITTING_KEYS
    if kind.takes_lambda:
        keys |= PENALTY_KEYS
    if kind.levels == "many":
        keys["weights"] = several(positive)
    return keys


def read_levels(spec: Spec, kind: Kind) -> Numbers:
    """The spec's quantile levels, which must be as many as its kind takes."""
    if kind.levels == "none":
        if spec.level is not None:
            raise ValueError(f"{spec.kind} takes no level.")
        return ()
    if not spec.level:
        raise ValueError(f"{spec.kind} needs a level, as in {spec.kind}:0.1.")
    levels = converted("the level", several(fraction), spec.level)
    if len(levels) > 1 and kind.levels != "many":
        raise ValueError(f"{spec.kind} takes one level. Use mqr for several.")
    if len(set(levels)) < len(levels):
        raise ValueError("a level is given twice.")
    return levels


def read_model(spec: Spec, other_keys: Collection[str]) -> Model:
    """The model that a spec describes.

    ``other_keys`` are those of the policies, which a misspelt key may have meant.
    """
    kind = KINDS[spec.kind]
    levels = read_levels(spec, kind)
    keys = keys_of(kind)
    if unknown := list(spec.without(keys).options):
        key = unknown[0]
        hint = suggest(key, {*keys, *other_keys} - {key})
        if key in keys_of(KINDS["qr"]) and spec.kind == "ew":
            hint = " It is for fitted strategies."
        if kind.penalised_twin and key in PENALTY_KEYS:
            hint = f" Use {kind.penalised_twin} for a penalty."
        raise ValueError(f"{spec.head} has no option {key!r}.{hint}")

    values = spec.values(keys)
    if "knot" in values and values.get("penalty", "l1") == "l1":
        raise ValueError("knot needs penalty=scad, mcp or lq.")
    if "q" in values and values.get("penalty") != "lq":
        raise ValueError("q needs penalty=lq.")
    default = lambda_rule(kind.default_lambda) if kind.default_lambda else None
    rule = values.pop("lambda", default)
    model = Model(kind=spec.kind, label=str(spec), levels=levels, rule=rule, **values)
    check_consistent(model)
    return model


def check_consistent(model: Model) -> None:
    """Refuse options that are each valid, but do not go together."""
    if model.weights and len(model.weights) != len(model.levels):
        raise ValueError("weights needs one number for each level.")
    if model.levels and not math.isclose(sum(level_shares(model.levels, model.weights)), 1):
        raise ValueError("a level is too small, or its weight too large, to compute with.")
    if model.penalty != "l1" and not model.rule:
        raise ValueError("penalty needs a lambda.")
    if model.tilt and not model.rule:
        raise ValueError("tilt needs a lambda.")
    if model.squared and model.rule and model.rule.name == "bc":
        raise ValueError(
            "lambda=bc is a rule for quantile losses. Use a number, noise, active:N or match."
        )
