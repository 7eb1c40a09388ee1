"""This package has the passes that run on a device: scale, measure, apply, sprays, diffusion.

A *site* is two pixels side by side. A *run* is as many sites, or samples, as a vector has lanes.
"""
