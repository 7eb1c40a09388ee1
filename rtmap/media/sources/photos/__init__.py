"""Reads photographs and screenshots. Each format has a module that returns a `Header`."""
