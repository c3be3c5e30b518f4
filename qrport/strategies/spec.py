"""A spec to its policy. A new policy is a file in ``policies/`` and a line in ``POLICIES``."""

import re
from collections.abc import Iterable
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
from qrport.strategies.policies.risk import Risk
from qrport.strategies.policies.turnover import Turnover
from qrport.strategies.presets import DAILY, PRESETS, Cadence
from qrport.strategies.syntax import Spec, split_name

# Outermost first: each takes its own keys from a spec, and builds on what the rest makes.
POLICIES: tuple[type[Policy], ...] = (
    Turnover,
    Risk,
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
    """The spec with what a preset stands for in place of its name."""
    if spec.kind not in PRESETS:
        return spec
    preset = PRESETS[spec.kind](spec.level, cadence)
    return replace(preset, options={**preset.options, **spec.options})


def parse(text: str, cadence: Cadence = DAILY) -> Policy:
    """The policy that a spec describes. A preset takes the values that suit ``cadence``."""
    unnamed, name = split_name(str(text))
    label = "".join(unnamed.lower().split())
    label = re.sub(r"^(\w+)\((.*?)\)", r"\1:\2", label)  # The paper's PQR(0.9).
    try:
        if "{" in label:
            raise ValueError("braces make several strategies, which only rollwindow and run take.")
        if name is not None and (name in ("", "benchmark") or not name.isprintable()):
            raise ValueError("name must be some printable text other than benchmark.")
        spec = Spec.split(label)
        policy = build(spelled_out(spec, cadence))
    except ValueError as error:
        raise InputError(f"Strategy {text!r}: {error}") from None
    if spec.kind in PRESETS:
        policy = replace(policy, label=label, stands_for=policy.label)
    return replace(policy, label=f"{policy.label},name={name}") if name else policy


def is_spec(text: str) -> bool:
    try:
        parse(text)
    except InputError:
        return False
    return True


def restore(label: str, stands_for: str | None) -> Policy:
    """A stored policy. A preset stays what it stood for when it was stored."""
    return replace(parse(stands_for or label), label=label, stands_for=stands_for)


def resolved(policy: Policy, cadence: Cadence, stored: Iterable[Policy] = ()) -> Policy:
    """The policy to run. A preset is what it was stored as, or else what suits ``cadence``."""
    if policy.stands_for is None:
        return policy
    for earlier in stored:
        if earlier.stands_for and is_same_request(earlier.label, policy.label, cadence):
            return replace(earlier, label=policy.label)
    return parse(policy.label, cadence)


def is_same_request(one: str, other: str, cadence: Cadence) -> bool:
    """Whether two specs set the same keys to the same values, whatever a preset adds to them."""
    keys, other_keys = (Spec.split(each).options.keys() - {"name"} for each in (one, other))
    return keys == other_keys and parse(one, cadence) == parse(other, cadence)


def with_lambda_of(stored: Policy, wanted: Policy) -> Policy:
    """``stored`` with the ``lambda=`` of ``wanted``, in its label and in what it stands for."""

    def rewritten(old: str, new: str) -> str:
        spec = Spec.split(old)
        rule = Spec.split(new).options.get("lambda")
        if rule is None:
            return str(spec.without(["lambda"]))
        return str(replace(spec, options={**spec.options, "lambda": rule}))

    spelt_out = rewritten(stored.stands_for or stored.label, wanted.stands_for or wanted.label)
    if not is_spec(spelt_out):  # It takes no lambda.
        return stored
    if stored.stands_for is None:
        return parse(spelt_out)
    return restore(rewritten(stored.label, wanted.label), spelt_out)
