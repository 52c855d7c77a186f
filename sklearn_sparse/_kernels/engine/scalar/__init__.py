"""The engine for penalties on single coefficients."""
