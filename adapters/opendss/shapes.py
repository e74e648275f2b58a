"""Load shapes. A power flow uses none, but one in actual kW sets its loads' size to its peak."""

from collections.abc import Callable, Iterable

from adapters.opendss.syntax import Unreadable, Word


class LoadShapes:
    def __init__(self, numbers: Callable[[str], list[float]]) -> None:
        """`numbers` reads an array. It is asked only for shapes that size a load."""
        self._numbers = numbers
        self._shapes: dict[str, dict[str, str]] = {}
        self._peaks: dict[str, list[Word]] = {}

    def edit(self, element: str, given: Iterable[Word]) -> None:
        name = element.partition(".")[2]
        self._shapes.setdefault(name, {}).update((word.name, word.value) for word in given)
        self._peaks.pop(name, None)

    def peak(self, name: str) -> list[Word]:
        """What a load is given in place of this shape; nothing, if the shape is a multiplier."""
        name = name.lower()
        if name not in self._peaks:
            self._peaks[name] = self._peak(name, self._shapes.get(name, {}))
        return self._peaks[name]

    def _peak(self, name: str, shape: dict[str, str]) -> list[Word]:
        if shape.get("useactual", "no")[0] not in "yYtT":
            return []
        column = "csvfile" in shape and f"file=({shape['csvfile']})"
        if not (values := shape.get("mult") or shape.get("pmult") or column):
            raise Unreadable(f"the kW of load shape {name} must stand in the script or a text file")
        kw = self._numbers(values)
        if shape.get("npts", "").isdigit():
            kw = kw[: int(shape["npts"])]
        if not kw:
            raise Unreadable(f"load shape {name} is empty")
        at = kw.index(max(kw, key=abs))
        kvar = self._numbers(shape["qmult"])[at : at + 1] if "qmult" in shape else []
        return [Word("kw", repr(kw[at])), *(Word("kvar", repr(each)) for each in kvar)]
