from .design import Design

class Screen:
    def __init__(self, design: Design) -> None: ...
