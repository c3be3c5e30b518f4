"""A spec to its policy. A new policy is a file in ``policies/`` and a line in ``POLICIES``."""

import re
from dataclasses import replace

from qrport.errors import InputError, suggest
from qrport.strategies.kinds import KINDS
from qrport.strategies.model import read_model
from qrport.strategies.policies.choose import Choose
from qrport.strategies.policies.hold import Hold
from qrport.strategies.policies.policy import Policy
from qrport.strategies.policies.refit import Refit
from qrport.strategies.syntax import Spec

# Outermost first: each takes its own keys from a spec, and builds on what the rest makes.
POLICIES: tuple[type[Policy], ...] = (
    Choose,
    Refit,
)


def build(spec: Spec) -> Policy:
    for policy in POLICIES:
        if built := policy.from_spec(spec, build):
            return built
    if spec.kind not in KINDS:
        raise ValueError(f"the kind must be one of {', '.join(KINDS)}.{suggest(spec.kind, KINDS)}")
    return Hold(str(spec), read_model(spec, [key for each in POLICIES for key in each.KEYS]))


def parse(text: str) -> Policy:
    label = re.sub(r"^(\w+)\((.*?)\)", r"\1:\2", "".join(str(text).lower().split()))
    try:
        return build(Spec.split(label))
    except ValueError as error:
        raise InputError(f"Strategy {text!r}: {error}") from None


def differ_only_in_lambda(one: Policy, other: Policy) -> bool:
    def at_one_lambda(policy: Policy) -> Policy:
        spec = Spec.split(policy.label)
        try:
            return build(replace(spec, options={**spec.options, "lambda": "1"}))
        except ValueError:  # It takes no lambda.
            return policy

    return at_one_lambda(one) == at_one_lambda(other)
