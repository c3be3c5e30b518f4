"""A spec to its policy. A new policy is a file in ``policies/`` and a line in ``POLICIES``."""

import re
from dataclasses import replace

from qrport.errors import InputError, suggest
from qrport.strategies.kinds import KINDS
from qrport.strategies.model import read_model
from qrport.strategies.policies.band import Band
from qrport.strategies.policies.choose import Choose
from qrport.strategies.policies.hold import Hold
from qrport.strategies.policies.partway import Partway
from qrport.strategies.policies.policy import Policy
from qrport.strategies.policies.refit import Refit
from qrport.strategies.presets import DAILY, PRESETS, Cadence
from qrport.strategies.syntax import Spec

# Outermost first: each takes its own keys from a spec, and builds on what the rest makes.
POLICIES: tuple[type[Policy], ...] = (
    Band,
    Partway,
    Choose,
    Refit,
)


def build(spec: Spec) -> Policy:
    for policy in POLICIES:
        if built := policy.from_spec(spec, build):
            return built
    if spec.kind not in KINDS:
        known = [*PRESETS, *KINDS]
        raise ValueError(f"the kind must be one of {', '.join(known)}.{suggest(spec.kind, known)}")
    return Hold(str(spec), read_model(spec, [key for each in POLICIES for key in each.KEYS]))


def spelled_out(spec: Spec, cadence: Cadence) -> Spec:
    if spec.kind not in PRESETS:
        return spec
    preset = PRESETS[spec.kind](spec.level, cadence)
    return replace(preset, options={**preset.options, **spec.options})


def parse(text: str, cadence: Cadence = DAILY) -> Policy:
    """``cadence`` matters only to a preset, whose values suit the data and the schedule."""
    label = re.sub(r"^(\w+)\((.*?)\)", r"\1:\2", "".join(str(text).lower().split()))
    try:
        spec = Spec.split(label)
        policy = build(spelled_out(spec, cadence))
    except ValueError as error:
        raise InputError(f"Strategy {text!r}: {error}") from None
    return replace(policy, label=label, stands_for=policy.label) if spec.kind in PRESETS else policy


def is_spec(text: str) -> bool:
    try:
        parse(text)
    except InputError:
        return False
    return True


def restore(label: str, stands_for: str | None) -> Policy:
    """A stored policy. A preset stays what it stood for when it was stored."""
    return replace(parse(stands_for or label), label=label, stands_for=stands_for)


def differ_only_in_lambda(one: Policy, other: Policy) -> bool:
    def at_one_lambda(policy: Policy) -> Policy:
        spec = Spec.split(policy.stands_for or policy.label)
        try:
            return build(replace(spec, options={**spec.options, "lambda": "1"}))
        except ValueError:  # It takes no lambda.
            return policy

    return at_one_lambda(one) == at_one_lambda(other)
