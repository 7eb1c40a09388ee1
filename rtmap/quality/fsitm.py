"""Computes the feature similarity index for tone-mapped images (Ziaei Nafchi and others, 2015)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..colour.transfer import Floats
from .luminance import checked_pair


def _phase(image: Floats, wavelength: float) -> Floats:
    """Returns Kovesi's locally weighted mean phase angle, which is positive on light features.

    It uses log-Gabor filters at two scales (`wavelength` and its square) and two orientations.
    """
    down, across = np.fft.fftfreq(image.shape[0])[:, None], np.fft.fftfreq(image.shape[1])
    radius = np.maximum(np.hypot(down, across), 1e-12)
    bands = sum(np.exp(-0.5 * (np.log(radius * wavelength**k) / np.log(0.65)) ** 2) for k in (1, 2))
    spectrum = np.fft.fft2(image - image.mean()) * bands / (1 + (radius / 0.45) ** 30)
    first, second = (np.fft.ifft2(spectrum * (1 + axis / radius) / 2) for axis in (across, -down))
    return np.arctan2(first.real + second.real, np.hypot(first.imag, second.imag))


def fsitm(hdr: NDArray[Any], sdr: NDArray[Any]) -> float:
    """Returns the share of pixels whose green is the same kind of feature in both pictures."""
    light, shown = (image[..., 1] for image in checked_pair(hdr, sdr))
    logs = np.log(np.maximum(light, np.min(light, where=light > 0, initial=light.max() or 1)))
    logs = np.rint((logs - logs.min()) * (255 / (np.ptp(logs) or 1)))
    phases = [_phase(logs, 2), _phase(shown, 2)]
    if coarse := 1 - 1 / max(light.size >> 18, 1):
        phases = [
            fine + (_phase(image, 8) - fine) * coarse
            for fine, image in zip(phases, (light, shown), strict=True)
        ]
    return float(((phases[0] > 0) == (phases[1] > 0)).mean())
