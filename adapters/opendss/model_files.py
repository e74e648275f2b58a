"""Finding and opening the files that a model names, which were often written on Windows."""

import os
from pathlib import Path, PureWindowsPath

from adapters.opendss.syntax import Unreadable
from adapters.tables.text import MAX_TEXT_MB, decode, read_bytes
from scenarios.errors import FileProblems


class ModelFiles:
    """Remembers each file that it opens."""

    def __init__(self, master: Path) -> None:
        self.folder = master.parent
        self.read: list[str] = []
        self._bytes_left = MAX_TEXT_MB * 10**6

    def label(self, path: Path) -> str:
        """As seen from the master file."""
        return Path(os.path.relpath(path, self.folder)).as_posix()

    def text(self, path: Path) -> str:
        data = read_bytes(path, MAX_TEXT_MB)
        self._bytes_left -= max(len(data), 10_000)  # so that redirects cannot multiply for ever
        if self._bytes_left < 0:
            raise Unreadable(f"the model's files come to more than {MAX_TEXT_MB} MB")
        if (label := self.label(path)) not in self.read:
            self.read.append(label)
        try:
            return decode(data, path)
        except FileProblems:  # comments come in any code page
            return data.decode("latin-1")


def locate(name: str, folder: Path) -> Path | None:
    """What a script means by a name, in any letter case and with either kind of slash.

    A full path from another computer is tried from `folder` too, less more and more of its start.
    """
    path = PureWindowsPath(name.strip())
    parts = path.parts[bool(path.anchor) :]
    tries = [(folder, parts[n:]) for n in range(len(parts) if path.anchor else 1)]
    if path.anchor and (root := Path(path.anchor.replace("\\", "/"))).is_absolute():
        tries.insert(0, (root, parts))
    return next(filter(None, (_descend(start, rest) for start, rest in tries)), None)


def locate_file(name: str, *folders: Path) -> Path | None:
    """A plain file, never a device or a pipe. The ending `.dss` may be left out."""
    found = (locate(name + ending, folder) for folder in folders for ending in ("", ".dss"))
    return next((path for path in found if path and path.is_file()), None)


def _descend(path: Path, parts: tuple[str, ...]) -> Path | None:
    try:
        for part in parts:
            if (path / part).exists():
                path /= part
            else:
                path = min(each for each in path.iterdir() if each.name.lower() == part.lower())
    except (OSError, ValueError):
        return None
    return path
