"""Work on a product of second-order cones: projection, the residual, CHKS smoothing and the Jacobian.

Cone i holds the entries starts[i] to starts[i + 1]: a head z₀ and a tail of length s and direction e. It is the set
s <= μ·z₀ for its slope μ. With a = z₀ + μs, b = z₀ - s/μ and p(t) = max(t, 0), the projection has

    head (p(a) + μ²·p(b)) / (1 + μ²),    tail g·s·e,    g = (p(a) - p(b)) / (a - b)

Alart and Curnier's map for Coulomb friction has the head p(z₀), and clips the tail to the length μ·p(z₀). Smoothing
either replaces p by (t + √(t² + 4κ²))/2, as Chen, Harker, Kanzow and Smale do. Either Jacobian is a 2×2 matrix in
the plane of the head and e, and g times the identity across it, so five numbers and e describe a cone of any size.
"""

import math

import numpy as np

from sparsevi_backends.jit import kernel

from ..aliases import Indices, Vector

# The columns of a Jacobian's five numbers: what is differentiated, then by what. RADIAL is along e.
HEAD_HEAD, HEAD_RADIAL, RADIAL_HEAD, RADIAL_RADIAL, ACROSS = range(5)
SPLITTER = 2.0**27 + 1.0  # Dekker's: it cuts a double into halves whose products are exact
TINY = 1e-300  # keeps 0/0 out of the slopes at a kink
# F may be any multiple of its allowance. It is cut to this one, so that a step along it and its square stay finite.
FARTHEST = 1e100


@kernel
def _length(x: Vector, begin: int, end: int) -> float:
    total = 0.0
    for k in range(begin, end):
        total += x[k] * x[k]
    if 1e-280 < total < 1e280:
        return math.sqrt(total)
    length = 0.0
    for k in range(begin, end):  # a square may have left the range of a double
        if x[k] != 0.0:
            length = math.hypot(length, x[k])
    return length


@kernel
def project(x: Vector, starts: Indices, slopes: Vector) -> Vector:
    """The nearest point of the cones. NaN stays NaN."""
    out = x.copy()
    for i in range(slopes.size):
        first, end, mu = starts[i], starts[i + 1], slopes[i]
        s = _length(x, first + 1, end)
        if x[first] >= 0.0 and s <= mu * x[first]:
            continue
        head = (x[first] + mu * s) / (1.0 + mu * mu)
        out[first] = 0.0 if head <= 0.0 else head
        for k in range(first + 1, end):
            out[k] = 0.0 if head <= 0.0 else mu * head * (x[k] / s)
    return out


@kernel
def _exact_product(a: float, b: float) -> tuple[float, float]:
    """a·b as its rounded value and the rest."""
    a_high, b_high = SPLITTER * a - (SPLITTER * a - a), SPLITTER * b - (SPLITTER * b - b)
    a_low, b_low = a - a_high, b - b_high
    return a * b, ((a_high * b_high - a * b) + a_high * b_low + a_low * b_high) + a_low * b_low


@kernel
def _outside(x: Vector, first: int, end: int, mu: float, s: float) -> float:
    """s - μ·x₀, from s² - μ²x₀² in twice the working precision where the two nearly cancel."""
    if not (abs(s - mu * x[first]) < 1e-3 * s and s > 1e-140):
        return s - mu * x[first]
    unit = 1.0 if s < 1e140 else 2.0**-560  # a power of two scales exactly
    radius, radius_rest = _exact_product(mu, unit * x[first])
    total, rest = _exact_product(-radius, radius)
    rest -= 2.0 * radius * radius_rest
    for k in range(first + 1, end):
        square, square_rest = _exact_product(unit * x[k], unit * x[k])
        added = (total + square) - total
        rest += square_rest + (total - ((total + square) - added)) + (square - added)
        total += square
    return (total + rest) / (unit * s + radius) / unit


@kernel
def violations(x: Vector, F: Vector, starts: Indices, slopes: Vector) -> Vector:
    """x - P(x - F). That spelling cancels to 0 at a huge x, so it is taken as F plus what P removes from x - F."""
    z, out = x - F, F.copy()
    for i in range(slopes.size):
        first, end, mu = starts[i], starts[i + 1], slopes[i]
        s, own = _length(z, first + 1, end), _length(x, first + 1, end)
        if z[first] + mu * s <= 0.0:
            for k in range(first, end):
                out[k] = x[k]
        elif mu == 0.0:
            for k in range(first + 1, end):
                out[k] = x[k]
        elif s > 0.0:
            growth = 0.0  # s - own
            for k in range(first + 1, end):
                growth -= F[k] * ((x[k] + z[k]) / (s + own))
            removed = (_outside(x, first, end, mu, own) + growth + mu * F[first]) / (1.0 + mu * mu)
            if not removed <= 0.0:
                out[first] -= mu * removed
                for k in range(first + 1, end):
                    out[k] += removed * (z[k] / s)
    return out


@kernel
def coulomb_errors(r: Vector, u: Vector, mu: Vector, force: Vector, distance: Vector) -> Vector:
    """Alart and Curnier's residual, with u in multiples of ``force`` and r in multiples of ``distance``.

    The tangents of a contact share the larger of their units.
    """
    dim, out = r.size // mu.size, np.empty(r.size)
    for i in range(mu.size):
        first, end = dim * i, dim * (i + 1)
        out[first] = min(u[first] / force[first], r[first] / distance[first])
        speed, unit = max(force[first + 1], force[end - 1]), max(distance[first + 1], distance[end - 1])
        for k in range(first + 1, end):
            out[k] = r[k] - unit * min(max(u[k] / speed, -FARTHEST), FARTHEST)
        length, radius = _length(out, first + 1, end), mu[i] * max(r[first], 0.0)
        friction = _length(r, first + 1, end)
        # A large μ magnifies an error in r_N. So where it is the smaller change, r_N is moved to the edge of the cone.
        to_edge = abs(r[first] - friction / mu[i]) / distance[first]
        if mu[i] > 1.0 and length > friction and to_edge < abs(min(radius, length) - friction) / unit:
            radius, out[first] = friction, math.copysign(max(abs(out[first]), to_edge), out[first])
        for k in range(first + 1, end):
            out[k] = u[k] / speed if length <= radius else (r[k] - radius * (out[k] / length)) / unit
    return out


@kernel
def add_de_saxce(u: Vector, starts: Indices, slopes: Vector, out: Vector) -> None:
    """Add μ times the length of each tail of u to the head in ``out``, which may be u itself."""
    for i in range(slopes.size):
        out[starts[i]] += slopes[i] * _length(u, starts[i] + 1, starts[i + 1])


@kernel
def _plus(t: float, kappa: float) -> tuple[float, float]:
    """The smoothed max(t, 0), and √(t² + 4κ²). Their ratio is its slope."""
    if kappa == 0.0:
        return max(t, 0.0), abs(t) + TINY
    root = math.sqrt(t * t + 4.0 * kappa * kappa) + TINY
    return (0.5 * (t + root) if t > 0.0 else 2.0 * kappa * kappa / (root - t)), root


@kernel
def smooth(z: Vector, starts: Indices, slopes: Vector, kappa: float, coulomb: bool) -> tuple[Vector, Vector, Vector]:
    """The smoothed projection, or with ``coulomb`` Alart and Curnier's map; its Jacobian's five numbers; and e.

    κ = 0 gives the map itself and an element of its generalised Jacobian. e is 0 at the heads, and where a tail is 0.
    """
    out, numbers, e = np.empty(z.size), np.zeros((slopes.size, 5)), np.zeros(z.size)
    for i in range(slopes.size):
        first, end, mu = starts[i], starts[i + 1], slopes[i]
        s, g = _length(z, first + 1, end), 0.0
        if coulomb or mu == 0.0:
            head, root = _plus(z[first], kappa)
            numbers[i, HEAD_HEAD] = head / root
            radius = mu * head
            if radius > 0.0:
                far, far_root = _plus(s + radius, mu * kappa)
                near, near_root = _plus(s - radius, mu * kappa)
                g = 2.0 * radius / (far_root + near_root) if near > 0.0 else 1.0
                numbers[i, RADIAL_HEAD] = (far / far_root + near / near_root - 1.0) * mu * head / root
                numbers[i, RADIAL_RADIAL] = far / far_root - near / near_root
        else:
            a, a_root = _plus(z[first] + mu * s, kappa)
            b, b_root = _plus(z[first] - s / mu, kappa)
            share, g = 1.0 / (1.0 + mu * mu), (a + b) / (a_root + b_root)
            head = share * (a + mu * mu * b)
            numbers[i, HEAD_HEAD] = share * (a / a_root + mu * mu * b / b_root)
            numbers[i, HEAD_RADIAL] = numbers[i, RADIAL_HEAD] = share * mu * (a / a_root - b / b_root)
            numbers[i, RADIAL_RADIAL] = share * (mu * mu * a / a_root + b / b_root)
        out[first], numbers[i, ACROSS] = head, g
        for k in range(first + 1, end):
            out[k] = g * z[k]
            if s > 0.0:
                e[k] = z[k] / s
    return out, numbers, e


@kernel
def jacobian_entries(starts: Indices, numbers: Vector, e: Vector, widest: int) -> Vector:
    """The Jacobian's dense blocks, row by row. A cone of more than ``widest`` entries gives only g, once a row."""
    count = 0
    for i in range(len(numbers)):
        size = starts[i + 1] - starts[i]
        count += size * size if size <= widest else size
    out, at = np.empty(count), 0
    for i in range(len(numbers)):
        first, end, g = starts[i], starts[i + 1], numbers[i, ACROSS]
        for row in range(first, end):
            if end - first > widest:
                out[at] = g
                at += 1
                continue
            out[at] = numbers[i, HEAD_HEAD] if row == first else numbers[i, RADIAL_HEAD] * e[row]
            along = numbers[i, HEAD_RADIAL] if row == first else (numbers[i, RADIAL_RADIAL] - g) * e[row]
            for column in range(first + 1, end):
                out[at + column - first] = along * e[column] + (g if row == column else 0.0)
            at += end - first
    return out
