"""Design matrices, dense and sparse, behind one interface."""
