"""Ahnesjö's pencil kernel in water, from the beam's quality alone.

Nyholm, Olofsson, Ahnesjö and Karlsson, Radiother Oncol 78:347 (2006), doi 10.1016/j.radonc.2006.02.002:

    kernel(r, z) = (A exp(-a r) + B exp(-b r)) / r
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from imrt_model.arrays import Floats

_FITTED_TO_CM = 50.0

# Each parameter as a polynomial in TPR20/10, from the constant up, for lengths in cm.
_COEFFICIENTS = {
    "A1": (0.0128018, -0.0577391, 0.1790839, -0.2467955, 0.1328192, -0.0194684),
    "A2": (16.7815028, -279.4672663, 839.0016549, -978.4915013, 470.5317337, -69.2485573),
    "A3": (-0.0889669, -0.2587584, 0.7069203, -0.3654033, 0.002976, -0.0003786),
    "A4": (0.0017089, -0.016915, 0.051465, -0.063953, 0.032449, -0.0049121),
    "A5": (0.1431447, -0.2134626, 0.5825546, -0.2969273, -0.0011436, 0.0002219),
    "B1": (-42.7607523, 264.342472, -633.4540368, 731.5311577, -402.5280374, 82.4936551),
    "B2": (0.2428359, -2.5029336, 7.6128101, -9.5273454, 4.824984, -0.7097852),
    "B3": (-0.091042, -0.2621605, 0.7157244, -0.3664126, 9.3e-05, -2.32e-05),
    "B4": (0.0017284, -0.0172146, 0.0522109, -0.0643946, 0.0322177, -0.0047015),
    "B5": (-30.4609625, 354.2866078, -1073.2952368, 1315.2670101, -656.3702845, 96.5983711),
    "a1": (-0.0065985, 0.0242136, -0.0647001, 0.0265272, 0.0072169, -0.0020479),
    "a2": (-26.3337419, 435.6865552, -1359.8342546, 1724.6602381, -972.7565415, 200.3468023),
    "b1": (-80.7027159, 668.1710175, -2173.2445309, 3494.239349, -2784.4670834, 881.227651),
    "b2": (3.4685991, -41.2468479, 124.9729952, -153.2610078, 76.5242757, -11.2624113),
    "b3": (-39.6550497, 277.7202038, -777.0749505, 1081.5724508, -747.1056558, 204.5432666),
    "b4": (0.6514859, -4.7179961, 13.6742202, -19.7521659, 14.1873606, -4.0478845),
    "b5": (0.4695047, -3.6644336, 10.0039321, -5.1195905, -0.0007387, 0.000236),
}


class Terms(NamedTuple):
    """By depth: each term's dose in an endless parallel beam, in one unit, and its fall-off with radius."""

    primary: Floats  # A / a
    primary_per_mm: Floats  # a
    scatter: Floats  # B / b
    scatter_per_mm: Floats  # b


def kernel_terms(tpr_20_10: float, depths_mm: Floats) -> Terms:
    """Deeper than the fit goes, the kernel keeps its shape and the dose falls on at its last rate."""
    fitted = {name: polyval(tpr_20_10, row) for name, row in _COEFFICIENTS.items()}
    z = np.minimum(depths_mm / 10, _FITTED_TO_CM)

    def curve(term: str) -> Floats:
        x1, x2, x3, x4, x5 = (fitted[f"{term}{number}"] for number in range(1, 6))
        return x1 * (1 - np.exp(x2 * np.hypot(z, x5))) * np.exp(x3 * z + x4 * z**2)

    beyond = np.exp((fitted["A3"] + 2 * fitted["A4"] * _FITTED_TO_CM) * (depths_mm / 10 - z))
    a_per_cm = fitted["a2"] + fitted["a1"] * z
    return Terms(curve("A") * beyond, a_per_cm / 10, curve("B") * beyond, curve("b") / 10)
