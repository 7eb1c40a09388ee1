"""Each operator as published, slowly and plainly, in float64. Nothing here imports rtmap.

An operator takes linear RGB, height × width × 3, and gives display-coded RGB in 0..1.
"""
