"""A box problem after its presolve, and the way back to the user's unknowns."""

import numpy as np

from ...aliases import Mask, Vector
from ...problems.forms import BoxProblem
from ...problems.maps import AffineMap, Map
from ...problems.operators import LowRank, Matrix, sparse_part
from .counts import Counts, has_singleton_row
from .reduction import Reduction
from .singletons import Tightened, singleton_rows, with_decided_fixed

# Rows that stand wholly apart harm no method, so they are taken out only if they are this share of all.
LEAST_SHARE_APART = 0.05


def may_gain(box: BoxProblem, J: Matrix) -> bool:
    """False if no unknown is fixed or free, and no row is a singleton. That takes less than a product to see."""
    return bool((box.lb == box.ub).any() or _free(box).any() or has_singleton_row(sparse_part(J)))


def _free(box: BoxProblem) -> Mask:
    return (box.lb == -np.inf) & (box.ub == np.inf)


class Decided:
    """What the rows decide by themselves. ``box`` has the tighter bounds, and J is the Jacobian at the start z.

    ``removable`` marks the fixed unknowns, or none if it would not pay to remove them. ``is_guessed`` says that some
    were fixed on the evidence of a probe, which may be wrong.
    """

    def __init__(self, original: BoxProblem, z: Vector, J: Matrix, counts: Counts) -> None:
        self.original, self.counts = original, counts
        short = singleton_rows(counts) | (original.lb == original.ub)
        pays = bool(counts.in_row[short].any() or counts.in_column[short].any() or short.mean() >= LEAST_SHARE_APART)
        self.tightened = Tightened(original) if pays else None
        self.box = self.tightened.box if self.tightened else original
        if pays and not (original.affine or isinstance(J, LowRank)):
            self.box = with_decided_fixed(original, z, original.F(z), counts)
        self.removable: Mask = (self.box.lb == self.box.ub) & pays
        self.is_guessed = not original.affine and bool((self.removable & (original.lb < original.ub)).any())
        self.free = _free(self.box)


class Presolved:
    """``box`` is the smaller problem."""

    def __init__(self, decided: Decided, reduction: Reduction) -> None:
        self._tightened, self._reduction = decided.tightened, reduction
        self._whole = np.where(decided.removable, decided.box.lb, 0.0)
        self._whole[reduction.columns] = 0.0
        self._right_sides: list[Vector] = []
        original, unknowns = decided.original, reduction.unknowns
        mapping = self._affine_map(original) if original.affine else _ReducedMap(original, reduction, self._whole)
        # Where only multipliers are left, they are the unknowns of an ordinary problem.
        n_primal = int(np.searchsorted(unknowns, original.n_primal)) or unknowns.size
        self.box = BoxProblem(mapping, unknowns.size, decided.box.lb[unknowns], decided.box.ub[unknowns], n_primal)

    def restore(self, z: Vector) -> tuple[Vector, Vector | None]:
        """The user's point, and F there if that is known."""
        for elimination, b in zip(self._reduction.eliminations[::-1], self._right_sides[::-1], strict=True):
            z = elimination.whole(z, b)
        whole = self._whole.copy()
        whole[self._reduction.columns] = z
        known = self.box.map.whole_value(whole) if isinstance(self.box.map, _ReducedMap) else None
        return self._tightened.restore(whole) if self._tightened else whole, known

    def _affine_map(self, original: BoxProblem) -> AffineMap:
        b = -self._reduction.values(original.F(self._whole))
        for elimination in self._reduction.eliminations:
            self._right_sides.append(b)
            b = elimination.right_side(b)
        return AffineMap(self._reduction.matrix, -b)


class _ReducedMap(Map):
    """It calls the problem and not its map, so that the calls are timed, and what is known at the start is used."""

    def __init__(self, box: BoxProblem, reduction: Reduction, fixed_values: Vector) -> None:
        self._box, self._reduction, self._fixed_values = box, reduction, fixed_values
        self._latest: tuple[Vector, Vector] | None = None

    def value(self, x: Vector, out: Vector | None = None) -> Vector:
        self._latest = (whole := self._embedded(x)), self._box.F(whole)
        return np.positive(self._reduction.values(self._latest[1]), out=out)

    def jacobian(self, x: Vector, F: Vector | None = None) -> Matrix:
        whole = self._embedded(x)
        return self._reduction.restricted(self._box.jacobian(whole, self.whole_value(whole)))

    def whole_value(self, whole: Vector) -> Vector | None:
        """All rows of F, if the latest call was at this point."""
        return self._latest[1] if self._latest and np.array_equal(self._latest[0], whole) else None

    @property
    def epsilon(self) -> float:
        return self._box.map.epsilon

    @property
    def is_differenced(self) -> bool:
        return self._box.map.is_differenced

    @property
    def units(self) -> Vector | float:
        units = self._box.map.units
        return units[self._reduction.columns] if isinstance(units, np.ndarray) else units

    def difference_in(self, units: Vector) -> None:
        whole = np.broadcast_to(self._box.map.units, self._box.n).copy()
        whole[self._reduction.columns] = units
        self._box.map.difference_in(whole)
        self._box.forget()

    @property
    def linear_constraints(self) -> AffineMap | None:
        if (g := self._box.map.linear_constraints) is None:
            return None
        n, rows, columns = self._box.n_primal, self._reduction.rows, self._reduction.columns
        if self._reduction.signs is not None:
            return None
        kept = rows[rows >= n] - n
        return AffineMap(sparse_part(g.M)[kept][:, columns[columns < n]], g.value(self._fixed_values[:n])[kept])

    def _embedded(self, x: Vector) -> Vector:
        whole = self._fixed_values.copy()
        whole[self._reduction.columns] = x
        return whole
