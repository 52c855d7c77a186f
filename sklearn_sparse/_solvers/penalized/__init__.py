"""Paths of penalised linear models, on the compiled engines."""
