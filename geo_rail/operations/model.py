"""What a description of an operation holds."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

from geo_rail.errors import GeoRailError, require_choice, require_year


class Kind(Enum):
    """What an option takes."""

    TEXT = auto()
    CHOICE = auto()
    FLAG = auto()
    YEAR = auto()
    NUMBER = auto()
    FILE = auto()
    WORD_OR_FILE = auto()
    """One of our words, such as an area's name, or else a path."""


@dataclass(frozen=True)
class Option:
    key: str
    """Its flag less the dashes, and its key in a study."""
    kind: Kind
    help: str = ""
    metavar: str | None = None
    choices: tuple[str, ...] = ()
    default: Any = None
    is_required: bool = False
    is_repeatable: bool = False
    is_positional: bool = False
    takes_commas: bool = False
    """Whether its one value is a list with commas, which a study may write as a TOML list."""
    parse: Callable[[str], Any] | None = None
    """Turns its text into what the Python function takes."""
    python_name: str = ""
    """The function's argument, where that is not the key with _ for -."""

    @property
    def argument(self) -> str:
        return self.python_name or self.key.replace("-", "_")

    def value_of(self, text: str) -> Any:
        """Return what the Python function takes for a text, or refuse it as that would."""
        if self.kind is Kind.CHOICE:
            require_choice(f"--{self.key}", text, self.choices)
        if self.kind is Kind.YEAR:
            return require_year(text, f"--{self.key}")
        if self.kind is Kind.NUMBER:
            try:
                return float(text)
            except ValueError:
                raise GeoRailError(f"--{self.key} cannot be {text!r}. Give a number.") from None
        return self.parse(text) if self.parse else text


class Output(NamedTuple):
    name: str
    """The usual name, in outputs/ for a command and in the output folder for a study."""
    endings: tuple[str, ...] = ()
    """Those that the file may have. A folder has none."""
    help: str = "Where to write."
    name_in_study: str = ""
    """Where a study's usual name is another."""


@dataclass(frozen=True)
class Operation:
    command: str
    """Its words after geo-rail, which also name its section in a study."""
    summary: str
    options: tuple[Option, ...]
    output: Output | None = None
    about: str = ""
    examples: tuple[str, ...] = ()

    @property
    def by_key(self) -> dict[str, Option]:
        return {option.key: option for option in self.options}

    @property
    def endings(self) -> tuple[str, ...]:
        return self.output.endings if self.output else ()
