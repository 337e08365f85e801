"""Files that the ray tracers wrote themselves, and what they hold."""

from tests.support import shared

# RRUs, users, steps, paths and lines of sight; the first link's strongest path; its sum; and what a warning says.
CASES = {
    "qd-carrier-twice": ((1, 1, 5, 40, 5), (-84.78, 0, 90), (-83.32, 46.6), None),
    "qd-los-lost": ((1, 1, 5, 91, 5), (-80.34, 43.53, 91.38), (-76.78, 42.1), None),
    "qd-default-frequency": ((1, 1, 1, 93, 1), (-90.30, 67.38, 93.96), (-88.56, -151.9), None),
    "qd-elevations": ((1, 1, 5, 120, 5), (-84.78, 0, 90), (-80.05, 61.2), "EL holds elevations"),
    "qd-tilted-array": ((1, 3, 1, 378, 3), (-82.36, 245.65, 86.71), (-80.47, -160.8), "Orientation [0.0, 0.0, 4.7124]"),
    "qd-text": ((1, 1, 5, 18, 3), (-76.60, 0, 131.99), (-77.50, -58.5), None),
    "deepmimo-dynamic": ((1, 2, 3, 24, 4), (-88.89, 346.22, 99.68), (-91.02, -116.8), None),
    "deepmimo-v3/v2": ((2, 3, 1, 24, 4), (-86.57, 352.34, 97.18), (-84.27, -111.5), None),
    "deepmimo-v3/v3": ((2, 3, 1, 24, 4), (-86.57, 352.34, 97.18), (-84.27, -111.5), None),
    "insite-p2m": ((2, 3, 1, 24, 4), (-84.34, 359.13, 98.48), (-77.88, 94.8), "taken as 0 dBm"),
    "matlab-rays-json": ((1, 2, 1, 9, 1), (-88.53, 1.22, 97.73), (-83.68, -30.3), None),
    "deepmimo-matlab-tx-power": ((1, 2, 1, 10, 2), (-89.02, 5.17, 100.47), (-89.97, 60.9), None),
}


def case(name):
    return shared(f"cases/{name}"), [0] if name.startswith("qd") else None
