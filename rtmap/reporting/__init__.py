"""This package prints progress and messages on standard error, for people or for programs."""
