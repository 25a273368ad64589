"""The link between a user's problem and the forms that methods work on. It alone measures the residual."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..aliases import Indices, Vector
from ..errors import ProblemError
from ..kernels.box import project
from .forms import BoxProblem, ProjectedProblem, Stopwatch


@dataclass
class Multipliers:
    """How the KKT form's multipliers map to the user's constraints, when a two-sided row has two of them."""

    count: int
    rows: Indices


@dataclass
class Origin:
    """The problem that a presolve began with, and which of its unknowns are left."""

    problem: "Formulation"
    unknowns: Indices


@dataclass
class Formulation:
    """A point z is x followed by any multipliers. With ``projected`` set, only x is judged."""

    n: int
    box: BoxProblem | None
    projected: ProjectedProblem | None = None
    names: tuple[str, ...] | None = None
    x0: Vector | None = None
    pairing: Multipliers | None = None
    stopwatch: Stopwatch = field(default_factory=Stopwatch)
    relaxation: "Formulation | None" = None  # an easier problem in the first unknowns, which a solve tries first
    minimises: bool = False  # F is the gradient of an objective that the user stated
    origin: Origin | None = None

    def __post_init__(self) -> None:
        for form in (self.box, self.projected):
            if form:
                form.stopwatch = self.stopwatch

    @property
    def judged(self) -> BoxProblem | ProjectedProblem:
        """The form whose residual defines success."""
        form = self.projected or self.box
        assert form is not None
        return form

    def relaxed_by(self, relaxation: "Formulation") -> "Formulation":
        return replace(self, relaxation=replace(relaxation, stopwatch=self.stopwatch))

    def admit(self, z: Vector, out: Vector) -> bool:
        """Write the nearest point that a result can carry into ``out``, and say whether it differs from z."""
        if self.projected:
            out[: z.size], out[z.size :] = z, 0.0
            if np.isfinite(z).all():
                out[: self.n] = self.projected.project(z[: self.n])
            return z.size != self.n or not np.array_equal(out[: self.n], z)
        assert self.box
        if z.size < out.size:
            self.admit(self.box.extend(z), out)
            return True
        moved = project(z, self.box.lb, self.box.ub, out)
        if self.pairing:
            out[self.n :] = self.join(out[: self.n], self.multipliers(out))[self.n :]
        return moved or self.pairing is not None

    def residual(self, z: Vector, F: Vector | None = None) -> float:
        """The residual of an admitted point on the user's own problem."""
        form = self.judged
        return form.residual(z[: form.n], F)

    def largest(self, vector: Vector) -> float:
        """The max-norm of a vector with an entry for each unknown."""
        return float(np.abs(vector).max(initial=0.0))

    def noise(self, seed: int) -> Vector:
        """A vector that looks random in (-1, 1), with an entry for each unknown of the judged form."""
        return np.random.default_rng(seed).uniform(-1.0, 1.0, self.judged.n)

    def weights(self, seed: int) -> Vector:
        """The same, but with magnitudes from 1/2 to 1, so that no term is lost and equal terms seldom cancel."""
        noise = self.noise(seed)
        return 0.5 * (noise + np.sign(noise))

    def multipliers(self, z: Vector) -> Vector:
        if self.projected:
            return np.empty(0)
        if self.pairing:
            return np.bincount(self.pairing.rows, z[self.n :], self.pairing.count).astype(np.float64)
        return z[self.n :].copy()

    def certificate(self, v: Vector) -> Vector:
        """A Farkas vector of the box form in the user's order: x, then one entry for each constraint."""
        return np.concatenate([v[: self.n], self.multipliers(v)]) if self.pairing else v

    def join(self, x: Vector, multipliers: Vector) -> Vector:
        """The point z of a result. Multipliers that belong to other constraints are left out."""
        if self.box is None or self.projected:
            return x.copy()
        if multipliers.size != (self.pairing.count if self.pairing else self.box.n - self.n):
            return x.copy()
        if self.pairing:
            multipliers = np.clip(multipliers[self.pairing.rows], self.box.lb[self.n :], self.box.ub[self.n :])
        return np.concatenate([x, multipliers])

    def point(self, start: Vector | None) -> Vector:
        """The admitted, full-length point nearest to x, to z, or to the origin."""
        z = self.box.extend(start) if self.box else np.zeros(self.n) if start is None else start.copy()
        finite = np.isfinite(z).all()
        self.admit(z, z)
        if finite and not np.isfinite(z).all():
            i = int(np.argmin(np.isfinite(z)))
            raise ProblemError(f"project(x)[{i}] is not finite at the start; it must be defined for every x")
        return z

    def name(self, i: int) -> str:
        """What the user calls row i of the judged form."""
        if self.origin:
            return self.origin.problem.name(self.origin.unknowns[i])
        if i >= self.n:
            return f"constraint[{self.pairing.rows[i - self.n] if self.pairing else i - self.n}]"
        return self.names[i] if self.names else self.projected.name(i) if self.projected else f"x[{i}]"
