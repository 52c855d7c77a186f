"""The graphical Lasso's inner loop."""
