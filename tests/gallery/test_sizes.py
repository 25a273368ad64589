"""A size that cannot fit is refused before anything is built, and one that can is not."""

import tracemalloc

import pytest

import sparsevi as sv
from sparsevi.gallery import catalogue
from sparsevi.gallery.obstacle_rows import torsion_rows

SIZES = [
    (name, key)
    for name, entry in sv.gallery.entries().items()
    for key, default in entry.parameters.items()
    if type(default) is int and key not in ("seed", "dim")
]
MODERATE = [
    *(f"{name}:side=200" for name in ("obstacle", "torsion", "bratu")),
    *(f"{name}:n=40000" for name in ("min-cost-flow", "singular", "ahn", "random-tridiagonal", "murty", "sun-5")),
    *(f"non-monotone:n=200,kind={kind}" for kind in ("trigonometric", "polynomial", "sigmoid")),
    "obstacle:side=200,shuffle=true",
    "obstacle:side=35,dim=3",
    "fan-yan-4:n=40000",
    "bimatrix:rows=200,columns=200",
    "bimatrix:rows=400,columns=1",
    "nash-cournot:firms=40000",
    "exchange-economy:goods=200,consumers=200",
    "exchange-economy:goods=40000,consumers=1",
]


def peak_memory(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def assert_refused(text):
    with pytest.raises(sv.ProblemError, match=r"does not fit in memory.*smaller size"):
        sv.gallery.load(text)


@pytest.mark.parametrize("text", ["obstacle:side=9000", *(f"{n}:{key}={s}" for n, key in SIZES for s in (1e9, 1e300))])
def test_nothing_is_built_before_a_refusal(monkeypatch, text):
    monkeypatch.setattr(catalogue, "memory_size", lambda: 6 * 10**9)
    assert peak_memory(lambda: assert_refused(text)) < 10**6


@pytest.mark.parametrize("text", MODERATE)
def test_the_estimate_is_near_the_need(monkeypatch, text):
    sv.gallery.load(text)
    need = peak_memory(lambda: sv.gallery.load(text))
    monkeypatch.setattr(catalogue, "memory_size", lambda: need * 5 // 4)
    sv.gallery.load(text)
    monkeypatch.setattr(catalogue, "memory_size", lambda: need // 3)
    assert_refused(text)


def test_a_rank_is_judged_by_its_own_rows(monkeypatch):
    monkeypatch.setattr(catalogue, "memory_size", lambda: 10**6)
    assert torsion_rows(lambda n: slice(0, 100), 9000, 5.0)[0].shape == (100, 9000**2)
    with pytest.raises(sv.ProblemError, match="rows on one rank"):
        torsion_rows(lambda n: slice(0, n // 2), 9000, 5.0)
