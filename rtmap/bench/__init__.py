"""This package takes the timings of `rtmap bench`."""
