"""Algorithms on validated arrays; they know nothing of estimators."""
