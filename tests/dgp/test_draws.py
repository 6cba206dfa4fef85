from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.np.random import _constants as known

from mcsim.dgp import samplers
from mcsim.dgp.draws import Draws, _run_seeds


def normal(rng, size):
    return rng.standard_normal(size)


@given(st.integers(0, 199), st.integers(1, 100), st.sampled_from([1, 300, 20_000]))
def test_a_replication_does_not_depend_on_its_block(start, count, length):
    count = min(count, 3) if length > 300 else count
    part = Draws("key", start, start + count).take(normal, length)
    np.testing.assert_array_equal(
        part[-1], Draws("key", start + count - 1, start + count + 2).take(normal, length)[0]
    )


@given(st.integers(0, 2**128 - 1), st.integers(0, 10**9), st.integers(0, 6))
def test_runs_are_seeded_as_numpy_seeds_them(entropy, first, count):
    firsts = range(first, first + count * 64, 64)
    seeds = (np.random.SeedSequence(entropy, spawn_key=(key,)) for key in firsts)
    expected = [np.random.Generator(np.random.SFC64(seed)).random() for seed in seeds]
    assert [rng.random() for rng in samplers.generators(_run_seeds(entropy, firsts))] == expected


LAWS = [("standard_normal",), ("chisquare", 2.01), ("chisquare", 5), ("standard_t", 3), ("standard_t", 1e4)]


@pytest.fixture
def compiled(monkeypatch):
    """The compiled loops serve from the first draw on. Returns the rows that each call left to NumPy."""
    assert all(map(samplers._agrees, samplers.CHECKED))
    left, generators = [], samplers.generators
    monkeypatch.setattr(samplers, "WORTH_LOADING", dict.fromkeys(samplers.CHECKED, -1))
    monkeypatch.setattr(samplers, "generators", lambda seeds: left.append(len(seeds)) or generators(seeds))
    return left


def equals_numpy(draws, shape, law, *df):
    ours = draws.of_law(law, shape, *df)
    return ours.tobytes() == draws.take(lambda rng, size: getattr(rng, law)(*df, size=size), *shape).tobytes()


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("shape", [(), (0,), (1, 100), (3, 777), (20_000,)])
def test_the_compiled_loop_draws_the_bits_of_numpy(compiled, shape, law):
    assert equals_numpy(Draws("key", 37, 170), shape, *law)
    assert compiled[0] == 0


@pytest.mark.parametrize("law", [("chisquare", 1), ("standard_t", 2)])
def test_few_degrees_of_freedom_are_left_to_numpy(compiled, law):
    assert equals_numpy(Draws("key", 0, 100), (50,), *law)
    assert compiled[0] == compiled[1] > 0


@pytest.mark.parametrize("law", LAWS[:4])
def test_a_run_with_a_point_close_to_the_density_is_left_to_numpy(compiled, monkeypatch, law):
    monkeypatch.setattr(samplers, "CLOSE", 1e-5)
    assert equals_numpy(Draws("key", 0, 6400), (100,), *law)
    assert 0 < compiled[0] < compiled[1]


@pytest.mark.parametrize("law", samplers.CHECKED)
def test_the_loop_is_refused_if_numpy_draws_otherwise(monkeypatch, law):
    monkeypatch.setattr(known, "ziggurat_nor_r", known.ziggurat_nor_r * (1 + 1e-15))
    monkeypatch.setattr(samplers, "_ziggurat", samplers._ziggurat.__wrapped__)
    assert not samplers._agrees.__wrapped__(law)


def test_a_small_study_does_not_load_the_loop(monkeypatch):
    monkeypatch.setattr(samplers, "_drawn", Counter())
    monkeypatch.setattr(samplers, "_agrees", lambda law: pytest.fail("the loop was loaded"))
    assert Draws("key", 0, 1000).normal(500).std() == pytest.approx(1, abs=0.01)


def test_keys_streams_and_replications_are_independent():
    blocks = [Draws(1, 0, 200), Draws(2, 0, 200), Draws(1, 0, 200).stream("a"), Draws(1, 200, 400)]
    values = np.array([block.take(normal, 100).ravel() for block in blocks])
    assert len(np.unique(values)) == values.size
    np.testing.assert_allclose(np.corrcoef(values), np.eye(4), atol=0.03)


def test_a_generator_ignores_how_much_the_one_before_drew():
    greedy = [rng.integers(100, size=7, dtype=np.uint32)[0] for rng in Draws(1, 0, 50).generators()]
    alone = [next(Draws(1, r, r + 1).generators()).integers(100, dtype=np.uint32) for r in range(50)]
    assert greedy == alone
    assert len(set(alone)) > 25
