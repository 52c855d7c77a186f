"""What the solvers share: the problem, its losses and penalties, and its solutions."""
