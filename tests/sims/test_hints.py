"""A slip that gives an absurd coverage gets a line, and a sound study gets none."""

import random

import numpy as np
import pytest
from cases import DATASET, DATASET_CODE, ROOT, study
from scipy import stats

import sims


def said(capsys, **keys):
    sims.run(study(**keys))
    return capsys.readouterr().err.splitlines()


def t_limits(x, level, n):
    half = stats.t.ppf((1 + level) / 2, n - 1) * x.std(axis=-1, ddof=1) / np.sqrt(n)
    return x.mean(axis=-1) - half, x.mean(axis=-1) + half


def vectorized(function):
    return [{"method": function, "vectorized": True}]


@pytest.mark.parametrize(
    ("method", "name"),
    [
        (lambda x, alpha: t_limits(x, 1 - alpha, len(x)), "alpha"),
        (lambda x, a=0.05: t_limits(x, 1 - a, len(x)), "a"),
        (lambda x, confidence=95: t_limits(x, confidence / 100, len(x)), "confidence"),
    ],
)
def test_a_parameter_that_is_no_level_is_named(method, name, capsys):
    (line,) = said(capsys, methods=[method])
    assert f"gets the level, such as 0.95, as its parameter '{name}'" in line


def test_the_level_of_an_exact_study_comes_after_the_counts(capsys):
    keys = {"population": {"distribution": "bernoulli", "p": 0.3}, "statistic": "proportion"}
    assert not said(capsys, **keys, methods=[lambda k, n, level: (0, 1)])
    assert "'alpha'" in said(capsys, **keys, methods=[lambda k, n, alpha: (0, 1)])[0]


@pytest.mark.parametrize(
    "method",
    [
        lambda x, level: t_limits(x, level, len(x)),
        lambda x, level: (x.mean(axis=1) - x.std(), x.mean(axis=1) + x.std()),
    ],
)
def test_an_interval_that_depends_on_the_other_rows_is_told(method, capsys):
    (line,) = said(capsys, methods=vectorized(method))
    assert "depends on the other rows" in line


def test_one_interval_for_two_truths_is_told(capsys):
    def with_truths(first, second):
        return said(
            capsys,
            population={"dataset": lambda rng, n: rng.normal(size=n)},
            statistic=[{"name": "a", "truth": first}, {"name": "b", "truth": second}],
            methods=[lambda data, level: (-1.0, 1.0)],
        )

    (line,) = with_truths(0, 5)
    assert "one interval is scored against the truths of both 'a' and 'b'" in line
    assert not with_truths(5, 5)


def reseeding(rng, n):
    np.random.seed(1)
    return np.random.normal(size=n)


def reseeding_python(rng, n):
    random.seed(1)
    return [random.random()]


PRIVATE_GENERATOR = np.random.default_rng(1)


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (reseeding, "seeds a global generator on every call"),
        (reseeding_python, "seeds a global generator on every call"),
        (lambda rng, n: PRIVATE_GENERATOR.normal(size=n), "a generator of its own"),
        (lambda rng, n: np.random.default_rng(1).normal(size=n), "same data whatever the seed"),
    ],
)
def test_data_that_do_not_follow_the_seed_are_told(make, text, capsys):
    keys = {"truth": 0, "methods": [lambda data, level: (-1, 1)]}
    (line,) = said(capsys, population={"dataset": make}, **keys)
    assert text in line


def test_a_method_that_reseeds_is_told(capsys):
    def bootstrap(x, level):
        np.random.seed(1)
        return np.quantile(np.random.choice(x, (20, len(x))).mean(axis=1), [0.025, 0.975])

    (line,) = said(capsys, methods=[bootstrap])
    assert "method 'bootstrap' seeds a global generator" in line


def test_a_samplers_truth_that_is_far_from_a_large_sample_is_told(capsys):
    population = {"sampler": lambda rng, size: rng.exponential(2, size)}
    (line,) = said(capsys, population=population, truth=0.5)
    assert line.startswith("warning: truth is 0.5, but the mean of a large sample from")
    assert float(line.split()[-1]) == pytest.approx(2, abs=0.02)


def random_bootstrap(x, level, rng):
    means = x[:, rng.integers(x.shape[1], size=(50, x.shape[1]))].mean(axis=2)
    return np.quantile(means, [0.025, 0.975], axis=1)


def sampled(draw, truth, statistic="mean"):
    population = {"sampler": draw}
    return {"population": population, "truth": truth, "statistic": statistic, "methods": ["basic"]}


@pytest.mark.parametrize(
    "keys",
    [
        {"methods": vectorized(lambda x, level: t_limits(x, level, x.shape[1]))},
        {"methods": vectorized(random_bootstrap)},
        {"methods": [lambda x, confidence=0.9: t_limits(x, confidence, len(x))]},
        {"methods": [lambda x, level: np.sort(np.random.choice(x, 2))]},
        {"statistic": ["mean", "median"], "methods": [lambda x, level: (x.min(), x.max())]},
        sampled(lambda rng, size: rng.exponential(2, size), 2),
        sampled(lambda rng, size: rng.lognormal(0, 3, size), float(np.exp(4.5))),
        sampled(lambda rng, size: rng.pareto(1.1, size), 10),
        sampled(lambda rng, size: rng.binomial(1, 1e-4, size), 1e-4),
        sampled(lambda rng, size: rng.uniform(size=size), 1, lambda x: x.max()),
        sampled(lambda rng, size: rng.uniform(size=size), 5, lambda x: x.sum()),
        DATASET,
    ],
)
def test_a_sound_study_gets_no_hint(keys, capsys, here):
    (here / "own.py").write_text(DATASET_CODE)
    assert not [line for line in said(capsys, **keys) if " failed " not in line]


@pytest.mark.parametrize("name", ["cluster_trial", "correlation_fisher"])
def test_the_examples_get_no_hint(name, covlab):
    assert not covlab("check", ROOT / f"configs/examples/{name}.yaml").stderr
