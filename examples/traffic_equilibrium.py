"""Wardrop equilibrium on a road network in TNTP format: python traffic_equilibrium.py NET TRIPS

At equilibrium every route in use is a cheapest one. The unknowns are the flow from each origin on each link, then the
total flow on each link, on which alone the costs depend. That keeps the Jacobian diagonal.
"""

import argparse
import re
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

import sparsevi as sv


@dataclass
class Network:
    numbers: np.ndarray  # what the files call each node, in increasing order
    first_thru: int  # no route passes through a node with a lower number
    tail: np.ndarray
    head: np.ndarray
    capacity: np.ndarray
    fixed: np.ndarray  # a link costs fixed + delay·(flow/capacity)^power
    delay: np.ndarray
    power: np.ndarray

    @property
    def nodes(self):
        return self.numbers.size

    def cost(self, flow):
        return self.fixed + self.delay * (flow / self.capacity) ** self.power

    def slope(self, flow):
        ratio = np.maximum(flow / self.capacity, 1e-12)  # a power below 1 has no slope at 0
        return self.delay * self.power * ratio ** (self.power - 1) / self.capacity

    def beckmann(self, flow):
        """The sum of the integrals of the costs, which the equilibrium minimises."""
        return flow @ (self.fixed + (self.cost(flow) - self.fixed) / (self.power + 1))

    def open_to(self, origin):
        return ((self.numbers[self.tail] >= self.first_thru) | (self.tail == origin)) & (self.head != origin)

    def distances(self, origin, cost):
        links = np.flatnonzero(self.open_to(origin))
        links = links[np.argsort(cost[links])]
        pairs = self.tail[links] * self.nodes + self.head[links]
        links = links[np.unique(pairs, return_index=True)[1]]  # the cheapest of parallel links
        graph = sp.csr_array((cost[links], (self.tail[links], self.head[links])), shape=(self.nodes, self.nodes))
        return dijkstra(graph, indices=origin)


def read_tntp(path, *keys):
    """The whole numbers of the metadata, which must have these keys, and the text that follows it, without comments."""
    data = Path(path).read_bytes()
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    metadata, end, body = re.sub(r"\r\n?", "\n", text).partition("<END OF METADATA>")
    found = {key: int(value) for key, value in re.findall(r"<([A-Z ]+)>[ \t]*(\d+)", metadata)}
    if missing := [key for key in keys if key not in found] + ["END OF METADATA"] * (not end):
        raise ValueError(f"{path} has no <{missing[0]}>")
    return found, re.sub(r"~.*", "", body)


def read_network(path, toll_factor=0.0, distance_factor=0.0):
    metadata, body = read_tntp(path, "NUMBER OF NODES", "NUMBER OF LINKS")
    rows = [fields for line in body.splitlines() if (fields := line.replace(";", " ").split())]
    if not 0 < len(rows) == metadata["NUMBER OF LINKS"] or any(len(row) < 7 for row in rows):
        raise ValueError(f"{path} should list {metadata['NUMBER OF LINKS']} links, each with at least 7 numbers")
    table = np.array([[*row, 0, 0][:9] for row in rows], float)
    table = table[table[:, 4] != np.inf]  # an infinite time closes a link
    numbers, ends = np.unique(table[:, :2].astype(int).ravel(), return_inverse=True)
    if numbers.size > metadata["NUMBER OF NODES"]:
        raise ValueError(f"{path} has links between {numbers.size} nodes, not {metadata['NUMBER OF NODES']}")
    capacity, length, time, B, power, _, toll = table[:, 2:].T
    fixed = time + toll_factor * toll + distance_factor * length
    capacity = np.where(time * B == 0, 1.0, capacity)
    if not (valid := (capacity > 0) & (np.minimum.reduce([fixed, B, power]) >= 0)).all():
        tail, head = table[np.argmin(valid), :2]
        raise ValueError(f"{path}: the link from {tail:.0f} to {head:.0f} has no capacity, or a negative cost or power")
    return Network(numbers, metadata.get("FIRST THRU NODE", 1), ends[::2], ends[1::2], capacity, fixed, time * B, power)


def read_demand(path, numbers):
    """For each origin that has any, the trips to each node."""
    demand = {}
    for block in re.split(r"Origin", read_tntp(path)[1], flags=re.IGNORECASE)[1:]:
        origin, *entries = re.sub(r"[:;]", " ", block).split()
        origin, ends, trips = int(origin), np.array(entries[::2], int), np.array(entries[1::2], float)
        if ends.size != trips.size or not (trips >= 0).all():
            raise ValueError(f"{path}: origin {origin} needs entries 'zone : trips;', none of them negative")
        if (used := (trips > 0) & (ends != origin)).any():
            if (unknown := np.setdiff1d([origin, *ends[used]], numbers)).size:
                raise ValueError(f"{path}: zone {unknown[0]} has trips, but is on no link")
            start, stops = np.searchsorted(numbers, origin), np.searchsorted(numbers, ends[used])
            demand[start] = demand.get(start, 0) + np.bincount(stops, trips[used], numbers.size)
    if not demand:
        raise ValueError(f"{path} has no trips")
    return demand


def equilibrium_problem(net, demand):
    links = net.tail.size
    each = np.arange(links)
    inflow = sp.csr_array(
        (np.repeat([1.0, -1.0], links), (np.r_[net.head, net.tail], np.r_[each, each])), (net.nodes, links)
    )
    balances, shares, arrivals = [], [], []
    for origin, trips in demand.items():
        reached = np.isfinite(net.distances(origin, net.fixed))
        if trips[~reached].any():
            start, stop = net.numbers[[origin, np.argmax(trips * ~reached)]]
            raise ValueError(f"no route leads from zone {start} to zone {stop}")
        usable = net.open_to(origin) & reached[net.tail]
        reached[origin] = False  # its balance follows from the others
        balances.append(inflow[reached][:, usable])
        shares.append(sp.eye_array(links, format="csc")[:, usable])
        arrivals.append(trips[reached])
    A = sp.block_array([[sp.block_diag(balances), None], [sp.hstack(shares), -sp.eye_array(links)]])
    no_cost = np.zeros(A.shape[1] - links)
    return sv.VI(
        lambda x: np.r_[no_cost, net.cost(x[-links:])],
        sv.Polyhedron(A_eq=A, b_eq=np.concatenate([*arrivals, np.zeros(links)]), lb=0.0),
        jac=lambda x: sp.diags_array(np.r_[no_cost, net.slope(x[-links:])]),
    )


def relative_gap(net, demand, flow):
    """The share of the total cost that would be saved if every trip took its cheapest route."""
    cost = net.cost(flow)
    least = sum(trips[trips > 0] @ net.distances(origin, cost)[trips > 0] for origin, trips in demand.items())
    return 1.0 - least / (cost @ flow) if flow.any() else np.nan  # a run cut short may have no flow yet


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("net")
    parser.add_argument("trips")
    parser.add_argument("--toll-factor", type=float, default=0.0, help="cost of a unit of toll")
    parser.add_argument("--distance-factor", type=float, default=0.0, help="cost of a unit of length")
    parser.add_argument("--time-limit", type=float, help="in seconds")
    parser.add_argument("--verbose", action="store_true", help="print each iteration")
    options = parser.parse_args()
    try:
        net = read_network(options.net, options.toll_factor, options.distance_factor)
        demand = read_demand(options.trips, net.numbers)
        result = sv.solve(equilibrium_problem(net, demand), time_limit=options.time_limit, verbose=options.verbose)
    except (OSError, ValueError) as error:
        parser.exit(2, f"error: {error}\n")
    flow = result.x[-net.tail.size :]
    print(result)
    print(f"unknowns: {result.x.size + result.multipliers.size}")
    print(f"objective: {net.beckmann(flow):#.12g}")
    print(f"relative gap: {relative_gap(net, demand, flow):.2e}")
    return 0 if result.success else 1


if __name__ == "__main__":
    sys.exit(main())
