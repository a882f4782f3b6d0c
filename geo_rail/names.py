"""One way of comparing names, whatever their case, accents, punctuation or letter width."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=2**14)
def key(name: str) -> str:
    """Reduce a name to lower-case letters and digits: 'Doña Ana' gives 'donaana'."""
    return "".join(words(name))


def id_and_name(identifier: str, name: str, form: str = "{} {}") -> str:
    """Label a thing by its id and its name, or by just one where that says it all.

    In a list with no ids, a yard's id is its name, or its name and its place.
    """
    of_id = identifier.casefold().split()
    of_name = name.casefold().split()
    if of_id[: len(of_name)] == of_name:
        return identifier
    if of_name[: len(of_id)] == of_id:
        return name
    return form.format(identifier, name)


def words(name: str) -> list[str]:
    """Split a name into the words that its `key` is made of."""
    # NFKD parts a letter from its accent, and turns wide or subscript characters into plain ones.
    decomposed = unicodedata.normalize("NFKD", name).lower()
    unaccented = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    return re.findall(r"[a-z0-9]+", unaccented)
