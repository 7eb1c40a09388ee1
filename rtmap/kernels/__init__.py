"""Everything that runs on a device.

Per-pixel code is written as NumPy expressions. Called with arrays, it runs on the host; called
with `lanes.Lanes` inside a Taichi kernel, it becomes that kernel's vector code. Only the modules
that import `runtime` load Taichi.
"""
