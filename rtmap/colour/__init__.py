"""Colour standards, in NumPy."""
