"""Lets several docstrings share a passage."""

import re
from collections.abc import Callable
from textwrap import dedent, indent
from typing import TypeVar

Documented = TypeVar("Documented")


def with_passages(passages: dict[str, str], **values: str) -> Callable[[Documented], Documented]:
    """Replace each docstring line ``{name}`` by that passage, and ``<key>`` in it by a value."""

    def passage(match: re.Match[str]) -> str:
        text = indent(expand(dedent(passages[match[2]]).strip()), match[1])
        return re.sub(r"<(\w+)>", lambda key: values[key[1]], text)

    def expand(text: str) -> str:
        return re.sub(r"^( *)\{(\w+)\}$", passage, text, flags=re.MULTILINE)

    def decorate(target: Documented) -> Documented:
        if target.__doc__:  # absent under python -OO
            target.__doc__ = expand(target.__doc__)
        return target

    return decorate
