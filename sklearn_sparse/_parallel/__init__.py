"""Runs independent tasks on threads, processes or a cluster."""
