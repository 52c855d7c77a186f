"""The training rows, with their targets, weights and folds."""
