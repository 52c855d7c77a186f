from ..threads import ThreadPool
from .base import Design

class StackedDesign(Design):
    def __init__(self, parts: list[Design], threads: ThreadPool) -> None: ...
