"""The words of an OpenDSS script, split as the engine splits them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_CLOSERS = dict(zip("(\"'[{", ")\"']}", strict=True))
_TOKEN = re.compile(
    r"""[ \t]*(?: (\()([^)]*)\)? | (")([^"]*)"? | (')([^']*)'? | (\[)([^]]*)\]? | (\{)([^}]*)\}?
    | ()((?:[^ \t,=!/]|/(?!/))*) ) [ \t]*([,=]?)""",
    re.VERBOSE,
)
_PLAIN = re.compile(r"[^ \t,=!/(\"'\[{](?:[^ \t,=!/]|/(?!/))*")


class Unreadable(Exception):
    """What is wrong with a line. The script's reader adds where it is."""


class Word(NamedTuple):
    """A value, with the name before its `=` if it has one."""

    name: str
    value: str
    quote: str = ""
    """The mark that opens it. In quotes, a number may be a sum in reverse Polish notation."""

    @property
    def text(self) -> str:
        """Written so that the engine finds this one word in it, and nothing else."""
        name = f"{self.name}=" if self.name else ""
        if not self.quote and _PLAIN.fullmatch(self.value):
            return name + self.value
        for quote in filter(None, (self.quote, *_CLOSERS)):
            if _CLOSERS[quote] not in self.value:
                return f"{name}{quote}{self.value}{_CLOSERS[quote]}"
        raise Unreadable("a value holds every kind of quotation mark")


def words(line: str) -> list[Word]:
    """As far as a comment or an empty value, at either of which the engine stops reading."""
    found, name, at = [], "", 0
    while token := _TOKEN.match(line, at):
        *parts, delimiter = token.groups()
        quote, value = (part for part in parts if part is not None)
        at = token.end()
        if not value:
            break
        if delimiter == "=" and not name:
            name = value.lower()
        else:
            found.append(Word(name, value, quote))
            name = ""
    return found


def statements(text: str) -> Iterator[tuple[int, str]]:
    """Each line that is outside block comments, with its number."""
    in_comment = False
    for number, line in enumerate(re.split(r"\r*\n|\r", text), start=1):
        line = re.sub(r"[\x00-\x08\x0b-\x1f\xa0]", " ", line).strip()
        if in_comment or line.startswith("/*"):
            in_comment = "*/" not in line
        elif line:
            yield number, f"~ {line[1:]}" if line[0] == "~" else line


def completed(start: str, names: tuple[str, ...]) -> str | None:
    """The name itself, or else the first that starts so: the engine takes abbreviations."""
    return start if start in names else next((n for n in names if n.startswith(start)), None)
