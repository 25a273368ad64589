"""Anderson's acceleration, on fixed-point maps whose answers are known."""

import numpy as np

from sparsevi.methods.first_order.anderson import CHUNK, MEMORY, Anderson
from sparsevi.methods.first_order.passes import Passes
from sparsevi_backends.iterative.team import Team

N = 2 * CHUNK + 7
FREE = np.full(N, np.inf)


def accelerator():
    return Anderson(N, Passes(Team(1), lambda: None))


def step(anderson, x, image, low=-FREE, high=FREE):
    anderson.image[:], anderson.residual[:] = image, image - x
    anderson.mix(low, high, x)


def linear_map():
    """A contraction with three distinct rates, and its fixed point."""
    rng = np.random.default_rng(0)
    rates, answer = rng.choice([0.9, 0.3, -0.8], N), rng.normal(size=N)
    return lambda x: answer + rates * (x - answer), answer


def test_a_linear_map_with_three_rates_is_solved_in_four_steps():
    (T, answer), anderson, x, plain = linear_map(), accelerator(), np.zeros(N), np.zeros(N)
    for _ in range(4):
        step(anderson, x, T(x))
        plain = T(plain)
    assert np.abs(x - answer).max() < 1e-4 and np.abs(plain - answer).max() > 1.0


def test_the_next_point_is_the_best_combination_of_the_images_in_memory():
    rng, anderson, x = np.random.default_rng(1), accelerator(), np.zeros(N)
    images, residuals = rng.normal(size=(2, MEMORY + 3, N))
    for image, residual in zip(images, residuals, strict=True):
        anderson.image[:], anderson.residual[:] = image, residual
        anderson.mix(-FREE, FREE, x)
    weights = np.linalg.lstsq((residuals[-1] - residuals[-MEMORY:-1]).T, residuals[-1], rcond=None)[0]
    np.testing.assert_allclose(x, images[-1] + weights @ (images[-MEMORY:-1] - images[-1]), atol=1e-8)


def test_points_keep_to_the_bounds_and_rest_exactly_on_them():
    (T, answer), anderson, x, low = linear_map(), accelerator(), np.ones(N), np.full(N, 0.1)
    for _ in range(60):
        step(anderson, x, np.maximum(T(x), low), low)
        assert (x >= low).all()
    assert (x[answer < 0.0] == 0.1).all() and np.abs(x - np.maximum(answer, low)).max() < 1e-6


def test_a_combination_that_makes_the_residual_grow_is_dropped_with_the_memory():
    (T, _), anderson, x = linear_map(), accelerator(), np.zeros(N)
    step(anderson, x, T(x))
    step(anderson, x, accepted := T(x))
    assert not np.array_equal(x, accepted)
    step(anderson, x, x + 1e3)
    assert np.array_equal(x, accepted)
    step(anderson, x, T(x))
    assert np.array_equal(x, T(accepted))


def test_moving_the_origin_keeps_the_memory():
    (T, answer), anderson, x, origin = linear_map(), accelerator(), np.zeros(N), np.zeros(N)
    for _ in range(4):
        step(anderson, x, T(origin + x) - origin)
        origin += anderson.latest
        anderson.translate(x)
    assert np.abs(origin + x - answer).max() < 1e-4
