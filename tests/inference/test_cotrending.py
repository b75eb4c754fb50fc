"""Removing what stars share."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import unpopular_bayes as ub
from tests import shared_gain, stamps
from tests.released.test_files_0_1_0 import FOLDER
from tests.shared_gain import TIME, decay, gain, ramp, star

pytestmark = pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")


@pytest.fixture(scope="module")
def crowd():
    return [star(seed)[0] for seed in range(12)]


def left(lc, truth):
    """The slow error of a curve, as a share of the gain's."""
    return np.nanstd(lc.amended(flux=lc.flux / truth).bin(0.5).flux) / gain(TIME).std()


def test_a_gain_of_any_shape_goes_and_a_rotator_stays(crowd):
    lc, truth = star(20, 0.02 * np.sin(TIME * 1.3))
    (new,) = ub.cotrend([lc], reference=crowd)
    assert left(lc, truth) > 0.85 and left(new, truth) < 0.2
    assert_allclose(new.flux + new.systematics, lc.flux + lc.systematics)
    assert_allclose(new.noise, lc.noise)
    assert new.meta["cotrended"]["stars"] == 12 and not new.meta["flags"]


def test_the_linear_model_allows_for_what_the_others_leave_unsure():
    scores = []
    for group in range(4):
        curves, truths = zip(*(star(100 + 6 * group + i) for i in range(6)), strict=True)
        for lc, truth in zip(ub.cotrend(curves), truths, strict=True):
            scores.append(np.mean((lc.residuals(truth) / lc.noise) ** 2))
            assert np.abs(stamps.slow_errors(lc, truth)).max() < 4
    assert np.mean(scores) == pytest.approx(1, abs=0.06)


def test_a_star_is_left_out_of_its_own_correction_however_often_it_is_given(crowd):
    (alone,) = ub.cotrend(crowd[0], reference=crowd[1:])
    together = ub.cotrend([crowd[0], *crowd, crowd[0].bin(0.1)])
    # It still has a say in how much of the others' variability counts as their own.
    assert np.std(together[1].flux - alone.flux) < 0.15 * alone.systematics_err.mean()
    assert together[0].meta["cotrended"]["stars"] == 11
    twins = [star(seed, tic=7)[0] for seed in (30, 31)]
    assert ub.cotrend(twins, twins + crowd)[0].meta["cotrended"]["stars"] == 12


def test_a_signal_in_the_shape_of_the_gain_is_kept(crowd):
    plain, changed = ub.cotrend([star(21)[0], star(21, gain(TIME))[0]], crowd)
    kept = np.polyfit(gain(TIME) * star(21)[1], changed.flux - plain.flux, 1)[0]
    assert kept == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "signal",
    [
        0.5 * np.sin(TIME / 3),
        0.3 * decay(TIME),
        -0.3 * (np.abs(TIME - 1527) < 0.4),
        0.01 * np.sin(TIME * 2),
    ],
    ids=["a large variable", "a nova after the gap", "an eclipse", "a rotator"],
)
def test_one_signal_in_four_curves_does_not_leak_into_the_rest(crowd, signal):
    blend = [star(40 + i, signal / (1 + i))[0] for i in range(4)]
    (clean,), (mixed,) = (ub.cotrend(crowd[0], x) for x in (crowd, crowd + blend))
    assert left(mixed, clean.flux) < 0.1


def test_gaps_cadences_and_missing_values_may_differ(crowd):
    fine = np.r_[np.arange(1519, 1531, 1 / 72), np.arange(1535, 1542, 1 / 72)]
    lc, truth = star(22, time=fine)
    lc = lc.amended(flux=np.where(np.arange(len(lc)) % 50 == 3, np.nan, lc.flux))
    holed = [x[np.abs(TIME - 1519 - 2 * i) > 1] for i, x in enumerate(crowd)]
    (new,) = ub.cotrend([lc], holed)
    assert left(new, truth) < 0.2
    assert_array_equal(np.isnan(new.flux), np.isnan(lc.flux))


def test_each_orbit_may_come_by_itself_and_in_any_order(crowd):
    late = TIME > 1534
    orbits = [part for lc in crowd[:7] for part in (lc[~late], lc[late][::-1])]
    new = ub.cotrend(orbits[1], orbits)[0]
    assert_array_equal(new.time, TIME[late][::-1])
    assert left(new, star(0)[1][late][::-1]) < 0.2 and new.meta["cotrended"]["stars"] == 6


def test_each_ccd_has_its_own_gain_and_too_few_stars_change_nothing(crowd):
    other = [star(50 + i, gain=lambda t: -gain(t), ccd=1) for i in range(6)]
    few = [star(60 + i, sector=9)[0] for i in range(5)]
    with pytest.warns(ub.ReliabilityWarning, match="5 curves could not be cotrended"):
        found = ub.cotrend([*few, *(lc for lc, _ in other), *crowd])
    assert left(found[5], other[0][1]) < 0.25 and left(found[-1], star(11)[1]) < 0.25
    for name in ("flux", "flux_err", "systematics"):
        assert_array_equal(getattr(found[0], name), getattr(few[0], name))
    assert found[0].meta["flags"] == ["not_cotrended"]
    assert "4 other stars" in found[0].meta["warnings"][0]
    (later,) = ub.cotrend(found[0], [*few, star(65, sector=9)[0]])
    assert later.meta["flags"] == []


def test_saved_and_relative_curves_give_the_same(crowd, tmp_path):
    crowd[0].write(tmp_path / "a.fits")
    given = [crowd[0], ub.LightCurve.read(tmp_path / "a.fits"), crowd[0].relative()]
    plain, saved, relative = ub.cotrend(given, crowd)
    assert_allclose(saved.flux, plain.flux, rtol=1e-7)
    assert np.std(relative.flux - plain.relative().flux) < 1e-5
    plain.write(tmp_path / "b.fits")
    for ours, read in zip(
        plain.linear_model(), ub.LightCurve.read(tmp_path / "b.fits").linear_model(), strict=True
    ):
        assert_allclose(ours, read)


def test_a_stitched_curve_is_joined_afresh(crowd):
    late, truth = star(23)
    early = star(23, time=np.arange(1500, 1517.5, 1 / 24), sector=7, gain=np.zeros_like)[0]
    whole = ub.stitch([early, late])
    (new,) = ub.cotrend([whole.amended(meta={**whole.meta, "note": "mine"})], crowd)
    assert left(new[new.sector == 8], truth) < 0.2 and new.meta["note"] == "mine"
    assert new.meta["flags"] == ["not_cotrended"] and "sector 7" in new.meta["warnings"][0]


def test_what_cannot_be_cotrended_is_refused_or_flagged(crowd, tmp_path):
    with pytest.raises(ValueError, match="cotrended already"):
        ub.cotrend(ub.cotrend(crowd[0], crowd), crowd)
    with pytest.raises(ValueError, match=r"cotrend takes the fits.*LightCurve\.read"):
        ub.cotrend(["star.fits"])
    assert ub.cotrend([]) == []
    crowd[0].write(tmp_path / "a.csv")
    useless = [crowd[0][:3], ub.LightCurve.read(tmp_path / "a.csv")]
    useless += [crowd[0].amended(flux=crowd[0].flux - x) for x in (np.nan, crowd[0].flux.mean())]
    useless.append(crowd[0].amended(time=TIME + 100))
    for lc in ub.cotrend([*useless, ub.LightCurve.read(FOLDER / "curve.fits")], crowd):
        assert lc.meta["flags"][-1] == "not_cotrended"


def test_the_clusters_false_decay_is_covered_alone_and_removed_together(real_data):
    rotators = stamps.cluster_values(real_data, "period")
    curves = [shared_gain.cluster_curve(real_data, index) for index in rotators]
    ramps, errors = np.transpose(list(map(shared_gain.ramp_and_error, curves)))
    assert np.median(np.abs(ramps / errors)) < 1.5

    def of_images(lc):
        """The ramp in the linear model, and the error that its columns give to that."""
        flux, _, columns = lc.relative().linear_model()
        ramps = ramp(lc.time, np.column_stack([flux, columns]), lc.meta["periods"])
        return ramps[0], np.linalg.norm(ramps[1:])

    first = curves[0]
    late = first.time > 1535.3
    forms = first[late], ub.stitch([first]).relative()
    *found, sliced, relative = ub.cotrend([*curves, *forms])
    before, after = (np.median(list(map(of_images, x)), 0) for x in (curves, found))
    assert before[0] > 0.008 and abs(after[0]) < 0.4 * before[0]
    assert after[1] < 0.9 * before[1]  # the allowance for a star alone has left the columns

    # Neither a slice nor another unit changes the correction.
    whole = found[0].linear_model().flux[late]
    assert np.std(sliced.linear_model().flux - whole) < 0.02 * np.std(
        first.linear_model().flux[late] - whole
    )
    assert relative.meta["cotrended"]["stars"] == found[0].meta["cotrended"]["stars"] == 9
    assert of_images(relative) == pytest.approx(of_images(found[0]), rel=0.2, abs=5e-4)
