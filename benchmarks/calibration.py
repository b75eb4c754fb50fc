"""Whether the posterior and the error bars are true.

    python -m benchmarks.calibration [sbc] [real] [pooling] [sectors]

sbc      simulation-based calibration of `sample`, on data drawn from the model
real     error bars and NUTS diagnostics on the quiet apertures of the real stamps
pooling  held-out error with one λ for all pixels, a pooled one, or one each
sectors  stitched curves against their truth

All but `sbc` need UNPOPULAR_BAYES_DATA.
"""

import sys
import warnings

import numpy as np
from scipy import stats

import unpopular_bayes as ub
from tests import stamps
from tests.curves.stitching.test_across_sectors import injected_rise, level_scores, tidal_disruption
from tests.linear import calibration


def real_models(count, **options):
    for name in stamps.FILES:
        cutout = stamps.read_stamp(stamps.data(), name)
        centres = np.random.default_rng(0).permutation(stamps.quiet_centres(cutout))[:count]
        apertures = [stamps.square(cutout, centre) for centre in centres]
        yield name, [ub.CPM(cutout, aperture=a, **stamps.SMALL, **options) for a in apertures]


def sbc():
    for sections in (None, 20):
        seeds = range(100, 120) if sections else range(200, 220)
        rounds = [calibration(seed, pixels=30, draws=500, sections=sections) for seed in seeds]
        print(f"sections={sections}: {30 * len(rounds)} pixels")
        for name in rounds[0][0]:
            ranks = np.concatenate([ranks[name] for ranks, _ in rounds])
            print(
                f"  ranks of {name}: uniform with p = {stats.kstest(ranks, 'uniform').pvalue:.2f}"
            )
        z = np.abs(np.concatenate([z for _, z in rounds]))
        for level in (0.5, 0.68, 0.95, 0.99):
            print(
                f"  the {level:.0%} band covers {np.mean(z < stats.norm.ppf(0.5 + level / 2)):.1%}"
            )


def spread(fit):
    lc = fit.lightcurve
    return ((lc.flux - lc.flux.mean()) / lc.flux_err).std()


def real():
    import arviz

    for name, models in real_models(20):
        for method, sections in (("fit", "auto"), ("optimize", "auto"), ("optimize", None)):
            spreads = np.array([spread(getattr(m, method)(sections=sections)) for m in models])
            inside = np.mean(np.abs(spreads - 1) < 0.15)
            print(f"{name} {method}, sections={sections}: spread {spreads.min():.2f} to ", end="")
            print(f"{spreads.max():.2f}, {inside:.0%} of {len(models)} within 0.85 to 1.15")
    for name, models in real_models(20, signal=ub.Polynomial(3)):
        for method in ("fit", "optimize"):
            fits = [getattr(model, method)() for model in models]
            spreads = np.array([spread(fit) for fit in fits])
            warned = np.array([bool(fit.flags) for fit in fits])
            print(f"{name} {method}, cubic: median spread {np.median(spreads):.2f}, ", end="")
            print(f"worst {spreads.max():.2f}; {warned.sum()} warned, ", end="")
            print(f"worst unwarned {spreads[~warned].max(initial=0):.2f}")
    for signal in (None, ub.Polynomial(3)):
        for name, models in real_models(3, signal=signal):
            for model in models:
                fit = model.sample()
                data = fit.inference_data
                rhat = max(float(v.max()) for v in arviz.rhat(data).data_vars.values())
                ess = min(float(v.min()) for v in arviz.ess(data).data_vars.values())
                print(f"{name} sample, {signal}: R-hat {rhat:.4f}, ESS {ess:.0f}, ", end="")
                print(f"{int(data.sample_stats['diverging'].sum())} divergent")


def pooling():
    """λ is inferred from every other day, and judged on the days between."""
    grid = np.geomspace(1e-7, 1e3, 81)
    cases = dict(real_models(10))
    for magnitude in (15, 12, 10):
        cutouts = (ub.simulate(size=50, seed=seed, magnitude=magnitude).cutout for seed in range(3))
        cases[f"simulated, magnitude {magnitude}"] = [ub.CPM(cutout) for cutout in cutouts]
    for name, models in cases.items():
        rows = []
        for model in models:
            trained = np.floor(model.fit().time) % 2 == 0
            fit = model.fit(cadence_mask=trained, sections=None)
            evidence, logs = fit.evidence_grid(lambda_l=grid), np.log(grid)
            own = logs[evidence.argmax(axis=1)]
            prior = -(((logs - own.mean()) / max(own.std(), 0.1)) ** 2) / 2
            choices = [evidence, evidence + prior, np.tile(evidence.sum(axis=0), (len(own), 1))]
            errors, losses = [], []
            for score in choices:
                best = score.argmax(axis=1)
                again = model.fit(lambda_l=grid[best], cadence_mask=trained, sections=None)
                errors.append(again.pixels.flux[:, ~trained].std(axis=1))
                losses.append(np.sum(evidence.max(axis=1) - evidence[np.arange(len(own)), best]))
            rows.append([*np.mean(errors[1:] / errors[0], axis=1), *losses[1:]])
        pooled, shared, pooled_loss, shared_loss = np.mean(rows, axis=0)
        print(
            f"{name}: error / own: pooled {pooled:.3f}, shared {shared:.3f}; ",
            end="",
        )
        print(f"log evidence lost: pooled {pooled_loss:.1f}, shared {shared_loss:.1f}")


def sectors():
    def show(label, cases):
        z = np.concatenate([level_scores(lc, truth) for lc, truth in cases])
        print(f"{label}: {len(z)}, RMS z {np.sqrt(np.mean(z**2)):.2f}, worst {abs(z).max():.2f}")

    show("tidal disruption, 7 simulated sectors", map(tidal_disruption, range(1, 7)))
    rng = np.random.default_rng(0)
    quiet = [
        rng.permutation(stamps.quiet_centres(stamps.read_stamp(stamps.data(), s)))
        for s in ("s7", "s8")
    ]
    pairs = zip(quiet[0][:16], quiet[1][:16], strict=True)
    show("rise across real sectors 7 and 8", (injected_rise(stamps.data(), pair) for pair in pairs))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (sbc, real, pooling, sectors)}
    for name in sys.argv[1:] or parts:
        parts[name]()
