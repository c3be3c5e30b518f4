"""Kinds of value that flags take. Each can find its file relative to a config's folder."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import click


class NumberOrFile(click.ParamType):
    """A number, or the path of a file that exists."""

    name = "number|file"

    def convert(self, value: Any, parameter: Any, context: Any) -> float | Path:
        with suppress(ValueError, TypeError):
            return float(value)
        if not Path(value).exists():
            self.fail(f"{str(value)!r} is neither a number nor a file", parameter, context)
        return Path(value)

    def relative_to(self, text: str, folder: Path) -> str:
        return str((folder / text).resolve()) if (folder / text).is_file() else text


class FileOrColumn(click.ParamType):
    """A column's name, a file, or ``FILE:COLUMN``. Only the reader can tell which."""

    name = "file|column"

    def convert(self, value: Any, parameter: Any, context: Any) -> Any:
        return value

    def relative_to(self, text: str, folder: Path) -> str:
        before_column = text.rpartition(":")[0]
        exists = (folder / text).exists() or (folder / before_column).is_file()
        return str(folder.resolve() / text) if exists else text


class NamedFile(click.ParamType):
    """``NAME=FILE``, as the name and the path."""

    name = "name=file"

    def convert(self, value: Any, parameter: Any, context: Any) -> tuple[str, Path]:
        name, equals, path = value.partition("=")
        if not (name and equals and path):
            self.fail(f"{value!r} must be NAME=FILE", parameter, context)
        return name, Path(path)

    def relative_to(self, text: str, folder: Path) -> str:
        name, equals, path = text.partition("=")
        return f"{name}={(folder / path).resolve()}" if equals else text
