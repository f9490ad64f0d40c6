"""The seeded results of the first release, which every later one keeps."""

import json
import runpy

import numpy as np
import pytest
from cases import REFERENCE
from numpy.testing import assert_allclose

CASES = runpy.run_path(str(REFERENCE / "release1" / "pins.py"))["CASES"]
PINNED = json.loads((REFERENCE / "release1" / "pins.json").read_text())


def test_every_case_is_pinned():
    assert list(CASES) == list(PINNED)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", PINNED)
def test_a_seeded_result_is_that_of_the_release(name):
    found = CASES[name]()
    assert [column for column in found if column in PINNED[name]] == list(PINNED[name])
    for column, pinned in PINNED[name].items():
        if isinstance(pinned[0], float):
            # A correlation that is 0 in exact arithmetic holds nothing but rounding.
            noise = 1e-13 if column == "error_length_corr" else 0
            tolerance = 1e-5 if name.startswith("fit") else 1e-9
            assert_allclose(np.array(found[column]), pinned, tolerance, noise, err_msg=column)
        else:
            assert found[column] == pinned, column
