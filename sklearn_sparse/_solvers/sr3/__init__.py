"""Sparse relaxed regularised regression (Zheng, Askham, Brunton, Kutz and Aravkin, 2019)."""
