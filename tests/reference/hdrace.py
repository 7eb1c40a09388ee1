"""This module computes HD-RACE and its parts, with sprays at every pixel."""

import numpy as np

from .filters import self_guided


def _terms(image, sprays, points, random):
    """RSR, NR-RSR and NR-ACE."""
    reach = min(image.shape)
    padded, terms = np.pad(image, reach, "symmetric"), np.zeros((3, *image.shape))
    columns = np.arange(image.shape[1])[:, None, None]
    for row, own in enumerate(image[:, :, None, None]):
        radius, turn = random.random((2, len(own), sprays, points))
        down, across = (
            np.rint(reach * radius * f(2 * np.pi * turn)).astype(int) for f in (np.sin, np.cos)
        )
        y = padded[reach + row + down, reach + columns + across]
        over = {"axis": 2, "keepdims": True}
        logs = np.log(np.where(y > 0, y, 1)).sum(**over) / (y > 0).sum(**over)
        mu = np.sqrt(y.mean(**over) * np.exp(logs))
        high, low = y.max(**over), np.where(y > 0, y, np.inf).min(**over)
        t_own, t_high, t_low, t_y = (x / (x + mu) for x in (own, high, low, y))
        ace = 0.5 + t_high / t_low * (t_own - t_y)
        for term, values in zip(terms, (own / high, t_own / t_high, ace), strict=True):
            term[row] = np.clip(values, 0, 1).mean(axis=(1, 2))
    return terms


def _weights(grey):
    levels = np.log10(np.maximum(grey, grey[grey > 0].min()))
    levels -= levels.min()
    first, third = np.percentile(levels, (25, 75))
    sigma_beta, sigma_gamma = (levels.std() + levels.max() - third) / 2, (levels.std() + first) / 2
    beta = np.exp(-((levels - levels.max()) ** 2) / (2 * sigma_beta**2))
    gamma = np.exp(-(levels**2) / (2 * sigma_gamma**2))
    return (self_guided(weight, 25, weight.var()) for weight in (beta, gamma))


def hdrace(rgb, sprays=15, points=250, seed=1):
    """A picture for each part, by name."""
    grey = rgb.mean(axis=2)
    rsr, nr_rsr, nr_ace = _terms(grey - grey.min(), sprays, points, np.random.default_rng(seed))
    beta, gamma = _weights(grey)
    hd_rsr = beta * rsr + (1 - beta) * nr_rsr
    parts = {"rsr": rsr, "nr-rsr": nr_rsr, "nr-ace": nr_ace, "hd-rsr": hd_rsr}
    parts["hd-race"] = gamma * nr_ace + (1 - gamma) * hd_rsr

    def coloured(lightness):
        lifted = lightness * rgb
        return lifted / np.maximum(lifted + (1 - lightness) * grey[..., None], 1e-300)

    return {name: coloured(np.clip(part, 0, 1)[..., None]) for name, part in parts.items()}
