import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st

import unpopular_bayes as ub
from unpopular_bayes.cpm.cube.tiles import Tiling, supply


def field(rng, shape, n_frames=40):
    levels = 100 + rng.lognormal(0, 2, shape)
    return levels + rng.normal(size=(n_frames, *shape))


@given(
    st.tuples(st.integers(1, 30) | st.integers(22, 30), st.integers(22, 36)),
    st.integers(0, 4),
    st.floats(0, 1),
    st.integers(0, 99),
)
def test_tiles_cover_the_pixels_once_with_predictors_outside_every_zone(
    shape, exclusion, share, seed
):
    rng = np.random.default_rng(seed)
    flux = field(rng, shape)
    flux[:, rng.random(shape) < 0.1] = np.nan
    flux[7, rng.random(shape) < 0.2] += 1000
    cutout = ub.Cutout(1400 + np.arange(40) / 48, flux)
    where = np.argwhere(np.ones(shape))
    far = np.abs(where[:, None] - where).max(axis=2) > exclusion
    available = (far & cutout.usable.ravel()).sum(axis=1)
    assert np.array_equal(supply(cutout, exclusion).ravel(), available)

    most = available[cutout.usable.ravel()].min()
    assume(most > 0)
    count = max(1, int(share * most))
    tiling = Tiling(cutout, count, exclusion)
    tiles = tiling.tiles(cutout.usable)
    assert np.array_equal(np.sort(np.concatenate(tiles)), np.flatnonzero(cutout.usable))
    for tile in tiles[:: 1 + len(tiles) // 20]:
        predictors = tiling.predictors(tile)
        assert len(set(predictors)) == len(predictors) == count
        assert cutout.usable.ravel()[predictors].all()
        assert far[np.ix_(tile, predictors)].all()


def test_a_large_cutout_needs_few_tiles():
    flux = field(np.random.default_rng(0), (100, 100), 12)
    cutout = ub.Cutout(1400 + np.arange(12) / 48, flux)
    assert len(Tiling(cutout, 256, 5).tiles(cutout.usable)) < 200


def test_only_a_pixels_own_event_counts():
    rng = np.random.default_rng(1)
    flux, time = field(rng, (20, 20), 400), 1400 + np.arange(400) / 48
    flux[100] += rng.normal(0, 50, (20, 20))  # jitter
    flux += 300 * np.exp(time - time[-1])[:, None, None] * rng.normal(1, 0.05, (20, 20))
    flux[:, 3, 3] += 60 * np.linspace(0, 1, 400) ** 2
    flux[200:204, 5, 6] += 15
    tiling = Tiling(ub.Cutout(time, flux), 380, 1)
    assert np.flatnonzero(tiling.events).tolist() == [3 * 20 + 3, 5 * 20 + 6]
    assert all(5 * 20 + 6 not in tiling.predictors(t) for t in tiling.tiles(np.ones(400, bool)))
