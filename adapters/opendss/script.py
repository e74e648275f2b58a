"""A model's scripts, read as data and boiled down to the commands that define its circuit.

A redirect may lead to any file, so no message quotes a line until that line is known to be part
of a model, and comments are never kept.
"""

import re
from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from adapters.opendss import allowed
from adapters.opendss.model_files import ModelFiles, locate, locate_file
from adapters.opendss.shapes import LoadShapes
from adapters.opendss.syntax import Unreadable, Word, completed, statements, words
from scenarios.errors import InputError, unknown

_DEEPEST = 40
_NUMBERS = re.compile(r"(?:[-+]?[\d.]+(?:[eE][-+]?\d+)?(?:[\s,]+|$))+")
_SHAPES = ("yearly", "daily", "duty")


@dataclass(eq=False)
class Script:
    """Two with the same commands are equal, wherever they were read from."""

    commands: list[str] = field(default_factory=list)
    """All that the engine is given."""
    places: list[str] = field(default_factory=list)
    """Each one's file and line."""
    stated: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    """By element, as in `line.l1`, and by property: every value that the model gave it."""
    options: dict[str, str] = field(default_factory=dict)

    @property
    def text(self) -> str:
        return "\n".join(self.commands) + "\n"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Script) and self.commands == other.commands

    def __hash__(self) -> int:
        return len(self.commands)


@lru_cache(2)
def stored_script(text: str, label: str) -> Script:
    """A case's own copy of its model. It may have been edited, and may name no other file."""
    reader = ScriptReader(None)
    reader.read_text(text, label)
    return reader.script


class ScriptReader:
    def __init__(self, files: ModelFiles | None) -> None:
        self.script = Script()
        self.skipped: dict[str, list[str]] = defaultdict(list)
        """By what it is, each place where it stands."""
        self.coordinate_files: list[tuple[Path, bool]] = []
        """Each with whether it holds latitude and longitude."""
        self._files, self._known = files, allowed.vocabulary()
        self._shapes = LoadShapes(self._numbers)
        self._open: list[Path] = []
        self._folder = files.folder if files else Path()
        self._variables: dict[str, Word] = {}
        self._active = self._place = ""
        self._is_model = False

    def read_file(self, path: Path) -> None:
        assert self._files
        if path.resolve() in map(Path.resolve, self._open) or len(self._open) > _DEEPEST:
            raise Unreadable("the redirects go round in a circle")
        self._open.append(path)
        self._folder = path.parent
        self.read_text(self._files.text(path), self._files.label(path))
        self._open.pop()

    def read_text(self, text: str, label: str) -> None:
        was_model, self._is_model = self._is_model, False
        for number, line in statements(text):
            self._place = f"{label}, line {number}"
            try:
                if found := [self._substituted(word) for word in words(line)]:
                    self._follow(found)
            except Unreadable as error:
                raise InputError(f"{label}, line {number}: {error}") from None
        self._is_model = was_model

    def _follow(self, found: list[Word]) -> None:
        first, *rest = found
        if first.name:
            return self._assign(first, rest)
        match verb := completed(first.value.lower(), self._known.commands):
            case None:
                raise Unreadable("this is not an OpenDSS command")
            case "new" | "edit" | "select" | "batchedit" | "open" | "close" | "enable" | "disable":
                if not rest:
                    raise Unreadable(f"'{verb}' needs an element, as in Line.L1")
                self._on_element(verb, rest[0].value.lower(), rest[1:])
            case "more" | "m" | "~":
                self._edit(self._active, rest)
            case "set" | "solve":
                self._set(rest, solve=verb == "solve")
            case "setkvbase" if len(rest) == 2 and rest[1].name in ("", "kvll", "kvln"):
                self._emit(verb, Word("bus", rest[0].value), rest[1])
            case "clear" | "clearall":
                self._clear()
            case "var":
                self._variables |= {word.name: word for word in rest}
            case "redirect" | "compile" | "buscoords" | "latlongcoords" | "cd" if rest:
                self._visit(verb, rest[0].value)
            case _ if verb in allowed.PLAIN_COMMANDS:
                self._emit(verb)
            case _ if verb in allowed.UNSUPPORTED_COMMANDS:
                advice = "run it in OpenDSS, use 'Save Circuit', and give the master that it writes"
                raise Unreadable(f"Stormtwin does not run '{verb}'; {advice}")
            case _:
                self._skip(verb.capitalize())
        return None

    def _assign(self, first: Word, rest: list[Word]) -> None:
        """`Line.L1.enabled=no`, or a property alone, which is the active element's."""
        element, _, name = first.name.rpartition(".")
        element = self._qualified(element) if element else self._active
        if not (self._is_model or ("." in first.name and self._exists(element))):
            raise Unreadable("this is not an OpenDSS command")
        self._on_element("edit", element, [first._replace(name=name), *rest])

    def _on_element(self, verb: str, element: str, rest: list[Word]) -> None:
        element = element if verb == "new" else self._qualified(element)
        kind, _, name = element.partition(".")
        if verb == "new" and kind == "circuit":
            self._clear()
            self._emit("new", Word("", element))
            self.script.stated[element := "vsource.source"] = {}
        elif kind not in self._known.classes or not name:
            raise Unreadable(f"'{verb}' needs an element of a class that OpenDSS has")
        elif kind not in allowed.CLASSES | allowed.IDLE_CLASSES:
            raise Unreadable(f"Stormtwin cannot model elements of the class {kind}")
        self._is_model |= verb == "new" or self._exists(element)
        if verb == "batchedit" or (verb in ("enable", "disable") and name == "*"):
            for each in self._matching(kind, "" if name == "*" else name):
                self._on_element("edit" if verb == "batchedit" else verb, each, rest)
        elif verb != "new" and not self._exists(element):
            self._skip("a command for an element that does not exist")
        elif verb in ("enable", "disable"):
            self._edit(element, [Word("enabled", "yes" if verb == "enable" else "no")])
        elif verb in ("open", "close"):
            self._emit(verb, Word("", element), *(Word("", word.value) for word in rest[:2]))
            self._active = element
        else:
            self._edit(element, [] if verb == "select" else rest)

    def _edit(self, element: str, given: list[Word]) -> None:
        if not element:
            raise Unreadable("there is no element to go on with")
        kind, self._active = element.partition(".")[0], element
        if kind == "loadshape":
            self._shapes.edit(element, self._named(kind, given))
        if kind in allowed.IDLE_CLASSES:
            if element not in self.script.stated:
                self.script.stated[element] = {}
                self._skip(f"New {kind}")
            return
        verb = "edit" if self._exists(element) else "new"
        stated, kept = self.script.stated.setdefault(element, {}), []
        for word in self._named(kind, given):
            for each in self._kept(kind, word, stated):
                if each.name == "like":
                    like = self.script.stated.get(f"{kind}.{each.value.lower()}", {})
                    stated |= {name: values[-1:] for name, values in like.items()}
                stated.setdefault(each.name, []).append(each.value)
                kept.append(each)
        if kept or verb == "new":
            self._emit(verb, Word("", element), *kept)

    def _named(self, kind: str, given: list[Word]) -> Iterator[Word]:
        """Each with the full name of its property. One with none follows the one before."""
        names, at = self._known.classes[kind].names, -1
        for word in given:
            name = completed(word.name, names) if word.name else "".join(names[at + 1 : at + 2])
            if not name:
                if word.name and self._is_model:
                    raise Unreadable(str(unknown(f"{kind} property", word.name, names)))
                raise Unreadable(f"a value belongs to no property of the {kind}")
            at = names.index(name)
            yield word._replace(name=name)

    def _kept(self, kind: str, word: Word, stated: Container[str]) -> Iterator[Word]:
        if kind == "load" and word.name in _SHAPES and (peak := self._shapes.peak(word.value)):
            yield from peak
            if len(peak) == 1 and "pf" not in stated:  # as the engine does
                yield Word("kvar", "0")
        elif word.name not in self._known.classes[kind].allowed:
            self._skip(f"{kind}.{word.name}")
        elif "=" in word.value:
            yield Word(word.name, " ".join(map(repr, self._numbers(word.value))), "[")
        else:
            yield _within_bounds(word)

    def _numbers(self, value: str) -> list[float]:
        """An array's, which may stand in a column of a text file: `(file=name, col=2)`."""
        if "=" not in value:
            if not _NUMBERS.fullmatch(value.strip()):
                raise Unreadable("numbers are needed here")
            return [float(each) for each in re.split(r"[\s,]+", value.strip(" \t,"))]
        given = {word.name[:3]: word.value.lower() for word in words(value)}
        if "fil" not in given or not self._files:
            raise Unreadable("these numbers must stand in the script, or in a text file of its own")
        path = self._existing(words(value)[0].value)
        rows = self._files.text(path).strip().splitlines()[given.get("hea", "n")[0] in "yt" :]
        try:
            column = int(given.get("col", 1)) - 1
            return [float(re.split(r"[\s,]+", row.strip())[column]) for row in rows]
        except (ValueError, IndexError):
            raise Unreadable(f"{self._files.label(path)} is not a table of numbers") from None

    def _set(self, given: list[Word], solve: bool) -> None:
        for word in given:
            name = completed(word.name, self._known.options) if word.name else None
            if name in allowed.OPTIONS and "=" not in word.value:
                self._emit("set", _within_bounds(word._replace(name=name)))
                self.script.options[name] = word.value
            elif name == "datapath":
                self._visit("cd", word.value)
            elif name != "mode" or not "snapshot".startswith(word.value.lower()):
                solve &= name != "mode"
                self._skip(f"Set {name}" if name else "an unknown option")
        if solve and self.script.commands[-1:] != ["solve"]:
            self._emit("solve")  # it moves taps, which a later command may freeze

    def _visit(self, verb: str, name: str) -> None:
        if not self._files:
            raise Unreadable(f"a case's own model must stand alone, with no '{verb}'")
        if verb == "cd":
            folder = locate(name, self._folder)
            self._folder = folder if folder and folder.is_dir() else self._folder
        elif verb in ("redirect", "compile"):
            folder = self._folder
            self.read_file(self._existing(name))
            self._folder = folder if verb == "redirect" else self._folder
        elif path := locate_file(name, self._folder, self._open[-1].parent):
            self.coordinate_files.append((path, verb == "latlongcoords"))
        else:
            self._skip("a file of coordinates that is missing")

    def _existing(self, name: str) -> Path:
        if path := locate_file(name, self._folder, self._open[-1].parent):
            return path
        raise Unreadable(f"no such file: {name}")

    def _substituted(self, word: Word) -> Word:
        if not word.value.startswith("@") and " @" not in word.value:
            return word

        def value_of(found: re.Match[str]) -> str:
            if found[0].lower() not in self._variables:
                raise Unreadable("a variable is used before 'var' has set it")
            return self._variables[found[0].lower()].value

        whole = self._variables.get(word.value.lower(), word)
        value = re.sub(r"(?<![^ ,])@[^ ,.^|]+", value_of, word.value)
        if len(value) > 100_000:
            raise Unreadable("a variable is too long")
        return Word(word.name, value, word.quote or whole.quote)

    def _qualified(self, element: str) -> str:
        return element if "." in element else f"{self._active.partition('.')[0]}.{element}"

    def _exists(self, element: str) -> bool:
        return element in self.script.stated

    def _matching(self, kind: str, pattern: str) -> list[str]:
        try:
            matches = re.compile(pattern).search
        except re.error:
            raise Unreadable("this is not a regular expression") from None
        named = (each.partition(".") for each in self.script.stated)
        return [f"{kind}.{name}" for own, _, name in named if own == kind and matches(name)]

    def _clear(self) -> None:
        """The base frequency outlasts a circuit."""
        hertz = self.script.options.get("defaultbasefrequency")
        self.script, self._active = Script(), ""
        if hertz:
            self._set([Word("defaultbasefrequency", hertz)], solve=False)

    def _emit(self, verb: str, *given: Word) -> None:
        self.script.commands.append(" ".join((verb, *(word.text for word in given))))
        self.script.places.append(self._place)

    def _skip(self, what: str) -> None:
        if self._place not in self.skipped[what][-1:]:
            self.skipped[what].append(self._place)


def _within_bounds(word: Word) -> Word:
    most = allowed.MOST.get(word.name)
    if most and not (re.fullmatch(r"\d{1,9}\.?0*", word.value) and 0 < float(word.value) <= most):
        raise Unreadable(f"{word.name} must be a whole number from 1 to {most:,}")
    return word
