"""From an estimator's parameters to the solvers' `Model`."""
