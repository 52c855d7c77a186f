"""Makes any warning in an example fail the build of the manual."""

import warnings

_saved: list[warnings.catch_warnings] = []


def as_errors(gallery_conf: dict, fname: str | None, when: str) -> None:
    if when == "before" and fname is not None:
        _saved.append(warnings.catch_warnings(action="error"))
        _saved[-1].__enter__()
    elif _saved:
        _saved.pop().__exit__(None, None, None)
