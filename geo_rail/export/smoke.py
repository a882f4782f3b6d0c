"""Writing text that SMOKE's parser reads as meant."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable
from pathlib import Path


def clean(text: str, most: int) -> str:
    """Keep to ASCII, without the ! that ends a line or the quotes that cannot be escaped."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    allowed = re.sub(r"""[!"'\x00-\x08\x0e-\x1f]""", "", plain)
    on_one_line = " ".join(allowed.split())
    return on_one_line[:most].strip()


def quoted(text: str, most: int) -> str:
    """Quote a field. A leading space keeps Excel from running it as a formula."""
    cleaned = clean(text, most)
    if cleaned.startswith(("=", "+", "-", "@")):
        return f'" {cleaned[: most - 1]}"'
    return f'"{cleaned}"'


def number(value: float) -> str:
    return f"{value:.12g}"


def comment(prefix: str, text: str) -> list[str]:
    """Return short header lines, with no _: SMOKE takes _POINT in a header for point sources."""
    return [prefix + line for line in textwrap.wrap(clean(text, 2000).replace("_", " "), 150)]


def write_lines(path: Path, lines: Iterable[str]) -> None:
    with path.open("w", encoding="latin-1", newline="\n") as file:
        file.writelines(line + "\n" for line in lines)
