"""Finds graphics devices through their drivers, without loading Taichi."""

import ctypes
import sys
from functools import cache
from typing import NamedTuple

from ...errors import UsageError

BACKENDS = ("cpu", "cuda", "vulkan", "metal", "opengl")

_VULKAN_LOADERS = ("libvulkan.so.1", "vulkan-1.dll", "libvulkan.1.dylib")
_VULKAN_PREFERENCE = {2: 0, 1: 1, 3: 2}
"""VkPhysicalDeviceType ranks as discrete, integrated, virtual. Any other type is software."""
_GL_MAX_SHADER_STORAGE_BLOCK_SIZE = 0x90DE
_GL_PROMISED_BYTES = 1 << 27


class VulkanDevice(NamedTuple):
    number: int
    name: str
    kind: int
    largest_buffer_bytes: int

    @property
    def software(self) -> bool:
        return self.kind not in _VULKAN_PREFERENCE


def check_backend(name: str) -> str:
    if name != "auto" and name not in BACKENDS:
        raise UsageError(f"unknown backend {name!r}: choose auto, {', '.join(BACKENDS)}")
    return name


def _load(*names: str) -> ctypes.CDLL | None:
    for name in names:
        try:
            return ctypes.CDLL(name)
        except OSError:
            continue
    return None


@cache
def vulkan_device() -> VulkanDevice | None:
    """Returns the best Vulkan device, which is a software one only if there is no other."""
    loader = _load(*_VULKAN_LOADERS)
    instance = ctypes.c_void_p()
    # VkInstanceCreateInfo starts with its type, 1. The zeros ask for no layers and no extensions.
    request = (ctypes.c_uint32 * 16)(1)
    if loader is None or loader.vkCreateInstance(request, None, ctypes.byref(instance)) != 0:
        return None
    handles = (ctypes.c_void_p * 64)()
    count = ctypes.c_uint32(len(handles))
    if loader.vkEnumeratePhysicalDevices(instance, ctypes.byref(count), handles) < 0:
        count.value = 0
    found = []
    for number in range(count.value):
        # VkPhysicalDeviceProperties has four words, the type, then 256 bytes of name. Word 81 is
        # limits.maxStorageBufferRange.
        properties = (ctypes.c_uint32 * 1024)()
        loader.vkGetPhysicalDeviceProperties(ctypes.c_void_p(handles[number]), properties)
        name = bytes(properties)[20:276].partition(b"\0")[0].decode(errors="replace")
        found.append(VulkanDevice(number, name, properties[4], properties[81]))
    loader.vkDestroyInstance(instance, None)
    return min(found, key=lambda device: _VULKAN_PREFERENCE.get(device.kind, 3), default=None)


def _opengl_largest_buffer_bytes() -> int:
    """Queries the OpenGL context that is current on this thread."""
    size = ctypes.c_int32()  # OpenGL clamps a size that does not fit.
    if library := _load("libGL.so.1", "libOpenGL.so.0", "opengl32.dll"):
        library.glGetIntegerv(_GL_MAX_SHADER_STORAGE_BLOCK_SIZE, ctypes.byref(size))
    return size.value & 0xFFFFFFFF or _GL_PROMISED_BYTES


def largest_buffer_bytes(backend: str) -> int:
    """Returns how much of one array a kernel can address, on a backend that has been started.

    CUDA and Metal have no such limit: an array that is too large for them cannot be allocated.
    """
    if backend == "vulkan" and (device := vulkan_device()):
        return device.largest_buffer_bytes
    return _opengl_largest_buffer_bytes() if backend == "opengl" else sys.maxsize


def hardware_backends() -> list[str]:
    """Lists the GPU backends that `auto` may try, best first.

    OpenGL is left out: Taichi cannot tell a software driver from a real one there.
    """
    if sys.platform == "darwin":
        return ["metal"]
    found = ["cuda"] if _load("libcuda.so.1", "nvcuda.dll") else []
    vulkan = vulkan_device()
    return [*found, "vulkan"] if vulkan and not vulkan.software else found
