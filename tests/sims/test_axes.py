"""Lists of populations, statistics, alternatives and options; mixtures, objects and truths."""

import numpy as np
import pandas as pd
import pytest
from cases import PAIRS, ROOT, exact, study, two_groups
from pandas.testing import assert_frame_equal
from pytest import approx
from scipy import integrate, stats

import sims

NORM, EXPON = {"distribution": "norm"}, {"distribution": "expon"}
EXAMPLES = ROOT / "configs" / "examples"


def measured(table):
    return table.loc[:, "truth":].drop(columns="verdict", errors="ignore").reset_index(drop=True)


def test_a_population_and_a_statistic_give_the_same_rows_in_a_list_as_alone():
    skewed = {"distribution": "lognorm", "s": [0.5, 1], "label": "skewed"}
    table = sims.run(
        study(
            population=[NORM, skewed, PAIRS],
            statistic=["mean", "median", "correlation"],
            methods=["t", "bca"],
        )
    )
    assert list(zip(table["population"], table["statistic"], table["method"], strict=True)) == [
        *(
            (p, *row)
            for p in ("norm", "skewed", "skewed")
            for row in (("mean", "t"), ("mean", "bca"), ("median", "bca"))
        ),
        ("multivariate_normal", "correlation", "bca"),
    ]
    assert table["pop_s"].isna().sum() == 4
    alone = sims.run(
        study(population={"distribution": "lognorm", "s": 1}, statistic="median", methods=["bca"])
    )
    assert_frame_equal(measured(table[8:9]), measured(alone), check_exact=True)
    assert set(sims.compare(table, table).table["status"]) == {"unchanged"}


def test_an_option_that_is_an_axis_is_part_of_the_key():
    def fixed(x, level, width):
        return -width[0], width[0]

    methods = [
        "t",
        {"method": "bca", "resamples": [99, 200]},
        {"method": fixed, "each": {"width": [[1], [2]]}},
    ]
    table = sims.run(study(methods=methods))
    assert table["opt_resamples"].fillna(0).tolist() == [0, 99, 200, 0, 0]
    assert table["opt_width"][3:].tolist() == ["[1]", "[2]"] and table["length"][3:].tolist() == [
        2,
        4,
    ]
    alone = sims.run(study(methods=["bca"], bootstrap={"resamples": [200]}))
    assert_frame_equal(measured(table[2:3]), measured(alone), check_exact=True)


def test_a_function_keeps_the_options_that_have_our_names():
    def draw(rng, size, label, mixture):
        return np.full(size, label + mixture)

    def centre(x, **options):
        return x.mean() + options["truth"] + options["label"]

    def method(x, level, each, alternative="own"):
        return 0, each + len(alternative)

    keys = {"population": {"sampler": draw, "label": 1, "mixture": 2}, "truth": 0}
    row = sims.run(
        study(
            statistic={"name": centre, "truth": 10, "label": 100},
            methods=[{"method": method, "each": 5}],
            **keys,
        )
    ).iloc[0]
    assert (row["bias"], row["length"], row["population"]) == (113, 8, "draw")


@pytest.mark.parametrize(
    "keys",
    [
        study(population=EXPON, methods=["t", "bca", "studentized", "basic", "normal", "expanded"]),
        study(
            population={"groups": [EXPON, NORM]}, n=[[8, 12]], methods=["welch", "bca", "jackknife"]
        ),
        exact(0.1, 30, ["wald", "mid_p", "jeffreys"]),
        two_groups(0.2, 0.7, 12, ["newcombe", "mee"]),
    ],
)
def test_two_bounds_add_up_to_the_interval(keys):
    both = sims.run(keys).set_index("method")
    bounds = sims.run(keys | {"level": 0.975, "alternative": ["less", "greater"]})
    names = ["length", "score", "miss_low", "miss_high"]
    assert_frame_equal(bounds.groupby("method", sort=False)[names].sum(), both[names], rtol=1e-10)


def test_a_users_method_gets_the_level_as_it_is_and_the_alternative():
    def mine(x, level, alternative):
        return stats.ttest_1samp(x, 0, alternative=alternative).confidence_interval(level)

    def wald(x, level, alternative):
        return {"estimate": x.mean(), "se": stats.sem(x), "df": len(x) - 1}

    table = sims.run(
        study(alternative=["less", "greater"], methods=["t", mine, wald], replications=60)
    )
    assert np.ptp(table["score"].to_numpy().reshape(2, 3), axis=1) == approx(0, abs=1e-12)


MIXED = {"mixture": [NORM | {"weight": 3}, EXPON | {"scale": 2, "weight": 1}]}


def mixed_density(x):
    return 0.75 * stats.norm.pdf(x) + 0.25 * stats.expon.pdf(x, scale=2)


def test_a_mixtures_truths_are_those_of_its_density():
    names = ["mean", "variance", {"name": "quantile", "q": [0.2, 0.8]}, "trimmed_mean"]
    table = sims.run(study(population=MIXED, statistic=names, n=2000, methods=["jackknife"]))
    mean, variance, low, high, trimmed = table["truth"]
    assert (mean, variance) == approx((0.5, 0.75 + 0.25 * 8 - 0.25))
    assert [
        0.75 * stats.norm.cdf(x) + 0.25 * stats.expon.cdf(x / 2) for x in (low, high)
    ] == approx([0.2, 0.8])
    assert trimmed == approx(
        integrate.quad(lambda x: x * mixed_density(x), low, high, points=[0])[0] / 0.6
    )
    assert (table["bias"].abs() < 4 * table["bias_se"]).all()
    assert table.iloc[0, 1:5].to_dict() == {
        "population": "mixture(norm, expon)",
        "pop_weight_1": 3,
        "pop_weight_2": 1,
        "pop_scale_2": 2,
    }


@pytest.mark.parametrize(
    "population, statistic, truth",
    [
        ({"mixture": [{"constant": 0.1, "weight": 9}, EXPON]}, "median", 0.1),
        ({"mixture": [{"constant": 1}, {"constant": 4}]}, "median", 2.5),
        ({"mixture": [{"constant": 1}, {"constant": 4}, {"constant": 10}]}, "trimmed_mean", 42 / 9),
        ({"distribution": "randint", "low": 1, "high": 6}, "trimmed_mean", 3),
        ({"distribution": "poisson", "mu": 0.1}, "trimmed_mean", 0),
        (
            EXPON,
            {"name": "trimmed_mean", "cut": 0.25},
            1 + (0.25 * np.log(0.25) - 0.75 * np.log(0.75)) / 0.5,
        ),
        (np.array([1.0, 2, 3, 4, 50]), "trimmed_mean", 3),
        (stats.Normal(mu=2, sigma=3), "std", 3),
        (stats.Mixture([stats.Normal(), stats.Normal(mu=4, sigma=1)]), "trimmed_mean", 2),
        (stats.rv_discrete(values=([0.5, 1, 9], [0.3, 0.6, 0.1])), "trimmed_mean", 0.55 / 0.6),
        (pd.DataFrame({"a": [1, 2, 6], "b": [2, 2, 2]}), "ratio", 1.5),
        ({"groups": [MIXED, NORM | {"loc": 2}]}, np.mean, -1.5),
    ],
)
def test_the_truth_is_found(population, statistic, truth):
    row = sims.run(
        study(
            population=population,
            statistic=statistic,
            n=3000,
            methods=["jackknife"],
            replications=50,
        )
    ).iloc[0]
    assert (
        row["truth"] == approx(truth, abs=1e-10) and abs(row["bias"]) <= 4 * row["bias_se"] + 1e-15
    )


def test_a_frozen_distribution_is_the_named_one():
    named = sims.run(study(population={"distribution": "gamma", "a": 2, "scale": 3}))
    assert_frame_equal(
        sims.run(study(population=stats.gamma(2, scale=3), statistic=np.mean)), named
    )


def test_a_large_sample_gives_a_truth_with_its_error(capsys):
    keys = study(
        population=EXPON,
        statistic=[{"name": "median", "truth": "large_sample"}, "mean"],
        methods=["jackknife"],
    )
    table = sims.run(keys)
    (error,) = table.attrs["truth_errors"]
    assert error["se"] == approx(1 / 2000, rel=0.5) and table["truth"][1] == 1
    assert table["truth"][0] == approx(np.log(2), abs=4 / 2000) and not capsys.readouterr().err
    sims.run(
        keys
        | {
            "n": 40_000,
            "statistic": "mean",
            "truth": "large_sample",
            "methods": "t",
            "replications": 600,
        }
    )
    assert "could move the coverage" in capsys.readouterr().err


def test_groups_that_are_alike_are_drawn_independently():
    row = sims.run(
        study(
            population={"groups": [NORM, NORM]},
            n=[[5, 20]],
            methods=["pooled"],
            replications=20_000,
        )
    ).iloc[0]
    assert (row["population"], row["n"], row["n2"], row["contrast"]) == (
        "norm vs norm",
        5,
        20,
        "difference",
    )
    assert (row["empirical_se"], row["model_se"]) == approx((0.5, 0.5), rel=0.02)
    assert row["coverage"] == approx(0.95, abs=4 * row["coverage_se"])


def test_rejection_is_the_power_of_the_t_test():
    row = sims.run(
        study(
            population=NORM | {"loc": 0.5}, null_value=0, alternative="greater", replications=40_000
        )
    ).iloc[0]
    power = stats.nct.sf(stats.t.ppf(0.95, 9), 9, 0.5 * 10**0.5)
    assert row["rejection"] == approx(power, abs=4 * row["rejection_se"])


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"population": [NORM, NORM]}, "two populations are both norm; give one a `label`"),
        ({"statistic": ["mean", "correlation"]}, "'correlation' needs 2 columns, but norm has 1"),
        ({"population": [NORM, PAIRS]}, "'mean' needs 1 column, but multivariate_normal has 2"),
        (
            {"statistic": ["mean", "median"]},
            "none of the methods applies to the statistic 'median'",
        ),
        ({"methods": ["t", "fisher_z"]}, "'fisher_z' does not apply"),
        (
            exact(0.5, 5, ["wald", "t"], statistic=["proportion", "mean"]),
            "summed exactly.*two studies",
        ),
        ({"alternative": "upper"}, "Did you mean 'less'"),
        ({"alternative": "less", "level": 0.5}, "level above 0.5"),
        ({"alternative": "less", "methods": ["lr_t"]}, "no one-sided bound"),
        (
            {"alternative": "less", "methods": [lambda x, level: (0, 1)]},
            "needs an argument `alternative`",
        ),
        ({"population": {"mixtur": [NORM]}}, "Did you mean 'mixture'"),
        ({"population": {"mixture": [NORM | {"weight": 0.1}, EXPON]}}, "each part .* its weight"),
        ({"population": {"mixture": [NORM | {"weight": -1}]}}, "weight must be"),
        ({"population": {"mixture": [NORM, {"distribution": "cauchy"}]}}, "does not exist"),
        ({"population": {"groups": [NORM]}}, "a list of two populations"),
        ({"n": [[5, 6]]}, "needs a population of two `groups`"),
        ({"contrast": "ratio"}, "needs a population of two `groups`"),
        (two_groups(0.5, 0, 5, ["log"], contrast="ratio"), "ratio .* does not exist"),
        ({"population": {"dataset": lambda rng, n: 0}, "truth": 0}, "methods of your own"),
        ({"null_value": "zero"}, "one number"),
    ],
)
def test_a_mistake_gets_its_cause(keys, message):
    with pytest.raises(ValueError, match=message) as error:
        sims.run(study(**keys))
    assert "\n" not in str(error.value)


def test_a_mistake_in_a_nested_population_gets_its_line(covlab, here):
    (here / "s.yaml").write_text(
        "population:\n  groups:\n    - {distribution: norm}\n    - mixture:\n        - "
        "{distribution: norm, scal: 2}\nstatistic: mean\nn: 5\nmethods: [welch]\nreplications: 9"
    )
    assert covlab("check", "s.yaml", exit=2).stderr.endswith(
        "line 5: unknown parameter 'scal' of norm. Did you mean 'scale'?\n"
    )


WIDE = NORM | {"loc": {"from": 0, "to": 1, "points": 900}}


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"population": {"mixture": [WIDE] * 3}}, "729,000,000 cells"),
        (
            {"population": {"groups": [WIDE] * 2}, "alternative": ["less", "greater"]},
            "1,620,000 cells",
        ),
        ({"methods": [{"method": "bca", "resamples": list(range(2, 600))}]}, "limit of 500"),
        (two_groups(0.5, 0.5, 10**5, ["wald"]), "10,000,200,001 intervals.*To simulate it.*binom"),
    ],
)
def test_a_study_that_multiplies_out_too_far_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        sims.run(study(**keys))


def test_the_percentile_bootstrap_covers_as_in_a_plain_simulation_of_rousselets_study():
    table = sims.run(EXAMPLES / "percentile_bootstrap.yaml", replications=12_800).query(
        "n == 30 and method == 'percentile'"
    )
    assert (
        abs(table["coverage"] - [0.876, 0.945, 0.944]) < 4 * np.hypot(table["coverage_se"], 0.001)
    ).all()


def test_an_audits_upper_bound_misses_whenever_the_sample_is_all_zeros(here):
    table = sims.run(EXAMPLES / "audit_of_accounts.yaml", replications=3000, out=".", keep=True)
    kept = pd.read_parquet("audit_of_accounts.replications.parquet").query("alternative == 'less'")
    for (n, _), rows in kept.groupby(["n", "method"]):
        assert stats.binomtest(int((rows["high"] == 0).sum()), 3000, 0.99**n).pvalue > 1e-4
    upper = table.query("alternative == 'less'")
    assert (upper["coverage"] < 1 - 0.99 ** upper["n"] + 4 * upper["coverage_se"]).all() and (
        table["truth"] == 0.005
    ).all()


def test_pooling_fails_where_the_smaller_group_varies_more():
    table = sims.run(EXAMPLES / "pooled_or_welch.yaml", replications=40_000).query(
        "pop_scale_2 == 2 and n2 == 30"
    )
    assert (abs(table["coverage"] - [0.889, 0.950]) < 4 * table["coverage_se"] + 0.0005).all()


def test_the_double_bootstrap_covers_as_zrimsek_and_strumbelj_found():
    row = sims.run(
        study(
            population=EXPON,
            n=16,
            methods=["double"],
            bootstrap={"resamples": 100},
            replications=6000,
        )
    ).iloc[0]
    assert row["coverage"] == approx(0.9175, abs=4 * row["coverage_se"])
