"""The cross-validated fit of a linear model."""
