"""Formulas, held to formulaic."""

import formulaic
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from intervals import regression

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.normal(size=(200, 4)), columns=["y", "x", "z", "a b"]).assign(
    arm=RNG.integers(1, 4, 200),
    site=RNG.choice(["north", "east"], 200),
    grade=pd.Categorical(RNG.choice(["low", "high"], 200), ["low", "high"]),
)
TERMS = ["x", "z", "C(arm)", "site", "grade", "I(x ** 2)", "exp(z)", "`a b`"]
products = st.lists(st.sampled_from(TERMS), min_size=1, max_size=3, unique=True)
terms = st.builds(str.join, st.sampled_from([":", "*"]), products)


@given(st.sampled_from(["", "0 + "]), st.lists(terms, min_size=1, max_size=3))
@pytest.mark.filterwarnings("ignore::intervals.IntervalWarning")
def test_names_and_columns_are_formulaics(start, terms):
    formula = f"y ~ {start}{' + '.join(terms)}"
    y, x = formulaic.model_matrix(formula, TABLE)
    fit = regression(TABLE, formula)
    assert list(fit.names) == list(x.columns)
    expected = np.linalg.lstsq(x.to_numpy(float), y.to_numpy())[0].ravel()
    is_identified = ~np.isnan(fit.estimate)
    assert is_identified.all() == (np.linalg.matrix_rank(x) == x.shape[1])
    assert_allclose(fit.estimate[is_identified], expected[is_identified], atol=1e-8)


def test_a_minus_removes_a_term_or_the_intercept():
    assert regression(TABLE, "y ~ x * z - x:z - 1").names == ("x", "z")
    assert regression(TABLE, "y ~ -1 + x").names == ("x",)


def test_a_whole_level_is_named_without_a_point():
    fit = regression(TABLE.astype({"arm": float}), "y ~ C(arm)")
    assert fit.names == ("Intercept", "C(arm)[T.2]", "C(arm)[T.3]")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x^2", r"would mean just x; for the power, write I\(x\*\*2\)"),
        ("y ~ x + x**2", r"write I\(x\*\*2\)"),
        ("y x", "a formula reads outcome ~ terms"),
        ("y + z ~ x", "one outcome"),
        ("y ~ x + (1 | site)", "random effects"),
        ("y - z ~ x", r"one outcome; put arithmetic within I"),
        ("y ~ x - z", "- z removes no term"),
        ("y ~ x - offset(z)", "removes no term"),
        ("y ~ x + y", "the outcome y is also a term"),
        ("y ~ x > 0", r"I\(x > 0\)"),
        ("y ~ x / 2", r"I\(x / 2\)"),
        ("y ~ .", "name the terms"),
        ("y ~ factor(arm)", r"write C\(…\)"),
        ("y ~ 0", "no coefficient"),
        ("y ~ I(x + norm())", "make that a variable"),
        ("site ~ x", "'site' must hold numbers"),
        ("y ~ C(x):C(z)", "limit of 500 coefficients"),
        ("y ~ (x + z + arm + site)**50", "too many terms"),
        ("Surv(x, arm) ~ z", "needs the model cox"),
    ],
)
def test_a_slip_in_a_formula_is_named(formula, message):
    with pytest.raises(ValueError, match=message):
        regression(TABLE, formula)


@pytest.mark.parametrize("term", ["{}", "I({})", "{{{}}}", "C({})", "offset({})"])
def test_a_formula_runs_no_code(term, here):
    with pytest.raises(ValueError):
        regression(TABLE, "y ~ " + term.format("open('touched', 'w')"))
    assert not list(here.iterdir())


@given(st.lists(st.sampled_from([*TERMS, *"+-*:/^()~|`{}',01 ", "%in%"]), max_size=8))
@pytest.mark.filterwarnings("ignore::intervals.IntervalWarning")
def test_no_text_ends_in_another_error_than_a_value_error(parts):
    try:
        fit = regression(TABLE, "y ~ " + " ".join(parts))
    except ValueError as error:
        assert str(error)
    else:
        assert len(fit.names) == len(fit.low)
