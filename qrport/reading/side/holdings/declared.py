"""The columns that the user has named with --holdings-columns."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from qrport.errors import InputError
from qrport.reading import vendors
from qrport.reading.side.holdings.headings import OTHER_ROLES

Columns: TypeAlias = str | Mapping[str, str | int | None]

FLAG = "--holdings-columns"
ROLES = ("asset", "shares", "price", "value", "currency", *OTHER_ROLES, "ignore")
# A heading may hold commas and equals signs, so only a role's name begins the next pair.
NEXT_PAIR = re.compile(rf",(?=\s*(?:{'|'.join(ROLES)})\s*=)", re.I)
USAGE = (
    f"Write {FLAG} asset=HEADING,shares=HEADING,price=HEADING, with a heading or a column's "
    f"number. The roles are {', '.join(ROLES)}."
)


def is_number(name: str, width: int) -> bool:
    """Whether a name is the number of one of so many columns, counted from 1."""
    return name.isascii() and name.isdigit() and 1 <= int(name) <= width


def columns_called(name: str, header: Sequence[str]) -> list[int]:
    """The columns with that number or heading. Case and punctuation count only in a tie."""
    if is_number(name, len(header)):
        return [int(name) - 1]
    for spell in (str, str.casefold, vendors.key):
        found = [column for column, cell in enumerate(header) if spell(cell) == spell(name)]
        if found and spell(name):
            return found
    return []


def shown(header: Sequence[str]) -> str:
    """A header for a message, with the number of each column."""
    return ", ".join(f"{number} {cell!r}" for number, cell in enumerate(header, 1) if cell)


@dataclass(frozen=True)
class Declared:
    """Pairs of a role and a heading or number. A blank says that no column has the role."""

    pairs: tuple[tuple[str, str], ...]

    @staticmethod
    def parse(columns: Columns | None) -> "Declared":
        """The pairs of the flag's text, or of a mapping."""
        if isinstance(columns, str):
            parts = [part.partition("=") for part in NEXT_PAIR.split(columns) if part.strip()]
            if not all(equals for _, equals, _ in parts):
                raise InputError(f"{columns!r} does not pair roles with columns. {USAGE}")
            given = [(role, name) for role, _, name in parts]
        else:
            items = (columns or {}).items()
            given = [(str(role), "" if name is None else str(name)) for role, name in items]
        pairs = tuple((role.strip().lower(), name.strip()) for role, name in given)
        roles = [role for role, _ in pairs]
        for role, name in pairs:
            if role not in ROLES:
                raise InputError(f"{FLAG} has no role {role!r}. {USAGE}")
            if role != "ignore" and roles.count(role) > 1:
                raise InputError(f"{FLAG} gives {role} twice. Give it once.")
            if role in ("asset", "shares") and not name:
                raise InputError(f"{FLAG} gives no column for {role}. {USAGE}")
        return Declared(pairs)

    def __contains__(self, role: str) -> bool:
        return any(role == given for given, _ in self.pairs)

    def omits(self, role: str) -> bool:
        """Whether the user has said that no column has the role."""
        return (role, "") in self.pairs

    def names(self) -> list[str]:
        """The headings and numbers that were given."""
        return [name for _, name in self.pairs if name]

    def roles(self, header: Sequence[str]) -> dict[str, int]:
        """The column of each role that was given one."""
        roles: dict[str, int] = {}
        for role, name in self.pairs:
            found = columns_called(name, header)
            if name and not found:
                raise InputError(f"it has no column {name!r}. {USAGE}")
            if role == "ignore" or not name:
                continue
            if len(found) > 1:
                raise self.repeated(role, name, found[0])
            if found[0] in roles.values():
                raise InputError(f"{FLAG} gives two roles to {name!r}. Give each its own column.")
            roles[role] = found[0]
        return roles

    def ignored(self, header: Sequence[str]) -> set[int]:
        """The columns that are to be passed over."""
        names = [name for role, name in self.pairs if role == "ignore" and name]
        return {column for name in names for column in columns_called(name, header)}

    def repeated(self, role: str, heading: str, column: int) -> InputError:
        """The refusal of a heading that several columns have."""
        return InputError(
            f"more than one column is named {heading!r}. Give the number of the right one, as in "
            f"{self.flag(**{role: column + 1})}."
        )

    def flag(self, **changes: str | int) -> str:
        """The flag as it should be typed next time: all that it says now, and the changes."""
        kept = [pair for pair in self.pairs if pair[0] == "ignore" or pair[0] not in changes]
        text = ",".join(f"{role}={name}" for role, name in [*kept, *changes.items()])
        return f"{FLAG} {shlex.quote(text)}"
