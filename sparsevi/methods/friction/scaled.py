"""A problem on cones in units where its matrix has entries near 1: x = scale·y, and u(y) = scale·F(x).

A cone has one scale for its head and one for its tail, so it stays a cone, with another slope. For friction u is the
velocity without de Saxcé's term.
"""

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.iterative.probes import row_lengths
from sparsevi_backends.sparse.scaling import equilibrate

from ...aliases import Indices, Vector
from ...kernels import cones
from ...problems.cones import ConeProblem
from ...problems.delassus import Delassus
from ...problems.formulation import Formulation
from ...problems.friction import ContactProblem
from ...problems.low_rank import plus_term
from ...problems.operators import LowRank, Matrix, sparse_part
from ...systems.contact_blocks import ContactBlocks, contact_scale
from ...systems.solvers.cone_system import ConeSystem
from ...systems.solvers.contact_system import ContactSystem
from ...systems.solvers.system import System
from ..core.run import Run

# Flops of a factorisation for each entry of W. Above this a library's dense kernels make up for its overhead.
LIGHT_FACTOR = 2000
# The Jacobian multiplies its rounding by μ. A contact that slides with this μ has an r_N as good as 0.
STEEPEST = 1e10
ACCURACY = 1e-8  # the relative residual of a linear solve. Newton's method gains nothing from more
RUIZ_PASSES = 20


def cone_form(problem: Formulation) -> ConeProblem | None:
    return problem.projected if isinstance(problem.projected, ConeProblem) else None


def has_blocks(problem: Formulation) -> bool:
    """Whether it is a contact problem with a sparse W."""
    return isinstance(form := problem.projected, ContactProblem) and isinstance(form.velocity.M, sp.csr_array)


def matrix_objection(problem: Formulation) -> str | None:
    if (form := cone_form(problem)) is None:
        return "it is for FrictionalContact and SecondOrderCones; use 'newton' or 'auto'"
    mapping = form.velocity if isinstance(form, ContactProblem) else form.map
    if mapping.matrix_free and not isinstance(getattr(mapping, "M", None), Delassus):
        return "it needs the entries of the matrix, not a LinearOperator; use 'projection-contraction'"
    return None


def scaled(run: Run, start: Vector | None) -> "ScaledCones":
    form = cone_form(run.problem)
    assert form is not None
    if has_blocks(run.problem):
        return ScaledBlocks(run)
    if isinstance(form, ContactProblem) or form.affine:
        return ScaledAffine(run, form)
    return ScaledNonlinear(run, form, form.project(np.zeros(form.n) if start is None else start))


class ScaledCones:
    starts: Indices
    slopes: Vector
    scale: Vector
    coulomb: bool

    def value(self, y: Vector) -> Vector:
        raise NotImplementedError

    def system(self, key: str) -> System:
        """The Newton system at the latest point given to ``value``. Each key has a factor of its own."""
        raise NotImplementedError

    def inward(self, x: Vector | None) -> Vector:
        """y for the point of the cones nearest to x."""
        y = np.zeros(self.scale.size) if x is None else x / self.scale
        return cones.project(y, self.starts, self.slopes)

    def outward(self, y: Vector) -> Vector:
        return self.scale * y

    def rescale(self, y: Vector, u: Vector) -> tuple[Vector, Vector]:
        """y and u(y) in units that suit the matrix at y."""
        return y, u

    def smooth(self, z: Vector, kappa: float = 0.0) -> tuple[Vector, Vector, Vector]:
        """P(z) and its Jacobian, for the map P whose fixed points y = P(y - ρ·u(y)) are the solutions."""
        slopes = np.minimum(self.slopes, STEEPEST) if self.coulomb else self.slopes
        return cones.smooth(z, self.starts, slopes, kappa, self.coulomb)

    def _set_scale(self, form: ConeProblem, scale: Vector) -> None:
        self.starts, self.scale, self.coulomb = form.starts, scale, isinstance(form, ContactProblem)
        self.slopes = form.slopes * scale[form.starts[:-1]] / scale[form.starts[1:] - 1]


class ScaledBlocks(ScaledCones):
    """Contacts with a sparse W. A vector has three entries a contact, even in two dimensions."""

    def __init__(self, run: Run) -> None:
        form = run.problem.projected
        assert isinstance(form, ContactProblem)
        self._run = run
        W = self.W = run.kept(ContactBlocks, form.velocity.M, form.dim)
        self._set_scale(form, W.scale)
        self.starts = np.arange(0, 3 * W.count + 1, 3)
        self.q = self.spread(self.scale * form.velocity.q)

    @property
    def is_light(self) -> bool:
        return self.W.fill.flops <= LIGHT_FACTOR * self.W.fill.stored

    def spread(self, values: Vector) -> Vector:
        """From an entry for each of the user's unknowns."""
        out = np.zeros(3 * self.W.count)
        out[self.W.place] = values
        return out

    def value(self, y: Vector) -> Vector:
        return self.W.affine(y, self.q)

    def inward(self, x: Vector | None) -> Vector:
        return (
            np.zeros(self.q.size) if x is None else cones.project(self.spread(x / self.scale), self.starts, self.slopes)
        )

    def outward(self, y: Vector) -> Vector:
        return self.scale * (y if y.size == self.scale.size else y[self.W.place])

    def system(self, key: str) -> System:
        run = self._run
        if run.algebra.named or not self.is_light:
            return _cone_system(run, key, self.starts, self.W.csr)
        systems = run.kept(_contact_systems)
        if key not in systems:
            systems[key] = ContactSystem(self.W, run.algebra)
        return systems[key]


class ScaledAffine(ScaledCones):
    """An affine map on cones of any sizes, or contacts whose W is not sparse."""

    def __init__(self, run: Run, form: ConeProblem) -> None:
        mapping = form.velocity if isinstance(form, ContactProblem) else form.affine
        assert mapping is not None
        self._run, self._map = run, mapping
        scale, self._J, self._bodies = run.kept(_scaled_matrix, form, mapping.M)
        self._set_scale(form, scale)

    def value(self, y: Vector) -> Vector:
        return self.scale * self._map.value(self.scale * y)

    def system(self, key: str) -> System:
        return _cone_system(self._run, key, self.starts, self._J, self._bodies)


class ScaledNonlinear(ScaledCones):
    """F is called only in the cones. Outside them it is continued linearly from the nearest point."""

    def __init__(self, run: Run, form: ConeProblem, x: Vector) -> None:
        self._run, self._form = run, form
        self._jacobian: Matrix = sp.csr_array((form.n, form.n))
        self._set_scale(form, np.ones(form.n))

    def value(self, y: Vector) -> Vector:
        form, x = self._form, self.scale * y
        inside = form.project(self.scale * cones.project(y, self.starts, self.slopes))
        if not (np.isfinite(inside).all() and np.isfinite(F := form.F(inside)).all()):
            return np.full(form.n, np.nan)
        self._jacobian = form.jacobian(inside, F)
        return self.scale * (F + self._jacobian @ (x - inside))

    def rescale(self, y: Vector, u: Vector) -> tuple[Vector, Vector]:
        old = self.scale
        self._set_scale(self._form, _cone_scale(self._form, self._jacobian))
        return y * (old / self.scale), u * (self.scale / old)

    def system(self, key: str) -> System:
        return _cone_system(self._run, key, self.starts, _times_scale(self._jacobian, self.scale))


def _cone_system(run: Run, key: str, starts: Indices, J: Matrix, bodies: sp.csr_array | None = None) -> ConeSystem:
    systems = run.kept(_cone_systems)
    if key not in systems:
        systems[key] = ConeSystem(run.system(key), starts)
    systems[key].load(J, bodies)
    return systems[key]


def _cone_systems() -> dict[str, ConeSystem]:
    return {}


def _contact_systems() -> dict[str, ContactSystem]:
    return {}


def _scaled_matrix(form: ConeProblem, M: Matrix | Delassus) -> tuple[Vector, Matrix, sp.csr_array | None]:
    """The scale, and the arguments of ``ConeSystem.load``."""
    if not isinstance(M, Delassus):
        scale = _cone_scale(form, M)
        return scale, _times_scale(M, scale), None
    assert isinstance(form, ContactProblem)
    scale = _probed_scale(M, form.dim)
    H = M.contacts @ sp.diags_array(scale)
    J = sp.hstack([sp.csr_array(M.shape), H.T], format="csr")
    return scale, J, sp.hstack([-H, M.mass], format="csr")


def _probed_scale(W: Delassus, dim: int) -> Vector:
    """M's diagonal gives a first scale, but a body is far softer than its nodes, so products correct it.

    They estimate the length of each row of W, which errs on the safe side: Newton's method cycles if W is too large.
    """
    first = contact_scale(np.asarray(W.contacts.power(2).sum(axis=0)), dim)
    return contact_scale(row_lengths(W.dot, first, np.random.default_rng(0)) / first**2, dim)


def _cone_scale(form: ConeProblem, J: Matrix) -> Vector:
    """Ruiz's scale for each head, and the least of those of each tail. Empty rows follow the rest of their cone."""
    S, heads = sparse_part(J), form.starts[:-1]
    if isinstance(J, LowRank):
        S = sp.csr_array(abs(S) + sp.diags_array(abs(J.U * J.V).sum(axis=1)))
    sizes, magnitudes = np.diff(form.starts), abs(S)
    scale = equilibrate(S, RUIZ_PASSES, symmetric=True)[0]
    scale[magnitudes.sum(axis=0) + magnitudes.sum(axis=1) == 0] = np.inf
    own = scale[heads]
    scale[heads] = np.inf
    tail = np.minimum.reduceat(scale, heads)
    either = np.minimum(own, tail)
    either[either == np.inf] = np.median(either[either < np.inf]) if either.min() < np.inf else 1.0
    scale = np.repeat(np.where(tail < np.inf, tail, either), sizes)
    scale[heads] = np.where(own < np.inf, own, either)
    return scale


def _times_scale(J: Matrix, scale: Vector) -> Matrix:
    S = sparse_part(J)
    S = sp.csr_array((S.data * np.repeat(scale, np.diff(S.indptr)) * scale[S.indices], S.indices, S.indptr), S.shape)
    return plus_term(S, J, scale, scale)
