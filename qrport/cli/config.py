"""TOML configs. A key is a flag's name, and supplies its default, so flags win."""

import codecs
import datetime
import tomllib
from pathlib import Path
from typing import Any

import click

from qrport.errors import InputError, suggest

NOT_KEYS = {"config", "help"}
# In a file that cron reads, these would act every day.
ONE_OFF = {"withdraw", "replace_orders", "amend"}


def decode(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if utf16 else "utf-8-sig")
        return tomllib.loads("\n".join(text.splitlines()))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8, as TOML requires.") from None
    except tomllib.TOMLDecodeError as error:
        hint = " Put a Windows path in 'single quotes'." if "\\" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply. A key takes a value or a list.") from None
    except ValueError:  # Python's limit on the digits of an integer.
        raise InputError(f"{path} holds a number that is too long.") from None


def as_typed(value: Any, parameter: click.Parameter, folder: Path) -> str:
    """The value as it would be typed after its flag, so that both are checked alike."""
    if isinstance(value, dict | list):
        raise click.BadParameter("it takes a single value here")
    if isinstance(parameter.type, click.Path) and value != "-":
        return str((folder / Path(str(value)).expanduser()).resolve())
    if relative_to := getattr(parameter.type, "relative_to", None):
        return relative_to(str(value), folder)
    return str(value.date() if isinstance(value, datetime.datetime) else value)


def known_keys(context: click.Context) -> set[str]:
    """The keys of a backtest and of a book. One file can serve both: each skips the other's."""
    root = context.find_root().command
    assert isinstance(root, click.Group)
    parameters = [*root.commands["run"].params, *root.commands["rebalance"].params]
    return {str(parameter.name) for parameter in parameters} - NOT_KEYS


def as_default(
    value: Any, parameter: click.Parameter, context: click.Context, folder: Path
) -> str | list[str]:
    """A key's value as its flag's default. It is checked now, so that an error can name the key."""
    takes_many = parameter.multiple or parameter.nargs == -1
    unpack = isinstance(value, list) and (takes_many or len(value) == 1)
    values = value if unpack else [value]
    texts = [as_typed(each, parameter, folder) for each in values]
    for text in texts:
        parameter.type.convert(text, parameter, context)
    return texts if takes_many else texts[0]


def use_config(context: click.Context, _: click.Parameter, path: Path | None) -> None:
    """The callback of ``--config``, which makes the file's values the command's defaults."""
    if path is None or context.resilient_parsing:
        return
    known = known_keys(context)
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
            try:
                defaults[name] = as_default(value, parameter, context, path.parent)
            except click.BadParameter as error:
                raise InputError(f"{path}, key {key!r}: {error.message.rstrip('.')}.") from None
    context.default_map = defaults
