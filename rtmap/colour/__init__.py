"""This package implements colour standards in NumPy."""
