"""This package computes each operator as published, in float64. It does not import rtmap.

An operator takes linear RGB, height × width × 3, and gives display-coded RGB in 0..1.
"""
