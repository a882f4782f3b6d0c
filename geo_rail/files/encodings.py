"""Turning a text file's bytes into text, however it was saved."""

import codecs
import re
from pathlib import Path

from geo_rail.errors import GeoRailError
from geo_rail.settings.reading import ReadOptions

# UTF-32 comes first, since its mark starts with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode(raw: bytes, path: Path, options: ReadOptions) -> tuple[str, str]:
    """Return a file's text, and the encoding that it was read in."""
    encodings = _likely_encodings(raw, options)
    for encoding in encodings:
        is_last_guess = len(encodings) > 1 and encoding == "cp1252"
        try:
            text = _decode_mixed(raw) if is_last_guess else raw.decode(encoding)
        except UnicodeError:
            continue
        except LookupError:
            raise GeoRailError(
                f"--encoding {encoding} is not known. Try utf-8 or cp1252."
            ) from None
        if "\0" not in text:
            # Joined files have byte-order marks inside, and DOS programs end a file with Ctrl-Z.
            return text.replace("\ufeff", "").rstrip("\x1a"), encoding
    raise GeoRailError(
        f"{path} is not text in {' or '.join(encodings)}: it may be cut short or not a table. "
        "Save it as CSV UTF-8, or name its encoding with --encoding."
    )


def _likely_encodings(raw: bytes, options: ReadOptions) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return [encoding]
    if options.get("encoding"):
        return [options.use("encoding")]
    start = raw[:200]
    if start.count(0) > len(start) // 4:  # in UTF-16, half of English text is zero bytes
        return ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    return ["utf-8", "cp1252"]


def _decode_mixed(raw: bytes) -> str:
    """Read Windows-1252, keeping any UTF-8 that was pasted in among it."""

    def as_cp1252(stray: re.Match[str]) -> str:
        return stray[0].encode("utf-8", "surrogateescape").decode("cp1252")

    # "surrogateescape" stands one of these characters in for each byte that is not UTF-8.
    return re.sub("[\udc80-\udcff]", as_cp1252, raw.decode("utf-8", "surrogateescape"))
