"""Plots of fitted models, in the style of scikit-learn's displays. They need matplotlib."""

from ._coefficients import CoefficientDisplay, LoadingsDisplay
from ._cross_validation import CrossValidationDisplay
from ._effects import EffectDisplay
from ._inference import FalseDiscoveryDisplay, IntervalDisplay
from ._path import PathDisplay
from ._stability import StabilityDisplay

__all__ = [
    "CoefficientDisplay",
    "CrossValidationDisplay",
    "EffectDisplay",
    "FalseDiscoveryDisplay",
    "IntervalDisplay",
    "LoadingsDisplay",
    "PathDisplay",
    "StabilityDisplay",
]
