"""The tables of the four papers: each published count beside ours, under the paper's rules and by default.

"Published rules" is `.published()`, which ends on the paper's own test. "Default" runs to a residual of 1e-8.
A dash is a run that did not converge. docs/papers.md says why the counts differ where they do.
"""

import math

from harness import Table, arguments

import sparsevi as sv
from sparsevi.methods import (
    CombinedHomotopy,
    Extragradient,
    He,
    InteriorHomotopy,
    InteriorPoint,
    ModifiedExtragradient,
    ProjectionContraction,
    SmoothingHomotopy,
)

ROOT_ETA = math.sqrt(0.95)
COLUMNS = ["Paper", "Published rules", "Default"]
# Problem: the counts of Algorithm 2.1 and of the Euler-Newton baseline.
FAN_YAN = {
    "fan-yan-1": (15, 79),
    "fan-yan-2": (22, 344),
    "fan-yan-3": (95, 333),
    "fan-yan-4:n=5": (15, 129),
    "fan-yan-4:n=10": (16, 170),
    "fan-yan-4:n=50": (26, 943),
    "fan-yan-4:n=100": (27, 1473),
    "fan-yan-4:n=200": (37, "none"),
}
LIANG_QIAN = {
    **{1: 6, 2: 7, 3: 7, 4: 5, 5: 6, 9: 6, 21: 7, 28: 7, 35: 7, 36: 8, 37: 9, 38: 7, 41: 7},
    **{44: 8, 45: 7, 48: 9, 49: 7, 50: 7, 51: 8, 52: 7, 53: 7, 55: 6, 76: 7, 86: 11, 110: 8, 118: 14},
}
# Problem: the exterior start, and the counts of A1 from inside, A1 from outside, and A2.
FAN_XU_GAO = {
    "kojima-shindo": ([-1, 0, 0, -0.5], 18, 19, 348),
    "josephy": ([-1, -1, 1, 1], 17, 24, 104),
    "watson": ([-1, 2, 2, 3, 4], 28, 22, "fails"),
    "modified-mathiesen": ([-1, 1, 1, -1], 39, 29, 154),
}
# Example: its cases as (problem, start), and the paper's ε², where None is n·1e-14.
SUN_CASES = {
    1: ([("kojima-shindo", 0.0), ("kojima-shindo", 1.0)], 1e-16),
    2: ([("mathiesen:b3=0.5", 1.0), ("mathiesen:b3=2", 1.0)], 1e-16),
    3: ([(f"ahn:n={n}", 0.0) for n in (10, 100, 200, 500, 1000)], None),
    4: ([(f"murty:n={n}", 0.0) for n in (10, 20, 50, 100, 200, 500)], None),
    5: ([(f"sun-5:n={n}", 0.0) for n in (10, 20, 50, 100)], None),
}
# Example, method, γ, the step s as a multiple of √η for n unknowns, and the published row.
SUN_ROWS = [
    (1, ModifiedExtragradient, None, lambda n: 1 / 4, "380/758 395/785"),
    (1, ProjectionContraction, 1.95, lambda n: 1 / 4, "22/22 28/27"),
    (1, ProjectionContraction, 1.0, lambda n: 1 / 4, "52/52 73/63"),
    (2, ModifiedExtragradient, None, lambda n: 1 / 2, "103/0 41/0"),
    (2, ProjectionContraction, 1.95, lambda n: 1 / 2, "42/0 36/0"),
    (2, ProjectionContraction, 1.0, lambda n: 1 / 2, "56/0 43/0"),
    (3, Extragradient, None, lambda n: 1 / 7, "59 59 59 59 58"),
    (3, ModifiedExtragradient, None, lambda n: 1 / 7, "59 59 59 59 58"),
    (3, He, 1.95, None, "39 39 39 39 38"),
    (3, He, 1.0, None, "18 19 19 19 19"),
    (3, ProjectionContraction, 1.95, lambda n: 1 / 4, "11/9 14/11 14/10 17/10 16/10"),
    (3, ProjectionContraction, 1.0, lambda n: 1 / 4, "31/27 31/26 31/25 31/25 31/24"),
    (4, Extragradient, None, lambda n: 1 / (math.sqrt(2) * n), "227 434 >1000 >1000 >1000 >1000"),
    (4, ModifiedExtragradient, None, lambda n: math.sqrt(2 / n) / 4, "150/5 202/5 305/13 372/16 456/21 593/43"),
    (4, He, 1.95, None, "10 11 5 11 7 12"),
    (4, He, 1.0, None, "26 26 25 26 26 27"),
    (4, ProjectionContraction, 1.95, lambda n: 1 / 2, "12/8 15/17 20/42 26/73 44/172 64/317"),
    (4, ProjectionContraction, 1.0, lambda n: 1 / 2, "32/16 36/30 56/100 63/158 71/221 85/359"),
    (5, ModifiedExtragradient, None, lambda n: 1 / 4, "58/57 60/59 61/60 62/60"),
    (5, ProjectionContraction, 1.95, lambda n: 1 / 4, "14/13 14/13 13/12 13/11"),
    (5, ProjectionContraction, 1.0, lambda n: 1 / 4, "20/19 19/18 19/18 19/17"),
]


def count(name, method, x0=None, *, max_iter=None, inner=False):
    """The iterations of a run that ended on its test, with the reductions of its step if ``inner``."""
    result = sv.solve(sv.gallery.load(name), x0, method=method, max_iter=max_iter)
    if result.iterations == max_iter:
        return f">{max_iter}"
    if not (result.success or (not method.safeguards and "the paper's test" in result.message)):
        return "–"
    return f"{result.iterations}/{sum(row.inner for row in result.history)}" if inner else str(result.iterations)


def fan_yan(most):
    yield "Problem", "Tracer", *COLUMNS
    for column, tracer in enumerate(("cone", "euler-newton")):
        methods = CombinedHomotopy.published(tracer=tracer), CombinedHomotopy(tracer=tracer)
        for name, published in list(FAN_YAN.items())[:most]:
            yield name, tracer, published[column], *(count(name, method) for method in methods)


def liang_qian(most):
    yield "Problem", *COLUMNS, "Default, level 2"
    for number, published in list(LIANG_QIAN.items())[:most]:
        printed = count(f"hs{number}:paper_form=true", InteriorPoint.published(), max_iter=200)
        yield f"hs{number}", published, printed, *(count(f"hs{number}", InteriorPoint(level=k)) for k in (1, 2))


def sun(most):
    yield "Example", "Method", *COLUMNS
    for example, kind, gamma, step, published in SUN_ROWS:
        (cases, stop), printed, default = SUN_CASES[example], [], []
        settings = {"stop": stop} | ({"gamma": gamma} if gamma else {})
        for name, x0 in cases[:most]:
            if step:
                settings["step"] = ROOT_ETA * step(sv.gallery.load(name).n)
            printed.append(count(name, kind.published(**settings), x0, max_iter=1000, inner="/" in published))
            default.append(count(name, kind(), x0, inner="/" in published) if gamma != 1.0 else "")
        label = f"{kind.name}, γ = {gamma}" if gamma else kind.name
        yield example, label, *(", ".join(filter(None, row)) for row in (published.split()[:most], printed, default))


def fan_xu_gao(most):
    yield "Problem", "Method", *COLUMNS
    for name, (exterior, *published) in list(FAN_XU_GAO.items())[:most]:
        runs = [
            ("A1, interior start", SmoothingHomotopy, None),
            ("A1, exterior start", SmoothingHomotopy, exterior),
            ("A2", InteriorHomotopy, None),
        ]
        for (label, kind, x0), figure in zip(runs, published, strict=True):
            yield name, label, figure, count(name, kind.published(), x0), count(name, kind(), x0)


PAPERS = {
    "fan-yan": ("Fan and Yan", fan_yan),
    "liang-qian": ("Liang and Qian (the default takes each problem in its natural form)", liang_qian),
    "sun": ("Sun (iterations/reductions of the step; the default has its own γ and step)", sun),
    "fan-xu-gao": ("Fan, Xu and Gao", fan_xu_gao),
}


def main():
    parser = arguments(__doc__, quick="the first case of each table or row")
    parser.add_argument("--paper", choices=PAPERS, help="one paper's table, and not all four")
    options = parser.parse_args()
    for paper in [options.paper] if options.paper else PAPERS:
        title, rows_of = PAPERS[paper]
        print(f"\n## {title}")
        rows = rows_of(1 if options.quick else None)
        table = Table(options.out / f"paper_table_{paper}.md", *next(rows))
        for row in rows:
            table.add(*row)


if __name__ == "__main__":
    main()
