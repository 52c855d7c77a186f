"""Rigorous bounds on the gradients of the features outside the model."""
