"""The engines, which minimise a loss plus a penalty at one alpha."""
