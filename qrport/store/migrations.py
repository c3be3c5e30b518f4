"""Records of earlier formats as today's, and the keys of theirs that programs may still read."""

from typing import Any

import msgspec

from qrport import notices
from qrport.market.declarations import INPUTS
from qrport.market.origin import Origin
from qrport.notices import Notice

Json = dict[str, Any]

FIRST_WITH_NOTICES = 3


def as_notice(message: str) -> Json:
    """A sentence of format 1 or 2. Those were all printed as warnings, and have no codes."""
    return msgspec.to_builtins(notices.warning("recorded", message))


def upgrade_origin(origin: Json) -> None:
    assumed = [notices.assumed("recorded", text) for text in origin["assumptions"]]
    origin["notices"] = [*msgspec.to_builtins(assumed), *map(as_notice, origin["warnings"])]


def upgrade_run(manifest: Json) -> Json:
    if manifest["format"] < FIRST_WITH_NOTICES:
        upgrade_origin(manifest["origin"])
    return manifest


def upgrade_book(manifest: Json) -> Json:
    if manifest["format"] < FIRST_WITH_NOTICES:
        upgrade_origin(manifest["origin"])
        for decision in (*manifest.get("decisions", ()), *manifest.get("replaced", ())):
            decision["notices"] = list(map(as_notice, decision["notes"]))
    return manifest


def upgrade_evaluation(record: Json) -> Json:
    """Format 2 kept an input as keys and values, and its setting said what the keys were."""
    for name, value in (record.get("settings") or {}).items():
        if isinstance(value, dict) and "keys" in value:
            if INPUTS[name].kind == "basis points":
                value["assets"] = value.pop("keys")
                value["values"] = [value["values"]]
            else:
                value["dates"] = value.pop("keys")
                value["values"] = [[number] for number in value["values"]]
    return record


def origin_strings(origin: Origin) -> Json:
    warnings = notices.warnings_among(origin.notices)
    return {
        "assumptions": notices.assumptions(origin.notices),
        "warnings": notices.messages(warnings),
    }


def decision_strings(found: list[Notice]) -> Json:
    return {"notes": notices.messages(found)}
