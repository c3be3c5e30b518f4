"""Kinds of value that flags take. Each can find its file relative to a config's folder."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
from click.shell_completion import CompletionItem

from qrport.side_names import split_name


def in_folder(text: str, folder: Path) -> str:
    """A side file's name and declarations, with the path made absolute from ``folder``."""
    path, declarations = split_name(os.path.expanduser(text), folder)  # noqa: PTH111
    return f"{(folder / path).resolve()}{declarations}"


class SideName(click.ParamType):
    """A side file, as ``FILE[:COLUMN][,key=value…]``."""

    name = "file"

    def convert(self, value: Any, parameter: Any, context: Any) -> str:
        return str(value)

    def relative_to(self, text: str, folder: Path) -> str:
        return text if text == "-" else in_folder(text, folder)

    def shell_complete(self, context: Any, parameter: Any, typed: str) -> list[CompletionItem]:
        return [CompletionItem(typed, type="file")]


class NumberOrFile(click.ParamType):
    """A number, or the path of a file that exists."""

    name = "number|file"

    def convert(self, value: Any, parameter: Any, context: Any) -> float | str:
        with suppress(ValueError, TypeError):
            return float(value)
        if not Path(split_name(str(value))[0]).exists():
            self.fail(f"{str(value)!r} is neither a number nor a file", parameter, context)
        return str(value)

    def relative_to(self, text: str, folder: Path) -> str:
        return in_folder(text, folder) if (folder / split_name(text, folder)[0]).is_file() else text


class FileOrColumn(click.ParamType):
    """A column's name, a file, or ``FILE:COLUMN``. Only the reader can tell which."""

    name = "file|column"

    def convert(self, value: Any, parameter: Any, context: Any) -> Any:
        return value

    def relative_to(self, text: str, folder: Path) -> str:
        return in_folder(text, folder) if (folder / split_name(text, folder)[0]).exists() else text


class NamedFile(click.ParamType):
    """``NAME=FILE``, as the name and the path."""

    name = "name=file"

    def convert(self, value: Any, parameter: Any, context: Any) -> tuple[str, str]:
        name, equals, path = value.partition("=")
        if not (name and equals and path):
            self.fail(f"{value!r} must be NAME=FILE", parameter, context)
        return name, path

    def relative_to(self, text: str, folder: Path) -> str:
        name, equals, path = text.partition("=")
        return f"{name}={in_folder(path, folder)}" if equals else text
