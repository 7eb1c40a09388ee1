"""This package makes the clip and the pictures of `rtmap demo`."""
