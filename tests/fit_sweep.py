"""The distributions that people fit, against scipy's `fit` started at the truth."""

import warnings

import numpy as np
from scipy import stats

import intervals

PLAIN = """norm expon logistic gumbel_r gumbel_l laplace cauchy uniform rayleigh maxwell halfnorm
hypsecant moyal levy"""
SHAPES = {
    **dict.fromkeys(PLAIN.split(), ()),
    **{"lognorm": (0.5,), "gamma": (4,), "weibull_min": (2.2,), "weibull_max": (2.5,), "t": (4,)},
    **{
        "genextreme": (-0.15,),
        "genpareto": (0.2,),
        "pareto": (3,),
        "lomax": (4,),
        "chi2": (7,),
        "chi": (4,),
    },
    **{
        "invgauss": (0.4,),
        "invgamma": (6,),
        "invweibull": (5,),
        "fisk": (4,),
        "nakagami": (2,),
        "loggamma": (1.5,),
    },
    **{
        "skewnorm": (3,),
        "gennorm": (2.5,),
        "genlogistic": (2,),
        "exponnorm": (1.5,),
        "pearson3": (0.7,),
    },
    **{"fatiguelife": (0.5,), "gompertz": (0.3,), "rice": (2,), "triang": (0.3,), "beta": (3, 5)},
    **{"johnsonsu": (1, 1.5), "burr12": (3, 2), "f": (9, 14)},
}
PLACES = (1e-9, 1, 1e9)


def outcome(name, place, seed, n=80):
    """Whether ours reached that height, is lower, gave up, or found that no maximum exists."""
    family, truth = getattr(stats, name), (*SHAPES[name], 10 * place, place)
    x = family.rvs(*truth, size=n, random_state=np.random.default_rng(seed))
    with warnings.catch_warnings(record=True, action="always") as caught:
        ours = intervals.mle(x, name).estimate
    if np.isnan(ours).any():
        return "no maximum" if "no regular maximum" in str(caught[0].message) else "gave up"
    with warnings.catch_warnings(action="ignore"):
        theirs = family.fit(x, *truth[:-2], loc=truth[-2], scale=truth[-1])
        # An estimate on an edge is as near to it as rounding allows, and infinity is far enough.
        ours = np.clip(
            ours,
            -1e7 * np.array([1] * (len(ours) - 2) + [place] * 2),
            1e7 * np.array([1] * (len(ours) - 2) + [place] * 2),
        )
        nudges = [
            np.r_[ours[:-2], ours[-2] - a * 1e-12 * place, ours[-1] * (1 + b * 1e-12)]
            for a, b in ((0, 0), (1, 3))
        ]
        height = max(family.logpdf(x, *each).sum() for each in nudges)
        if height >= family.logpdf(x, *theirs).sum() - 1e-5:
            return "reached"
        gaps = np.abs(np.subtract(family.support(*theirs), (x.min(), x.max())))
        spike = not caught and gaps.min() < 1e-6 * place  # A regular maximum wins over that.
        return "reached" if spike else "lower"
