"""Presents PyAV frames and NumPy arrays as the pictures that kernels read and write."""
