from collections.abc import Callable, Iterable
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

class ThreadPool:
    size: int
    def __init__(self, size: int) -> None: ...
    def close(self) -> None: ...
    def map(
        self, function: Callable[[_Item], _Result], items: Iterable[_Item]
    ) -> list[_Result]: ...
