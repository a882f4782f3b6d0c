"""One way of comparing names, whatever their case, accents, punctuation or letter width."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=2**14)
def key(name: str) -> str:
    """Reduce a name to lower-case letters and digits: 'Doña Ana' gives 'donaana'."""
    return "".join(words(name))


def words(name: str) -> list[str]:
    """Split a name into the words that its `key` is made of."""
    # NFKD parts a letter from its accent, and turns wide or subscript characters into plain ones.
    decomposed = unicodedata.normalize("NFKD", name).lower()
    unaccented = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    return re.findall(r"[a-z0-9]+", unaccented)
