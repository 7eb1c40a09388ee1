"""This package holds all the code that depends on the internals of Taichi or of the processor.

Only the modules that import `library`, most of them through `runtime`, load Taichi.
"""
