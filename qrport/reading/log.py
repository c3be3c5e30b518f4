"""What a reading assumed and what looked wrong, so that nothing is decided silently."""

from dataclasses import dataclass, field

from qrport import notices
from qrport.notices import Notice


@dataclass
class Notes:
    assumed: dict[str, int] = field(default_factory=dict)  # With the number of files.
    others: list[Notice] = field(default_factory=list)
    unterminated: bool = False  # A text file ends without a line break,
    short_last_cell: bool = False  # and its last number is shorter than those above it.

    def assume(self, text: str) -> None:
        self.assumed[text] = self.assumed.get(text, 0) + 1

    def warn(self, text: str) -> None:
        self.others.append(notices.warning("reading", text))

    def add(self, found: list[Notice]) -> None:
        self.others += found

    def notices(self) -> tuple[Notice, ...]:
        texts = [text + (f" ({n} files)" if n > 1 else "") for text, n in self.assumed.items()]
        return (*(notices.assumed("reading", text) for text in texts), *self.others)
