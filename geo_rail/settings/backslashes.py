r"""Windows paths in TOML.

In double quotes, a backslash starts an escape. So "C:\data" is not valid TOML, and "C:\temp" is
worse: it is valid, and has a tab in it.
"""

import re
from collections.abc import Collection, Iterator

# Whatever may hold a quote or a backslash without being a one-line text in double quotes comes
# first. A text that ends in a backslash has escaped its own closing quote.
_TOKEN = re.compile(
    r"""
    \#[^\n]* | '''.*?''' | \"{3}.*?\"{3} | '[^'\n]*'
    | (?P<key>[\w-]+) [ \t]* =
    | "(?P<text> (?:[^"\\\n]|\\[^\n])* | [^"\n]*\\ )"
    """,
    re.VERBOSE | re.DOTALL,
)
_MEANT_IN_A_PATH = re.compile(r"\\\\|\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8}")
_MEANT_IN_TEXT = re.compile(_MEANT_IN_A_PATH.pattern + r'|\\[btnfr"]')


def backslash_mistakes(toml: str, path_keys: Collection[str]) -> Iterator[str]:
    """Explain each line that has a lone backslash in a path, or a meaningless one in other text."""
    lines = toml.split("\n")
    corrected: dict[int, str] = {}
    key = ""
    for token in _TOKEN.finditer(toml):
        key = token["key"] or key
        meant = _MEANT_IN_A_PATH if key.replace("_", "-") in path_keys else _MEANT_IN_TEXT
        if "\\" in meant.sub("", token["text"] or ""):
            number = toml.count("\n", 0, token.start())
            line = corrected.get(number, lines[number])
            corrected[number] = line.replace(token[0], _as_meant(token["text"]))
    for number, line in corrected.items():
        yield (
            f"line {number + 1}: in double quotes, a backslash starts a special character, such as "
            "\\t for a tab. Use single quotes, or / in place of \\. The line should be:\n"
            f"    {line.strip()}"
        )


def _as_meant(text: str) -> str:
    # A pair is one backslash that was escaped, except at the start of a network share's path.
    text = text[:2] + text[2:].replace("\\\\", "\\")
    if "'" in text:
        return '"' + text.replace("\\", "/") + '"'
    return f"'{text}'"
