"""This package makes the report and the plot of `rtmap probe`."""
