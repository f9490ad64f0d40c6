import csv
import io
import os
import shutil
import subprocess

import pandas as pd
import pytest
from cases import exact, study

import sims
from sims._results.findings import holds_level, summary
from sims._results.store import read_result
from sims._show.plots import plots_of
from sims._show.style import house_style, looks

LABELS = ["<b>$x_1 & 5%", "=1+1", "_$\\oops{$|[b]"]


@pytest.fixture
def result(here):
    methods = [
        {"method": name, "label": label}
        for name, label in zip(("t", "z", "lr_z"), LABELS, strict=True)
    ]
    sims.run(study(n=[4, 8, 100], methods=methods, replications=5000), out=".")
    return "study.parquet"


def test_labels_stay_text_in_csv_markdown_and_the_terminal(covlab, result):
    rows = list(csv.DictReader(io.StringIO(covlab("table", result, "--format", "csv").stdout)))
    assert [row["method"] for row in rows[:2]] == [LABELS[0], "'=1+1"]
    assert [float(row["bias"]) for row in rows] == sims.load(result)["bias"].tolist()
    assert r"| &lt;b&gt;\$x_1 &amp; 5% |" in covlab("table", result, "--format", "markdown").stdout
    assert all(label in covlab("table", result).stdout for label in LABELS)


def test_labels_stay_text_in_latex(covlab, here, result):
    table = covlab("table", result, "--format", "latex").stdout
    assert (
        r"\textless{}b\textgreater{}\$x\_1 \& 5\%" in table and r"\textbackslash{}oops\{" in table
    )
    if shutil.which("pdflatex"):
        (here / "t.tex").write_text(
            rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}"
        )
        subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], check=True, capture_output=True)


def test_labels_stay_text_in_plots(covlab, here, result):
    covlab("plot", result)
    assert len(list((here / "figures").glob("study_*.p*"))) == 8
    with house_style():
        texts = next(plots_of(read_result(result))).figure.legends[0].get_texts()
    assert [text.get_text().strip() for text in texts] == [*LABELS, "level"]
    assert not any(text.get_parse_math() for text in texts)


@pytest.mark.parametrize(
    "keys, x, panels",
    [
        (study(), "coverage", [""]),
        (study(level=[0.8, 0.9]), "level", [""]),
        (
            study(n=[5, 9], level=[0.8, 0.9, 0.95]),
            "n",
            ["level = 0.8", "level = 0.9", "level = 0.95"],
        ),
        (
            study(n=[5, 9], population={"distribution": "t", "df": [3, 5, 9]}),
            "df",
            ["n = 5", "n = 9"],
        ),
        (exact({"from": 0, "to": 1, "points": 51}, 10, ["wald", "hpd"]), "p", ["wald", "hpd"]),
    ],
)
def test_the_axes_of_the_study_choose_the_x_axis_and_the_panels(here, keys, x, panels):
    sims.run(keys, out=".")
    with house_style():
        coverage, *others = plots_of(read_result("study.parquet", with_limits=True))
    assert [(axes.get_xlabel(), axes.get_title("left")) for axes in coverage.figure.axes] == [
        (x, title) for title in panels
    ]
    assert [plot.name for plot in others] == ["length", "misses", "tradeoff"]


def test_no_two_methods_look_alike_even_in_grey():
    found = looks(["t", "bca", *(f"mine{i}" for i in range(20))])
    assert len({(look["marker"], look["linestyle"]) for look in found.values()}) == 22
    assert found["bca"] == looks(["bca"])["bca"]


def test_the_summary_names_the_shortest_method_that_holds(here):
    sims.run(
        study(n=[5, 9], methods=["z", {"method": "lr_t", "K": 100}, "t"], replications=20_000),
        out=".",
    )
    first, second = summary(read_result("study.parquet"))
    assert first == "lr_t and t hold the level in both cells. Shortest of these on average: t."
    assert second.startswith("z falls short in 2 of 2 cells") and "(n = 5)" in second


def test_the_report_works_offline_and_sorts_in_a_browser(covlab, here, result):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        assert not os.environ.get("COVLAB_REQUIRE_BROWSER")
        pytest.skip("Chromium is not installed, so the report was not tried in a browser")
    from playwright.sync_api import sync_playwright

    covlab("report", result)
    with sync_playwright() as playwright:
        page = (
            playwright.chromium.launch(executable_path=chromium)
            .new_context(offline=True)
            .new_page()
        )
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((here / "study.html").as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [page.url]
        assert page.locator("b").count() == 0 and LABELS[0] in page.locator(".answer").inner_text()
        for width in (1366, 375):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        for name, column in (("n", 1), ("coverage", 3)):
            for descending in (False, True):
                page.locator("#results").get_by_role("button", name=name).first.click()
                shown = list(
                    map(float, page.locator(f"#results td:nth-child({column})").all_inner_texts())
                )
                assert shown == pytest.approx(
                    sorted(sims.load(result)[name], reverse=descending), abs=1e-4
                )


def test_a_method_at_its_level_is_given_a_margin_that_grows_with_the_cells():
    # 2.5 standard errors short: p = 0.006, which one of 100 cells shows as a rule.
    row = {"method": "t", "level": 0.95, "replications": 10**4, "coverage": 0.95 - 2.5 * 0.00218}
    assert not holds_level(pd.DataFrame([row])).any()
    assert holds_level(pd.DataFrame([row] * 100)).all()
