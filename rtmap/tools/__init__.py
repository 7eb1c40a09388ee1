"""The work behind the smaller commands: probe, compare, demo and bench."""
