"""Several names in one cell or option, where a name may itself hold the separator."""

import re
from collections.abc import Callable

from scenarios import InputError
from scenarios.errors import UnknownName

_MOST_PIECES = 8
"""Of one name."""


def names_something(text: str, find: Callable[[str], object]) -> bool:
    """Whether `find` knows this name. One that could mean several things is known."""
    try:
        find(text)
    except InputError as error:
        return not isinstance(error, UnknownName)
    return True


def split_names(text: str, find: Callable[[str], object], separators: str = ",") -> list[str]:
    """The names in a list. One with a separator in it stands as it is, or in double quotes."""
    marks = re.escape(separators)
    piece = rf'"(?:[^"]|"")+"(?=\s*(?:[{marks}]|$))|[^{marks}\s](?:[^{marks}]*[^{marks}\s])?'
    spans = [found.span() for found in re.finditer(piece, text)]
    pieces = [text[start:end] for start, end in spans]
    if all(names_something(one, find) for one in pieces):
        return pieces
    names, first = [], 0
    while first < len(spans):
        longest_first = range(min(first + _MOST_PIECES, len(spans)) - 1, first - 1, -1)
        joined = ((last, text[spans[first][0] : spans[last][1]]) for last in longest_first)
        known = (pair for pair in joined if names_something(pair[1], find))
        last, name = next(known, (first, _unquoted(pieces[first])))
        names.append(name)
        first = last + 1
    return names


def _unquoted(piece: str) -> str:
    quoted = re.fullmatch(r'"(.+)"', piece, re.DOTALL)
    return quoted[1].replace('""', '"') if quoted else piece
