"""Spreads one video over a Dask cluster: cut at keyframes, converted in pieces, joined."""
