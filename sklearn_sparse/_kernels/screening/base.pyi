from ..design.base import Design

class Screen:
    def __init__(self, design: Design) -> None: ...
