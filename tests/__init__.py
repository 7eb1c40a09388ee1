"""The tests make their own clips, except those that take the `data` fixture."""
