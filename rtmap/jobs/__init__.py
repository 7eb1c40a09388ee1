"""Runs conversions from end to end: one file, a tree of folders, or pieces on a cluster."""
