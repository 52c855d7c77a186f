"""The engine for penalties on groups of coefficients."""
