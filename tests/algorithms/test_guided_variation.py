"""Mutations and crossovers that look at fitness, and the archive."""

import numpy as np
import pytest
from scipy import stats

from gpude.algorithms.parts.mutation import Archive, SelfAdaptiveBlend
from tests.algorithms.probing import Probe, fits
from tests.batches import field


def test_shade_draws_each_trials_share_from_two_members_to_a_fifth():
    """Tanabe and Fukunaga (2013), eq. 20."""
    probe = Probe("shade", runs=300)
    counts = np.bincount(probe.places(probe.propose().proposal.differences[0][1]).ravel())
    elite = np.arange(2, 21)
    odds = np.where((elite == 2) | (elite == 20), 0.5, 1) / 18
    expected = [(odds / elite)[elite > place].sum() * 30_000 for place in range(20)]
    assert stats.chisquare(counts, expected).pvalue > 1e-4


@pytest.mark.parametrize(
    ("spent", "pull", "elite"), [(1000, 0.7, 10), (3000, 0.8, 9), (4500, 1.2, 8), (8000, 1.2, 6)]
)
def test_jso_narrows_its_elite_and_strengthens_its_pull(spent, pull, elite):
    probe = Probe("jso(population=40)", runs=100, max_evals=10_000)
    probe.set_spent(spent)
    (strength, guide, member), (scale, _, _) = probe.propose().proposal.differences
    np.testing.assert_allclose(strength, pull * scale)
    assert (guide == member).any() == (spent >= 5000)
    counts = np.bincount(probe.places(guide).ravel())
    assert len(counts) == elite
    assert stats.chisquare(counts).pvalue > 1e-4


def test_mde_pbx_follows_the_best_of_a_group_and_crosses_with_an_elite():
    probe = Probe("mde-pbx(population=40)", runs=200, max_evals=10_000)
    probe.set_spent(7400)
    proposal = probe.propose().proposal
    random = np.random.default_rng(0)
    groups = [random.choice(40, 6, replace=False).min() for _ in range(8000)]
    guides = probe.places(proposal.differences[0][1]).ravel()
    assert stats.ks_2samp(guides, groups).pvalue > 1e-4
    assert guides.mean() == pytest.approx(41 / 7 - 1, rel=0.04)
    assert set(probe.places(proposal.base).ravel()) == set(range(6))  # ceil(20 (1 - 0.74))
    bases = probe.population[np.arange(200)[:, None], proposal.base].reshape(probe.points.shape)
    assert 0.3 < (probe.points == bases).mean() < 0.45


def test_an_uphill_difference_is_reversed_three_times_in_four():
    """Brest et al. (2010), fig. 1."""
    probe = Probe("jdedynnp-f", runs=100)
    ((weight, plus, minus),) = probe.propose().proposal.differences
    is_uphill = probe.places(plus) > probe.places(minus)
    assert (weight[~is_uphill] > 0).all()
    assert stats.binomtest(int((weight < 0).sum()), int(is_uphill.sum()), 0.75).pvalue > 1e-4


def archive_of(probe, rows):
    return probe.batch.read("population")[:, probe.batch.job.layout.capacity :][:, :rows]


def test_the_archive_takes_parents_that_were_beaten_and_serves_as_last_donor():
    probe = Probe("shade(population=6)", runs=500)
    probe.propose()
    probe.tell_gains(np.array([3.0, -1, 1, 0, -2, -1]))
    assert (field(probe.batch, Archive, "held") == 2).all()
    np.testing.assert_array_equal(archive_of(probe, 2), probe.population[:, [0, 2]])
    _, (_, plus, minus) = probe.propose().proposal.differences
    assert plus.max() == 5
    assert ((minus != plus) & (minus != np.arange(6))).all()
    expected = np.array([4 / 6] * 6 + [1, 1]) * 500
    assert stats.chisquare(np.bincount(minus.ravel()), expected).pvalue > 1e-4


@pytest.mark.parametrize(
    ("name", "odds"),
    [("shade", [0.5] * 6), ("l-shade", [8 / 27] * 3 + [4 / 9, 2 / 3, 1])],
)
def test_a_full_archive_drops_members_at_random(name, odds):
    probe = Probe(f"{name}(population=6, archive=0.5)", runs=3000)
    probe.propose()
    probe.tell_gains(1.0)
    is_kept = (
        (archive_of(probe, 3)[:, None] == probe.population[:, :6, None]).all(axis=3).any(axis=2)
    )
    assert (is_kept.sum(axis=1) == 3).all()
    np.testing.assert_allclose(is_kept.mean(axis=0), odds, atol=0.035)


def test_without_an_archive_all_donors_are_members():
    probe = Probe("shade(population=6, archive=false)", runs=50)
    probe.propose()
    probe.tell_gains(1.0)
    assert probe.propose().proposal.differences[1][2].max() == 5


@pytest.mark.parametrize(
    ("scheme", "w"), [("linear", 0.3), ("exponential", np.exp(0.3 * np.log(2)) - 1)]
)
def test_degl_blends_a_global_and_a_local_donor(scheme, w):
    """Yang, Tang and Yao (2011), eqs. 22 to 26."""
    probe = Probe(f"degl(population=20, weight={scheme})", runs=30, max_evals=1000)
    probe.set_spent(300)
    proposal, member = probe.propose().proposal, np.arange(20)
    weights = [np.unique(weight).item() for weight, _, _ in proposal.differences]
    np.testing.assert_allclose(weights, 0.8 * np.array([w, w, 1 - w, 1 - w]))
    (_, best, _), (_, r, s), (_, near_best, _), (_, p, q) = proposal.differences
    assert (probe.places(best) == 0).all()
    assert ((r != s) & (r != member) & (s != member) & (p != q)).all()
    assert set(np.ravel([(p - member) % 20, (q - member) % 20])) == {1, 2, 18, 19}
    ring = (member[:, None] + np.arange(-2, 3)) % 20
    np.testing.assert_array_equal(
        np.take_along_axis(probe.fitness, near_best, 1), probe.fitness[:, ring].min(2)
    )


def test_degls_random_and_self_adaptive_weights():
    """Eqs. 27 and 29."""
    assert fits(Probe("degl(weight=random)", runs=20).propose().proposal.blend, stats.uniform())
    probe, w = Probe("degl(population=20)"), np.linspace(0.1, 0.9, 28)
    probe.set_field(SelfAdaptiveBlend, "carried", w)
    proposal = probe.propose().proposal
    (_, best, _), (_, r, s) = proposal.differences[:2]
    expected = np.clip(w[:20] + 0.8 * (w[best] - w[:20]) + 0.8 * (w[r] - w[s]), 0.05, 0.95)
    np.testing.assert_allclose(proposal.blend, expected)
    wins = np.arange(20) % 3 == 0
    probe.tell_gains(np.where(wins, 1, -1))
    np.testing.assert_allclose(
        field(probe.batch, SelfAdaptiveBlend, "carried")[:, :20], np.where(wins, expected, w[:20])
    )
