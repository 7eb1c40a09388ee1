"""Launches a kernel without Taichi's checks of every argument, which cost a tenth of a frame."""

from typing import Any

import numpy as np

from ...pixels.picture import address_of
from . import runtime
from .runtime import Device, ti


def set_block_dim(count: int) -> tuple[()]:
    """Sets how many iterations of the next loop a CPU thread takes at once. Call it in `ti.static`.

    On a GPU the same setting is the size of a work group, so it is left to Taichi.
    """
    if runtime.current().on_host:
        ti.loop_config(block_dim=count)
    return ()


class Launcher:
    """Launches a kernel that takes numbers and one-dimensional arrays, whose types never change.

    The first launch on a device, and every launch on a GPU, goes through Taichi's checks.
    """

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._device: Device | None = None

    def __call__(self, device: Device, *arguments: Any) -> None:
        if device is not self._device:
            for argument in arguments:
                if isinstance(argument, np.ndarray):
                    device.check_buffer(argument.nbytes)
            self._kernel(*arguments)
            if device.on_host:
                primal, program = self._kernel._primal, device.taichi.prog
                self._traced = primal.compiled_kernels[primal.ensure_compiled(*arguments)]
                self._code = program.compile_kernel(
                    program.config(), program.get_device_caps(), self._traced
                )
                self._device, self._context = device, self._traced.make_launch_context()
                self._given: list[Any] = [None] * len(arguments)
            return
        context, given = self._context, self._given
        for i, argument in enumerate(arguments):
            is_array = isinstance(argument, np.ndarray)
            new = (address_of(argument), argument.nbytes) if is_array else argument
            if new == given[i]:
                continue
            given[i] = new
            if is_array:
                context.set_arg_external_array_with_shape((i,), *new, argument.shape[:1], 0)
            elif isinstance(argument, int):
                context.set_arg_int((i,), argument)
            else:
                context.set_arg_float((i,), argument)
        device.taichi.prog.launch_kernel(self._code, context)
