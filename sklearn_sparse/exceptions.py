"""The warnings of this package, for use in filters."""

__all__ = ["UnitsWarning", "WeightsWarning"]


class UnitsWarning(UserWarning):
    """The columns are in such different units that one penalty cannot suit them all.

    The remedy is ``standardize=True``.
    """


class WeightsWarning(UserWarning):
    """Whole-number weights were counted as repeated rows, and that decided an automatic choice.

    The remedy is to give ``weight_type``.
    """
