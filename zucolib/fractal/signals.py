"""Signals whose scaling is known.

`seed` is an int or a numpy Generator; None draws afresh. `size` adds leading dimensions.
"""

import numpy as np
from numpy.typing import ArrayLike

from zucolib.fractal._checks import between, whole
from zucolib.fractal.surrogates import Seed

Size = int | tuple[int, ...]


def _shape(size: Size) -> tuple[int, ...]:
    return tuple(whole(count, "size", 1) for count in np.atleast_1d(size))


def fgn(n: int, hurst: float, *, size: Size = (), seed: Seed = None) -> np.ndarray:
    """Exact fractional Gaussian noise of unit variance, by circulant embedding. Its exponent is `hurst`.

    Parameters
    ----------
    n
        The number of samples.
    hurst
        Between 0 and 1.
    size, seed
        The shape of any further series, and the seed or generator of the noise.

    Returns
    -------
    numpy.ndarray
        ``(*size, n)``, without units.
    """
    from scipy import fft

    n, power = whole(n, "n", 1), 2 * between(hurst, "hurst", 0, 1)
    half = fft.next_fast_len(max(n, 2), real=True)
    lag = np.arange(2, half + 1, dtype=np.float64)
    # The second difference of lag**power / 2, in a form that keeps its digits at long lags.
    far = lag**power * (np.expm1(power * np.log1p(1 / lag)) + np.expm1(power * np.log1p(-1 / lag))) / 2
    covariance = np.concatenate([[1, 2 ** (power - 1) - 1], far])
    gain = np.sqrt(np.maximum(fft.dct(covariance, type=1), 0) * half)
    white = np.random.default_rng(seed).standard_normal((*_shape(size), 2 * half + 2)).view(np.complex128)
    gain[[0, -1]] *= np.sqrt(2)  # irfft uses only the real part of these two
    return np.ascontiguousarray(fft.irfft(white * gain)[..., :n])


def fbm(n: int, hurst: float, *, size: Size = (), seed: Seed = None) -> np.ndarray:
    """Exact fractional Brownian motion. Its DFA exponent is 1 + `hurst`, its dimension 2 - `hurst`.

    Parameters
    ----------
    n
        The number of samples.
    hurst
        Between 0 and 1.
    size, seed
        The shape of any further series, and the seed or generator of the noise.

    Returns
    -------
    numpy.ndarray
        ``(*size, n)``, without units.
    """
    return np.cumsum(fgn(n, hurst, size=size, seed=seed), axis=-1)


def power_law_noise(n: int, beta: float, *, size: Size = (), seed: Seed = None) -> np.ndarray:
    """Gaussian noise with power 1/f**beta, zero mean and unit SD. Its exponent is about (1 + beta) / 2.

    Parameters
    ----------
    n
        The number of samples.
    beta
        0 for white noise, 1 for pink, 2 for a random walk.
    size, seed
        The shape of any further series, and the seed or generator of the noise.

    Returns
    -------
    numpy.ndarray
        ``(*size, n)``, without units.
    """
    n, beta = whole(n, "n", 2), between(beta, "beta", -20, 20)
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal((*_shape(size), n)))
    spectrum[..., 0] = 0
    spectrum[..., 1:] *= np.arange(1, n // 2 + 1) ** (-beta / 2)
    noise = np.fft.irfft(spectrum, n)
    return noise / noise.std(axis=-1, keepdims=True)


def binomial_cascade(levels: int, a: float = 0.75, *, seed: Seed = None) -> np.ndarray:
    """A multifractal of ``2**levels`` samples that sum to 1, with the h(q) of `cascade_h`.

    Each level splits every value into shares 1 - a and a: in that order without a seed, at random with one.

    Parameters
    ----------
    levels
        The number of splits, up to 30.
    a
        A share between 0 and 1.
    seed
        A seed or a generator.

    Returns
    -------
    numpy.ndarray
        ``(2**levels,)``, without units.
    """
    levels, a = whole(levels, "levels", 1), between(a, "a", 0, 1)
    between(levels, "levels (the series has 2**levels samples)", 0, 31)
    rng = None if seed is None else np.random.default_rng(seed)
    mass = np.ones(1)
    for _ in range(levels):
        shares = np.outer(mass, [1 - a, a])
        mass = (shares if rng is None else rng.permuted(shares, axis=1)).ravel()
    return mass


def cascade_h(q: ArrayLike, a: float = 0.75) -> np.ndarray:
    """The exact h(q) of the binomial cascade: (1 - log2(a**q + (1 - a)**q)) / q, and its limit at 0.

    Parameters
    ----------
    q
        The moments.
    a
        The cascade's share, between 0 and 1.

    Returns
    -------
    numpy.ndarray
        The exponent of each moment.
    """
    a, q = between(a, "a", 0, 1), np.asarray(q, dtype=np.float64)
    # Factoring out (a (1 - a))**(q / 2) leaves log cosh, which is small and smooth near q = 0.
    u = q * np.log(a / (1 - a)) / 2
    log_cosh = np.where(np.abs(u) < 1e-4, u * u / 2, np.logaddexp(u, -u) - np.log(2))
    return -np.log2(a * (1 - a)) / 2 - log_cosh / np.where(q == 0, 1, q) / np.log(2)


def weierstrass(n: int, dimension: float, *, gamma: float = 1.5, seed: Seed = None) -> np.ndarray:
    """`n` samples, over one period of its slowest term, of a curve of the given fractal dimension.

    It is the sum over k of ``gamma**(-k * (2 - dimension)) * cos(2 * pi * gamma**k * t + phase)``.
    The phases are zero without a seed and random with one.

    Parameters
    ----------
    n
        The number of samples.
    dimension
        Between 1 and 2.
    gamma
        The ratio of successive frequencies, above 1.
    seed
        A seed or a generator.

    Returns
    -------
    numpy.ndarray
        (n,), without units.
    """
    n, dimension = whole(n, "n", 2), between(dimension, "dimension", 1, 2)
    gamma = between(gamma, "gamma", 1, np.inf)
    # Terms above the sampling rate still roughen the samples, so the sum runs well past it.
    frequencies = gamma ** np.arange(int(np.log(1e6 * n) / np.log(gamma)) + 1)
    phases = np.zeros(frequencies.size)
    if seed is not None:
        phases = np.random.default_rng(seed).random(frequencies.size)
    t, curve = np.arange(n) / n, np.zeros(n)
    for frequency, phase in zip(frequencies, phases, strict=True):
        curve += frequency ** (dimension - 2) * np.cos(2 * np.pi * ((frequency * t + phase) % 1))
    return curve
