"""How a carbon tax moves an oligopoly, by sensitivities that are checked against solving again.

Five firms with limited capacity choose their outputs as in Cournot's model. A tax t adds t·emissions to the marginal
costs, so ∂F/∂t is the vector of emissions. The slopes jump where a firm leaves its capacity or shuts down.
"""

import argparse

import numpy as np

import sparsevi as sv

FIRMS = ["coal", "oil", "gas", "biomass", "hydro"]
COST = np.array([2.0, 6.0, 5.0, 12.0, 1.0])
EMISSIONS = np.array([1.0, 0.8, 0.4, 0.1, 0.0])
CAPACITY = np.array([45.0, 40.0, 40.0, 35.0, 30.0])
STEP = 1e-4


def market(tax):
    def marginal_loss(output):
        price = 60 * np.exp(-output.sum() / 150)
        return COST + tax * EMISSIONS + 0.1 * output - price * (1 - output / 150)

    return sv.MCP(marginal_loss, 0, CAPACITY, names=FIRMS)


def equilibrium(tax, start=None):
    result = sv.solve(market(tax), start, tol=1e-11)
    if not result.success:
        raise SystemExit(result.message)
    return result


def plot(taxes, outputs, slopes, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes, offsets = figure.subplots(), np.array([[-0.4], [0.4]]) * (taxes[1] - taxes[0])
    for firm, output, slope in zip(FIRMS, outputs.T, slopes.T, strict=True):
        (dots,) = axes.plot(taxes, output, "o", markersize=4, label=firm)
        axes.plot(taxes + offsets, output + offsets * slope, color=dots.get_color())
    axes.set(xlabel="tax", ylabel="output", title="Equilibria, with their tangents from one factorisation each")
    figure.legend(loc="outside right center")
    figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--taxes", type=int, default=17, help="how many, from 0 to 40")
    parser.add_argument("--plot", metavar="FILE", help="draw each firm's output against the tax")
    options = parser.parse_args()
    if options.taxes < 2:
        parser.error("give at least 2 taxes")
    taxes, outputs, slopes, result, worst = np.linspace(0, 40, options.taxes), [], [], None, 0.0
    print("  tax  emissions  d emissions/d tax  a cost rise cuts emissions most at")
    for tax in taxes:
        result = equilibrium(tax, result)
        with sv.sensitivity(market(tax), result) as derivative:
            slope = derivative.jvp(EMISSIONS)  # every output by one parameter
            by_cost = derivative.vjp(EMISSIONS)  # one total by every firm's cost
        if derivative.differentiable:
            differenced = (equilibrium(tax + STEP, result).x - equilibrium(tax - STEP, result).x) / (2 * STEP)
            worst = max(worst, np.abs(slope - differenced).max())
        lever = FIRMS[by_cost.argmin()] if by_cost.min() < 0 else "no firm"
        print(f"{tax:5.1f} {EMISSIONS @ result.x:10.3f} {EMISSIONS @ slope:18.4f}  {lever}")
        outputs.append(result.x)
        slopes.append(slope)
    print(f"largest gap to finite differences: {worst:.1e}")
    if options.plot:
        plot(taxes, np.array(outputs), np.array(slopes), options.plot)


if __name__ == "__main__":
    main()
