"""Contact with Coulomb friction, in the local and the global form.

With de Saxcé's term μ‖u_T‖ added to each normal velocity, Signorini's and Coulomb's laws are a VI on the friction
cones (De Saxcé and Feng, "The bipotential method"). That VI is not monotone, and it defines the residual.
"""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from ..aliases import Indices, Vector
from ..errors import ProblemError
from ..kernels.cones import add_de_saxce, coulomb_errors, smooth
from .base import Problem
from .cones import ConeProblem, SecondOrderCones, as_slopes
from .delassus import Delassus
from .forms import ProjectedProblem
from .formulation import Formulation
from .labels import Axis, aligned
from .maps import AffineMap, Map
from .operators import Matrix, Operator, as_operator
from .validation import as_csr, as_filled, as_names, as_vector

# De Saxcé's term multiplies the rounding in a slip by μ. Above this, that would put the default tol out of reach.
HUGE_MU = 1e4
# Stands for an infinite μ, at which a closed contact never slips. Its square is still finite.
LARGEST_MU = 1e100


class GlobalForm(NamedTuple):
    M: sp.csr_array
    H: sp.csr_array
    f: Vector
    w: Vector
    delassus: Delassus


class FrictionalContact(Problem):
    """Find the reactions r at contacts whose relative velocities are u = Wr + q.

    Each contact has ``dim`` unknowns, the normal first. It opens (r = 0 and u_N >= 0), sticks (u = 0 and
    ‖r_T‖ <= mu·r_N), or slides (u_N = 0, and r_T has the length mu·r_N and opposes u_T). ``mu`` is one number, or one
    for each contact, and inf means that a closed contact never slips. There may be no contact. The data is copied.
    """

    _global: GlobalForm | None = None

    def __init__(
        self, W: Any, q: ArrayLike, mu: ArrayLike, dim: int = 3, *, names: Iterable[str] | None = None
    ) -> None:
        axis = Axis(as_names(names, None))
        self.W = _as_W(axis.matrix(W, "W"))
        self.n: int = self.W.shape[0]
        self.dim = _as_dim(dim, self.n, f"W has {self.n} rows")
        self.q = as_vector(axis.vector(q, "q"), "q", self.n)
        mu = axis.blocks(mu, "mu", self.dim)
        self.mu = as_slopes(mu, "mu", self.n // self.dim, f"contacts of dim = {self.dim}", may_be_infinite=True)
        self.names = as_names(axis.names, self.n)

    @classmethod
    def from_global(cls, M: Any, H: Any, f: ArrayLike, w: ArrayLike, mu: ArrayLike, dim: int = 3) -> Self:
        """The problem with Mv = Hr + f and u = H'v + w, for a mass matrix M. The unknowns are still the reactions.

        W = H'M⁻¹H is formed only where it is sparse, as for rigid bodies. Otherwise methods work on M and H.
        """
        bodies, contacts = Axis(), Axis()
        M = as_operator(as_csr(bodies.matrix(M, "M"), "M"), "M")
        H = as_csr(_with_no_columns(contacts.matrix(H, "H", bodies), M.shape[0]), "H")
        if H.shape[0] != M.shape[0]:
            raise ProblemError(
                f"H has shape {H.shape}; it needs a row for each of the {M.shape[0]} of M, "
                "and dim columns for each contact"
            )
        dim = _as_dim(dim, H.shape[1], f"H has {H.shape[1]} columns")
        f, w = as_filled(bodies.vector(f, "f"), "f", H.shape[0]), as_filled(contacts.vector(w, "w"), "w", H.shape[1])
        mu = contacts.blocks(mu, "mu", dim)
        delassus = Delassus(M, H)
        with np.errstate(all="ignore"):
            W, q = delassus.explicit(), H.T @ delassus.velocities(f) + w
        if not (np.isfinite(q).all() and (W is None or np.isfinite(W.data).all())):
            raise ProblemError("H'M⁻¹H or H'M⁻¹f is too large for double precision; state M, H and f in other units")
        problem = cls(delassus if W is None else W, q, mu, dim)
        problem.names = contacts.names
        problem._global = GlobalForm(M, H, f, w, delassus)
        return problem

    def velocities(self, r: ArrayLike) -> Vector:
        """The velocities v = M⁻¹(Hr + f) of the bodies, for a problem in the global form."""
        if self._global is None:
            raise ProblemError("a problem in the local form has no bodies; its relative velocities are W @ r + q")
        reactions = as_vector(aligned(r, "r", self.names), "r", self.n)
        return self._global.delassus.velocities(self._global.H @ reactions + self._global.f)

    def _updated(self, q: Any, lb: Any, ub: Any, W: Any) -> Self:
        """A copy that shares what is not replaced. q and W are in the order of the unknowns."""
        if lb is not None or ub is not None:
            raise ProblemError("lb and ub cannot be updated: a FrictionalContact has no bounds")
        new = copy(self)
        if q is not None:
            new.q = as_vector(q, "q", self.n)
            if self._global:
                new._global = self._global._replace(w=self._global.w + (new.q - self.q))
        if W is not None:
            if self._global:
                raise ProblemError("M cannot be updated in the global form; solve a new problem from the last result")
            new.W = _as_W(W)
            if new.W.shape != self.W.shape:
                raise ProblemError(f"W has shape {new.W.shape}, but {self.W.shape} is expected")
        return new

    def _formulate(self, start: Vector | None) -> Formulation:
        if self.n == 0:  # no method runs on it
            return Formulation(0, None, ProjectedProblem(AffineMap(self.W, self.q), 0, np.copy))
        cones = SecondOrderCones(np.full(self.mu.size, self.dim), np.minimum(self.mu, LARGEST_MU))
        velocity = AffineMap(self.W, self.q)
        F = DeSaxceMap(velocity, cones._starts, cones.slopes)
        form = ContactProblem(F, self.n, cones._project, cones._starts, cones.slopes, velocity, self.dim)
        return Formulation(self.n, None, form, self.names)

    def __repr__(self) -> str:
        return (
            f"FrictionalContact(contacts={self.mu.size}, dim={self.dim}, form={'global' if self._global else 'local'})"
        )


def _as_W(W: Any) -> Operator:
    return as_operator(_with_no_columns(W, 0), "W", may_be_empty=True)


def _with_no_columns(matrix: Any, rows: int) -> Any:
    """A matrix that is gathered from a list of contacts has no second dimension when that list is empty."""
    is_empty = len(matrix) == 0 if isinstance(matrix, list | tuple) else getattr(matrix, "shape", None) == (0,)
    return sp.csr_array((rows, 0)) if is_empty else matrix


def _as_dim(dim: Any, n: int, whose: str) -> int:
    if np.ndim(dim) or np.asarray(dim).dtype.kind not in "iu" or dim not in (2, 3):
        raise ProblemError(f"dim must be 2 or 3, not {dim!r}")
    if n % dim:
        raise ProblemError(f"{whose}, which is not a whole number of contacts of dim = {dim}")
    return int(dim)


class DeSaxceMap(Map):
    """The relative velocities, with de Saxcé's term in each normal entry."""

    def __init__(self, velocity: AffineMap, starts: Indices, mu: Vector) -> None:
        self.velocity, self.starts, self.mu = velocity, starts, mu

    def value(self, x: Vector, out: Vector | None = None) -> Vector:
        u = self.velocity.value(x, out)
        add_de_saxce(u, self.starts, self.mu, u)
        return u

    def jacobian(self, x: Vector, F: Vector | None = None) -> Matrix:
        """By products only. The term has a kink at every contact that sticks, so Newton's method uses W instead."""
        W, heads, slip = (
            self.velocity.M,
            self.starts[:-1],
            smooth(self.velocity.value(x), self.starts, self.mu, 0.0, True)[2],
        )
        term = sp.csr_array((slip, (np.repeat(heads, np.diff(self.starts)), np.arange(x.size))), W.shape)
        left = sp.eye_array(x.size) + sp.diags_array(np.repeat(self.mu, np.diff(self.starts))) @ term
        return LinearOperator(W.shape, lambda step: left @ (W @ step), dtype=np.float64)

    @property
    def matrix_free(self) -> bool:
        return True


@dataclass
class ContactProblem(ConeProblem):
    """The slopes are the coefficients of friction, and ``velocity`` is Wr + q."""

    velocity: AffineMap
    dim: int

    @property
    def affine_part(self) -> AffineMap:
        return self.velocity

    def violations(self, x: Vector, F: Vector) -> Vector:
        """De Saxcé's residual, which no contact's penetration may exceed, or for a huge μ Alart and Curnier's."""
        u, ones = self.velocity.value(x), np.ones(self.n)
        rows = super().violations(x, F).reshape(-1, self.dim)
        normal = u[:: self.dim]
        rows[:, 0] = np.where(normal < -np.abs(rows[:, 0]), normal, rows[:, 0])
        if (huge := self.slopes > HUGE_MU).any():
            rows[huge] = coulomb_errors(x, u, self.slopes, ones, ones).reshape(-1, self.dim)[huge]
        return rows.ravel()

    def excess(self, x: Vector, F: Vector, force: Vector, distance: Vector) -> Vector:
        """Alart and Curnier's residual lets the normal and the tangents each have units of their own."""
        return np.abs(coulomb_errors(x, self.velocity.value(x), self.slopes, force, distance))

    def name(self, i: int) -> str:
        contact, part = divmod(i, self.dim)
        return f"contact[{contact}].{f'tangent{part}' if part else 'normal'}"
