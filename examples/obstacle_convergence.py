"""A membrane stretched over a hemisphere: the error against the exact solution as the grid is refined.

On the square [-2, 2]², u lies above the obstacle and Δu = 0 wherever it is not in contact. The solution is radial:
√(1 - r²) on the disc of contact r <= a, and -a²·log(r/2)/√(1 - a²) outside it.
"""

import argparse

import numpy as np
import scipy.sparse as sp
from scipy.optimize import brentq

import sparsevi as sv

CONTACT_RADIUS = brentq(lambda a: a**2 * (1 - np.log(a / 2)) - 1, 0.1, 1.0, xtol=1e-15)  # where u is continuous


def exact(r):
    a = CONTACT_RADIUS
    outside = -(a**2) * np.log(np.maximum(r, a) / 2) / np.sqrt(1 - a**2)
    return np.where(r <= a, np.sqrt(1 - np.minimum(r, a) ** 2), outside)


def solve(cells):
    """The error at each point of the grid, whether the point is in contact, and the result."""
    axis = np.linspace(-2, 2, cells + 1)
    r = np.hypot(*np.meshgrid(axis, axis))
    second = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(cells + 1, cells + 1)) * (cells / 4) ** 2
    lb, ub = np.where(r < 1, np.sqrt(1 - np.minimum(r, 1) ** 2), -np.inf), np.full(r.shape, np.inf)
    edge = np.ones(r.shape, bool)
    edge[1:-1, 1:-1] = False
    lb[edge] = ub[edge] = exact(r[edge])  # equal bounds are a Dirichlet condition
    result = sv.solve(sv.LCP(sp.kronsum(second, second), np.zeros(r.size), lb.ravel(), ub.ravel()))
    if not result.success:
        raise SystemExit(result.message)
    u = result.x.reshape(r.shape)
    return u - exact(r), (u <= lb + 1e-10) & ~edge, result


def plot(spacings, errors, contact, path):
    from matplotlib.figure import Figure
    from matplotlib.patches import Circle

    figure = Figure(figsize=(9, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.imshow(contact, extent=2 * (-2 - spacings[-1] / 2, 2 + spacings[-1] / 2), cmap="Blues", vmax=2)
    left.add_patch(Circle((0, 0), CONTACT_RADIUS, fill=False, linestyle="--", label="exact edge"))
    left.set(title="Contact set", xlim=(-1, 1), ylim=(-1, 1), xlabel="x", ylabel="y")
    right.loglog(spacings, errors, "o-", label="largest error")
    right.loglog(spacings, errors[0] * (spacings / spacings[0]) ** 2, "k:", label="second order")
    right.set(title="Convergence", xlabel="grid spacing")
    left.legend()
    right.legend()
    figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grids", type=int, default=6, help="how many, from 16 cells a side, each twice as fine")
    parser.add_argument("--plot", metavar="FILE", help="draw the contact set and the errors")
    options = parser.parse_args()
    if options.grids < 2:
        parser.error("an order needs at least 2 grids")
    sides, errors = 16 * 2 ** np.arange(options.grids), []
    print("unknowns  iterations  largest error")
    for cells in sides:
        error, contact, result = solve(cells)
        errors.append(np.abs(error).max())
        print(f"{error.size:8} {result.iterations:11} {errors[-1]:14.3e}")
    print(f"order: {-np.polyfit(np.log(sides), np.log(errors), 1)[0]:.2f}")
    print(f"contact radius: {np.sqrt(contact.sum() / np.pi) * 4 / sides[-1]:.4f}")
    print(f"exact radius: {CONTACT_RADIUS:.4f}")
    if options.plot:
        plot(4 / sides, errors, contact, options.plot)


if __name__ == "__main__":
    main()
