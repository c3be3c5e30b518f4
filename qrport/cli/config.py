"""TOML configs. A key is a flag's name, and supplies its default, so flags win."""

import datetime
import tomllib
from pathlib import Path
from typing import Any

import click

from qrport.errors import InputError, suggest

NOT_KEYS = {"config", "help"}
ONE_OFF = {"withdraw", "replace_orders"}  # In a file that cron reads, they would act every day.


def decode(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        utf16 = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        text = data.decode("utf-16" if utf16 else "utf-8-sig")
        return tomllib.loads("\n".join(text.splitlines()))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8, as TOML requires.") from None
    except tomllib.TOMLDecodeError as error:
        hint = " Put a Windows path in 'single quotes'." if "\\" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None


def as_typed(value: Any, parameter: click.Parameter, folder: Path) -> str:
    """The value as it would be typed after its flag, so that both are checked alike."""
    if isinstance(value, dict | list):
        raise click.BadParameter("it takes a single value here")
    if isinstance(parameter.type, click.Path) and value != "-":
        return str((folder / Path(str(value)).expanduser()).resolve())
    if relative_to := getattr(parameter.type, "relative_to", None):
        return relative_to(str(value), folder)
    return str(value.date() if isinstance(value, datetime.datetime) else value)


def use_config(context: click.Context, _: click.Parameter, path: Path | None) -> None:
    if path is None or context.resilient_parsing:
        return
    root = context.find_root().command
    assert isinstance(root, click.Group)
    # One file can serve both a backtest and its book, so each skips the other's keys.
    known = {str(p.name) for name in ("run", "rebalance") for p in root.commands[name].params}
    known -= NOT_KEYS
    parameters = {parameter.name: parameter for parameter in context.command.params}
    defaults: dict[str, Any] = {}
    for key, value in decode(path).items():
        name = key.replace("-", "_")
        if name not in known:
            hint = suggest(key, (each.replace("_", "-") for each in known))
            raise InputError(f"{path} has an unknown key {key!r}.{hint}")
        if name in ONE_OFF:
            raise InputError(f"{path}: {key!r} is for one day, so give it as a flag.")
        if name in defaults:
            raise InputError(f"{path} sets {key!r} twice.")
        if parameter := parameters.get(name):
            many = parameter.multiple or parameter.nargs == -1
            values = value if isinstance(value, list) and (many or len(value) == 1) else [value]
            try:
                typed = [as_typed(each, parameter, path.parent) for each in values]
                for text in typed:
                    parameter.type.convert(text, parameter, context)
            except click.BadParameter as error:
                raise InputError(f"{path}, key {key!r}: {error.message.rstrip('.')}.") from None
            defaults[name] = typed if many else typed[0]
    context.default_map = defaults
