"""This package has picture layouts, and per-pixel maths as NumPy expressions. It loads no Taichi.

Called with arrays, an expression runs on the host. Called with `Lanes` inside a kernel, it becomes
that kernel's vector code.
"""
