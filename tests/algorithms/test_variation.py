"""Mutations, crossovers and repairs against their definitions."""

import numpy as np
import pytest
from scipy import stats

from tests.algorithms.probing import Probe, fits
from tests.batches import uneven_bounds

SIGNIFICANCE = 1e-4
F = 0.01


def coefficients(mutation, population=8, runs=300):
    """With unit vectors for members, a mutant spells out the weight of each."""
    probe = Probe(
        f"de(mutation={mutation}, F={F}, CR=1, population={population})", population, runs
    )
    probe.batch.write("population", np.tile(np.eye(population), (runs, 1, 1)))
    probe.batch.write("fitness", np.tile(np.arange(population, 0, -1.0), (runs, 1)))
    probe.propose()
    return probe.points.reshape(runs, population, population)


@pytest.mark.parametrize(
    ("mutation", "of_self", "of_best", "of_donors"),
    [
        ("rand/1", 0, 0, [-F, F, 1]),  # eq. 1
        ("best/1", 0, 1, [-F, F]),  # eq. 2
        ("current-to-best/1", 1 - F, F, [-F, F]),  # eq. 3
        ("current-to-best/2", 1 - F, F, [-F, -F, F, F]),
        ("best/2", 0, 1, [-F, -F, F, F]),  # eq. 4
        ("rand/2", 0, 0, [-F, -F, F, F, 1]),  # eq. 5
    ],
)
def test_mutants_follow_their_equations(mutation, of_self, of_best, of_donors):
    donors = coefficients(mutation) - of_self * np.eye(8) - of_best * np.eye(8)[-1]
    np.testing.assert_allclose(np.diagonal(donors, axis1=1, axis2=2), 0, atol=1e-15)
    expected = np.sort([*of_donors, *[0] * (8 - len(of_donors))])
    np.testing.assert_allclose(np.sort(donors) - expected, 0, atol=1e-15)


def test_every_ordered_triple_of_donors_is_equally_likely():
    weights = coefficients("rand/1", population=5, runs=3000)[:, 2]
    _, counts = np.unique(weights, axis=0, return_counts=True)
    assert len(counts) == 4 * 3 * 2
    assert stats.chisquare(counts).pvalue > SIGNIFICANCE


def test_pbest_is_uniform_over_the_best_share():
    probe = Probe("de(mutation=current-to-pbest/1, p=0.2)", runs=50)
    _, guide, _ = probe.propose().proposal.differences[0]
    counts = np.bincount(probe.places(guide).ravel())
    assert len(counts) == 12
    assert stats.chisquare(counts).pvalue > SIGNIFICANCE


def changed(options, dim):
    probe = Probe(f"de({options})", dim, runs=100)
    probe.propose()
    return probe.points != probe.population.reshape(-1, dim)


@pytest.mark.parametrize(("crossover", "free"), [("exp", 1), ("exp-empty", 0)])
def test_exponential_spans_are_geometric_and_wrap(crossover, free):
    crossed = changed(f"crossover={crossover}, CR=0.8", dim=10)
    assert ((crossed & ~np.roll(crossed, 1, axis=1)).sum(axis=1) <= 1).all()
    at_least = 0.8 ** np.arange(11 - free)  # eq. 39
    counts = np.bincount(crossed.sum(axis=1))
    assert counts[:free].sum() == 0
    assert (
        stats.chisquare(counts[free:], -np.diff(at_least, append=0) * len(crossed)).pvalue
        > SIGNIFICANCE
    )
    assert stats.chisquare(crossed.sum(axis=0)).pvalue > SIGNIFICANCE


def test_binomial_crosses_one_coordinate_and_the_rest_independently():
    crossed = changed("crossover=bin, CR=0.3", dim=70)
    others = crossed.sum(axis=1) - 1
    assert stats.binomtest(int(others.sum()), 69 * len(others), 0.3).pvalue > SIGNIFICANCE
    assert others.var() == pytest.approx(69 * 0.3 * 0.7, rel=0.08)
    assert stats.chisquare(crossed.sum(axis=0)).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("crossover", ["bin", "exp"])
@pytest.mark.parametrize(("rate", "count"), [(0, 1), (1, 40)])
def test_the_extreme_rates(crossover, rate, count):
    assert (changed(f"crossover={crossover}, CR={rate}", dim=40).sum(axis=1) == count).all()


def unrepaired(repair):
    return with_mutants(Probe(f"de(F=2, CR=1, repair={repair})", runs=20))


def with_mutants(probe):
    proposal = probe.propose().proposal
    ((weight, plus, minus),) = proposal.differences
    rows = probe.population[np.arange(20)[:, None], [proposal.origin, plus, minus]]
    mutants = rows[0] + weight[..., None] * (rows[1] - rows[2])
    low, high = np.transpose(uneven_bounds(13))
    assert 0.3 < np.mean((mutants < low) | (mutants > high)) < 0.7
    return probe, mutants, probe.points.reshape(mutants.shape), low, high


def test_clip():
    _, mutants, points, low, high = unrepaired("clip")
    np.testing.assert_array_equal(points, np.clip(mutants, low, high))


def test_reflect():
    _, v, points, low, high = unrepaired("reflect")
    mirrored = np.select([v < low, v > high], [2 * low - v, 2 * high - v], v)
    np.testing.assert_allclose(points, np.clip(mirrored, low, high), atol=1e-14)


def test_midpoint():
    """Tanabe and Fukunaga (2013), eq. 21."""
    probe, v, points, low, high = unrepaired("midpoint")
    x = probe.population
    np.testing.assert_allclose(
        points, np.select([v < low, v > high], [(low + x) / 2, (high + x) / 2], v)
    )


def test_redraw():
    _, v, points, low, high = unrepaired("redraw")
    is_inside = (low <= v) & (v <= high)
    np.testing.assert_array_equal(points[is_inside], v[is_inside])
    assert fits(((points - low) / (high - low))[~is_inside], stats.uniform())


def test_sansde_reflects_modulo_the_width():
    probe = Probe("sansde(mutation=rand/1, F=2, CR=1)", runs=20)
    _, v, points, low, high = with_mutants(probe)
    width = high - low
    assert (v > high + width).any()
    expected = np.select(
        [v < low, v > high], [low + (low - v) % width, high - (v - high) % width], v
    )
    np.testing.assert_allclose(points, expected, atol=1e-14)


def test_current_to_rand_draws_its_pull_uniformly():
    (pull, a, member), (scale, b, c) = (
        Probe("de(mutation=current-to-rand/1)", runs=30).propose().proposal.differences
    )
    assert fits(pull, stats.uniform())
    assert (scale == 0.5).all()
    assert (np.diff(np.sort([member, a, b, c], axis=0), axis=0) > 0).all()
