"""What is checked in the options of every command."""

from collections.abc import Iterator, Sequence
from typing import Any

from typer.core import TyperGroup, TyperOption


class Commands(TyperGroup):
    """Left alone, the parser keeps the last of an option's values, and takes NaN for a number."""

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, command, rest = super().resolve_command(ctx, args)
        first: dict[str, str] = {}
        for option, given in _options_given(command.params if command else (), rest):
            flag = option.opts[0]
            if option.type_descriptor.annotation is float and given.strip(" +-").lower() == "nan":
                ctx.fail(f"{flag} should be a number, not {given}")
            if not option.multiple and first.setdefault(flag, given) != given:
                ctx.fail(
                    f"{flag} is given twice, as '{first[flag]}' and as '{given}'. Give it once; "
                    "an option that takes a list takes it with commas."
                )
        return name, command, rest


def _options_given(params: Sequence[Any], args: Sequence[str]) -> Iterator[tuple[TyperOption, str]]:
    """Each option with its value, which for a flag is the flag as it was spelt."""
    options = {
        spelling: option
        for option in params
        if isinstance(option, TyperOption)
        for spelling in (*option.opts, *option.secondary_opts)
    }
    words = iter(args)
    for word in words:
        if word == "--":
            return
        spelling, equals, attached = word.partition("=")
        if option := options.get(spelling):
            yield option, spelling if option.is_flag else attached if equals else next(words, "")
