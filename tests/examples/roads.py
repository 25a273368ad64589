"""Random road networks with the habits of the public ones, as the text of TNTP files."""

import numpy as np
from scipy.spatial import Delaunay, KDTree

# Free-flow time, capacity, B and power of a number of streets.
STYLES = {
    "bpr": lambda rng, k: (rng.uniform(0.5, 5, k), rng.choice([600, 1800, 9000], k), 0.15, 4),
    "linear": lambda rng, k: (10 ** rng.uniform(-3, 2, k), 1, 10 ** rng.uniform(-5, 0, k), 1),
    "steep": lambda rng, k: (
        rng.uniform(0.01, 2, k),
        1,
        rng.uniform(500, 3000, k) ** -(power := rng.uniform(3, 12, k)) * (rng.random(k) < 0.8),
        power,
    ),
    "mixed": lambda rng, k: (
        rng.choice([0, 0.001, 1, 100], k, p=[0.05, 0.15, 0.7, 0.1]),
        rng.choice([100, 2000, 999_999], k, p=[0.1, 0.7, 0.2]),
        rng.choice([0, 0.15, 2], k),
        rng.choice([0, 1, 1.5, 2, 4.5], k),
    ),
}


def network(style, crossings, zones, trips, seed):
    """Zones are joined to their nearest crossings by links of constant cost. Some streets are one-way."""
    rng = np.random.default_rng(seed)
    places = rng.random((crossings, 2))
    triangles = Delaunay(places).simplices
    streets = np.unique(np.sort(np.c_[triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()]), axis=0)
    streets = streets[rng.random(len(streets)) < 0.5]
    tour = np.lexsort((places[:, 1], (places[:, 0] * crossings**0.5).astype(int)))  # so that every trip has a route
    streets = zones + np.r_[streets, streets[rng.random(len(streets)) < 0.8, ::-1], np.c_[tour, np.roll(tour, 1)]]
    ramps = np.c_[np.repeat(np.arange(zones), 2), zones + KDTree(places).query(rng.random((zones, 2)), 2)[1].ravel()]
    costs = zip(*np.broadcast_arrays(*STYLES[style](rng, len(streets))), strict=True)
    links = [(a, b, c, 1, t, B, power) for (a, b), (t, c, B, power) in zip(streets + 1, costs, strict=True)]
    links += [(a, b, 999_999, 0, seed % 2, 0, 4) for a, b in np.r_[ramps, ramps[:, ::-1]] + 1]
    net = f"<NUMBER OF NODES> {zones + crossings}\n<FIRST THRU NODE> {zones + 1}\n<NUMBER OF LINKS> {len(links)}\n"
    net += "<END OF METADATA>\n" + "".join("\t".join(map(str, link)) + "\t0\t0\t1\t;\n" for link in links)
    demand = rng.lognormal(0, 2, (zones, zones)) * (rng.random((zones, zones)) < 0.7)
    rows = ("".join(f"{k} : {d:.3f}; " for k, d in enumerate(row, 1)) for row in demand * trips / demand.sum())
    return net, "<END OF METADATA>\n" + "".join(f"Origin {k}\n{row}\n" for k, row in enumerate(rows, 1))
