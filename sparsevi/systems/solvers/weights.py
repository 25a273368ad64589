"""The scaling of a Newton system, which ``systems/solvers/newton.py`` derives."""

import numpy as np

from sparsevi_backends.jit import kernel

from ...aliases import Vector


@kernel
def newton_weights(p: Vector, s: Vector, a: Vector, apart: bool) -> tuple[Vector, Vector, Vector, Vector]:
    """The scale, the scaled diagonal, 1/p for each row that is first solved by itself, and 1/s for the others.

    A row is solved by itself where s vanishes, and with ``apart`` wherever p dominates.
    """
    scale, diagonal, over_p, over_s = np.empty(p.size), np.empty(p.size), np.empty(p.size), np.empty(p.size)
    for i in range(p.size):
        larger = max(p[i], s[i] * a[i])
        inverse = 1.0 / larger if larger != 0.0 else 1.0
        alone = p[i] >= larger > 0.0 and (apart or s[i] == 0.0)
        scale[i], diagonal[i] = np.sqrt(s[i] * inverse), p[i] * inverse
        over_p[i] = inverse if alone else 0.0
        over_s[i] = 1.0 / s[i] if s[i] > 0.0 and not alone else 0.0
    return scale, diagonal, over_p, over_s
