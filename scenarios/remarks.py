"""The sentences that a case carries for its reader, each of which may say what it is about."""

from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import PlainSerializer, PlainValidator

IMPORT = "import"
"""In place of a key: how the networks were read from their files."""
ROADS = "roads"
STORM = "storm"
MIN_VOLTAGE = "defaults.buses.min_pu"
MAX_VOLTAGE = "defaults.buses.max_pu"
MIN_PRESSURE = "defaults.gas_nodes.min_bar"
MAX_PRESSURE = "defaults.gas_nodes.max_bar"


class Remark(str):
    """A sentence about one key of the case file. It is dropped when that value is replaced."""

    about: str

    def __new__(cls, text: str, about: str = "") -> Self:
        remark = super().__new__(cls, text)
        remark.about = about
        return remark


def subject(sentence: str) -> str:
    """The key that it is about; empty for plain text."""
    return sentence.about if isinstance(sentence, Remark) else ""


def not_about(key: str, sentences: Iterable[str]) -> tuple[str, ...]:
    return tuple(sentence for sentence in sentences if subject(sentence) != key)


def on_import(sentences: Iterable[str]) -> tuple[str, ...]:
    return tuple(Remark(sentence, IMPORT) for sentence in sentences)


def _read(given: Any) -> str:
    match given:
        case str():
            return given
        case {"about": str(about), "text": str(text), **others} if not others:
            return Remark(text, about)
    raise ValueError('should be a sentence, or { about = "KEY", text = "SENTENCE" }')


def _written(sentence: str) -> Any:
    return (
        {"about": about, "text": str(sentence)} if (about := subject(sentence)) else str(sentence)
    )


Sentence = Annotated[str, PlainValidator(_read), PlainSerializer(_written, when_used="json")]
