"""Nesterov's extrapolation, for iterations that restart it when their objective rises."""

from .dense import Array


class Momentum:
    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self.n_steps = 0
        self.previous: tuple[Array, ...] = ()

    @property
    def is_moving(self) -> bool:
        """Return whether the last point given out was extrapolated."""
        return self.n_steps > 1

    def ahead(self, *current: Array) -> tuple[Array, ...]:
        """Return the point from which to take the next step."""
        weight = self.n_steps / (self.n_steps + 3)
        previous, self.previous = self.previous or current, current
        self.n_steps += 1
        return tuple(new + weight * (new - old) for new, old in zip(current, previous, strict=True))
