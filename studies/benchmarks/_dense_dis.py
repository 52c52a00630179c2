"""Directional importance sampling as the papers write it, with every matrix formed.

It shares no code with alrel: the tests take it as their oracle, and the benchmark as its baseline.
Equations are those of Faes et al., "Bounding the first excursion probability …".
"""

from typing import Any

import numpy as np
from numpy import ndarray as Array
from scipy import linalg, signal, stats


def clough_penzien_filter(
    omega_g: float, zeta_g: float, omega_f: float, zeta_f: float
) -> tuple[Array, Array]:
    """The numerator and the denominator of the transfer function behind eq. A.1."""
    soil, second = [1, 2 * zeta_g * omega_g, omega_g**2], [1, 2 * zeta_f * omega_f, omega_f**2]
    return np.polymul(soil[1:], [1, 0, 0]), np.polymul(soil, second)


def shinozuka_sato(times: Array, c1: float, c2: float) -> Array:
    peak = np.log(c2 / c1) / (c2 - c1)
    return (np.exp(-c1 * times) - np.exp(-c2 * times)) / (np.exp(-c1 * peak) - np.exp(-c2 * peak))


def convolution_matrix(impulse: Array, dt: float) -> Array:
    """The trapezoidal rule of eq. 8."""
    matrix = np.tril(linalg.toeplitz(impulse)) * dt
    matrix[:, 0] /= 2
    matrix[np.diag_indices(len(impulse))] /= 2
    return matrix


def covariance(
    times: Array, envelope: Array, s0: float, transfer: tuple[Array, Array], modulate: str
) -> Array:
    """Of filtered white noise, from the residues at the filter's distinct poles."""
    residues, poles, _ = signal.residue(*transfer)
    exponentials = np.exp(np.outer(times, poles))
    if modulate == "input":
        noise = envelope * np.sqrt(2 * np.pi * s0 / times[1])
        factor = convolution_matrix((exponentials @ residues).real, times[1]) * noise
        return factor @ factor.T
    mirrored = np.polyval(transfer[0], -poles) / np.polyval(transfer[1], -poles)
    autocorrelation = 2 * np.pi * s0 * (exponentials @ (residues * mirrored)).real
    return np.outer(envelope, envelope) * linalg.toeplitz(autocorrelation)


def karhunen_loeve(matrix: Array) -> Array:
    """Ψ·√Λ of eq. 5, with all its terms."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0))


def impulse_responses(
    times: Array,
    mass: Any,
    stiffness: Any,
    zeta: float,
    displacement: Any = (),
    acceleration: Any = (),
) -> list[Array]:
    """Eq. 7 under a ground acceleration, then the same for absolute accelerations."""
    mass = np.atleast_2d(mass)
    squares, shapes = linalg.eigh(np.atleast_2d(stiffness), mass)
    omega, weights = np.sqrt(squares)[:, None], shapes * -(shapes.T @ mass.sum(axis=1))
    damped, decay = omega * np.sqrt(1 - zeta**2), np.exp(-zeta * omega * times)
    h = decay * np.sin(damped * times) / damped
    restoring = omega**2 * h + 2 * zeta * omega * (
        decay * np.cos(damped * times) - zeta * omega * h
    )
    return [q @ weights @ h for q in displacement] + [
        -(q @ weights @ restoring) for q in acceleration
    ]


def response_matrix(
    impulses: list[Array], thresholds: list[float], factor: Array, dt: float
) -> Array:
    """A of eq. 10, each response over its threshold."""
    pairs = zip(impulses, thresholds, strict=True)
    return np.vstack([convolution_matrix(h / limit, dt) @ factor for h, limit in pairs])


def operator_norm(a: Array) -> float:
    return np.linalg.norm(a, axis=1).max()


def ratios(a: Array, z: Array) -> Array:
    """The terms of eq. 31, for the directions of z."""
    with np.errstate(divide="ignore"):
        tails = stats.chi2.sf((z**2).sum(axis=1)[:, None] / (z @ a.T) ** 2, a.shape[1])
    return tails.max(axis=1) / tails.sum(axis=1)


def estimates(a: Array, n_samples: int, rng: np.random.Generator) -> Array:
    """Independent estimates of Pf, one for each direction."""
    lengths = np.maximum(np.linalg.norm(a, axis=1), 1e-100)
    tails = stats.norm.sf(1 / lengths)
    picked = rng.choice(len(a), n_samples, p=tails / tails.sum())
    normals = a[picked] / lengths[picked, None]
    depths = stats.norm.isf((1 - rng.random(n_samples)) * tails[picked])
    z = rng.standard_normal(normals.shape)
    z += (depths - (z * normals).sum(axis=1))[:, None] * normals
    return 2 * tails.sum() * ratios(a, z)
