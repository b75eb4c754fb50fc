"""From pixels to a stitched curve, against a known truth."""

import numpy as np
import pytest

import unpopular_bayes as ub
from tests import stamps

pytestmark = pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")


def level_scores(lc, truth):
    """Each later sector's mean error relative to the first's, over its spread in the draws."""
    sectors = np.unique(lc.sector)
    means = (lc.sector == sectors[:, None]) / np.bincount(lc.sector)[sectors, None]
    steps = means[1:] - means[0]
    return steps @ (lc.flux - truth) / (lc.draws(1000) @ steps.T).std(axis=0)


def tidal_disruption(seed):
    """Seven sectors, each in its own aperture, stitched, and the source's total flux."""
    curves, truths = [], []
    for sector in range(7, 14):
        simulation = ub.simulate("tde", size=25, sector=sector, seed=seed)
        curves.append(ub.detrend(simulation.cutout).lightcurve)
        truths.append(simulation.truth(25))
    return ub.stitch(curves), np.concatenate(truths)


def injected_rise(folder, centres):
    """The real sectors 7 and 8 with one rise injected, stitched, and the truth."""
    curves, truths = [], []
    for sector, centre in zip((7, 8), centres, strict=True):
        clean = stamps.read_stamp(folder, f"s{sector}")
        truths.append(200 * np.clip((clean.time - 1500) / 42, 0, None) ** 1.5)
        rng = np.random.default_rng([sector, *centre])
        place = centre + rng.uniform(-0.5, 0.5, 2)
        image = stamps.mission_image(folder, clean.shape, place, rng.integers(100))
        flux = clean.flux + truths[-1][:, None, None] * image
        curves.append(
            ub.detrend(ub.Cutout(clean.time, flux, sector=sector, target=place)).lightcurve
        )
    return ub.stitch(curves), np.concatenate(truths)


@pytest.mark.slow
def test_a_tidal_disruption_over_seven_sectors_lies_within_its_errors():
    lc, truth = tidal_disruption(0)
    assert np.abs(level_scores(lc, truth)).max() < 3
    assert (lc.flux - truth).std() < 0.1 * np.ptp(truth)


@pytest.mark.slow
def test_rises_across_the_real_sectors_7_and_8_come_back_whole(real_data):
    scores = []
    for centres in [(2, 4), (8, 8)], [(8, 7), (6, 4)], [(5, 3), (3, 3)], [(4, 8), (7, 9)]:
        lc, truth = injected_rise(real_data, centres)
        scores.append(level_scores(lc, truth)[0])
        assert (lc.flux - truth).std() < 0.1 * np.ptp(truth)
    # A slow rise resembles sector 8's change of focus, where the band is too narrow (limits.md).
    assert np.sqrt(np.mean(np.square(scores))) < 2


def test_the_same_frames_count_once_unless_another_camera_took_them():
    cutout = ub.simulate("transit", size=15, cadence=3600, seed=2).cutout

    def curve(frames=slice(None), **place):
        pixels = ub.Cutout(cutout.time[frames], cutout.flux[frames, 1:-1, 1:-1], sector=1, **place)
        return ub.detrend(pixels).lightcurve

    whole, early, late = ub.detrend(cutout).lightcurve, curve(slice(400)), curve(slice(250, None))
    for pair in [whole, curve()], [whole.bin(0.2), whole], [early, late]:
        with pytest.warns(ub.ReliabilityWarning, match="do not count twice"):
            lc = ub.stitch(pair)
        assert np.array_equal(lc.file_time, whole.file_time)
    assert lc.meta["joins"][0]["method"] == "overlap" and len(ub.stitch([lc])) == len(whole)
    assert len(ub.stitch([whole, curve(camera=cutout.camera % 4 + 1)])) == 2 * len(whole)


def test_like_apertures_of_a_faint_source_get_like_gains(real_data):
    for centres in [(2, 4), (8, 8)], [(8, 7), (6, 4)], [(5, 3), (3, 3)]:
        curves = []
        for name, centre in zip(("s7", "s8"), centres, strict=True):
            clean = stamps.read_stamp(real_data, name)
            pixels = stamps.inject(clean, centre, 4 * (clean.time - 1491))
            options = {"aperture": stamps.square(clean, centre), "signal": ub.Polynomial(1)}
            curves.append(ub.CPM(pixels, **options, **stamps.SMALL).fit())
        first, second = (part["gain"] for part in ub.stitch(curves).meta["parts"])
        assert first == pytest.approx(second, rel=0.025)
