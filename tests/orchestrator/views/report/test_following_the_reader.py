"""The page follows the chosen design, the filter and its width, and agrees with the commands."""

import json
from pathlib import Path

import pytest
from chromium import open_report
from sample_runs import busy_run, failure, run
from steering import ctd

from orchestrator.views.estimates import estimates
from orchestrator.views.report.files import write_report

FLAWS = Path(__file__).with_name("flaws.js").read_text()


def plain_run(folder):
    def answer(point, call):
        x, y = point["x"], point["y"]
        return failure() if y > 0.75 else {"f1": 300 * x + 9 * y, "f2": (1 - x) ** 2, "heat": x * y}

    objectives = {"f1": "minimize", "f2": {"direction": "minimize", "threshold": 0.3}}
    keys = {"constraints": ["heat <= 0.4"], "baseline": {"x": 0.5, "y": 0.5}}
    return run(folder, answer, objectives=objectives, budget=24, **keys)


@pytest.fixture(scope="module", params=[plain_run, busy_run])
def opened(request, browser, tmp_path_factory):
    board = request.param(folder := tmp_path_factory.mktemp("run"))
    with open_report(browser, write_report(board, folder, folder / "page.html"), 1024) as page:
        yield page, board, folder


def settled(page):
    page.wait_for_selector("body[data-ready]")
    return page


def front(folder, *words):
    return json.loads(ctd("front", folder, "--json", *words).stdout)


def drawn(page, figure):
    return settled(page).evaluate("(id) => find(id).data", figure)


def test_nothing_is_cut_off_or_overprinted_on_a_phone_a_laptop_or_paper(opened):
    page, *_ = opened
    for width in (390, 1024):
        page.set_viewport_size({"width": width, "height": 800})
        page.wait_for_function("find('timeline').layout.width === find('timeline').clientWidth")
        assert settled(page).evaluate(FLAWS) == []
        for view in page.locator("#views button").all()[::-1]:
            view.click()
            assert settled(page).evaluate(FLAWS) == []

    page.locator("#filters input").first.fill("1")
    headings = page.locator("#designs th").all_text_contents()
    settled(page).evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.evaluate(FLAWS) == []
    assert page.evaluate("document.body.offsetWidth") <= (210 - 24) / 25.4 * 96  # A4
    assert page.evaluate("Math.max(...all('.figure').map((it) => it.offsetHeight))") < 960
    assert set(headings) <= set(page.locator(".scroll th:visible").all_text_contents())
    assert all(words in page.inner_text("main") for words in ("≥ 1) keeps", '"objectives"'))
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    page.locator("#filters input").first.fill("")
    assert page.locator(".part, [data-continues], details[data-opened]").count() == 0


def test_a_filter_gives_the_marks_and_margins_of_the_command(opened):
    page, board, folder = opened
    whole, name = front(folder), board.objective_names[0]
    limit = page.get_by_label(f"{name} at most")
    for most in [design["outputs"][name] for design in whole[::3]]:
        limit.fill(repr(most))
        kept = {it["id"]: it for it in front(folder, "--where", f"{name} <= {most!r}")}
        rows = page.evaluate("""all("#designs tbody tr").map(
            (row) => [+row.dataset.id, all(".badge", row).map((it) => it.textContent)])""")
        assert {at: [it for it in marks if "baseline" not in it] for at, marks in rows} == {
            at: ["compromise"] * it["compromise"] + [f"best {best}" for best in it["best_in"]]
            for at, it in kept.items()
        }
        (best,) = (at for at, it in kept.items() if it["compromise"])
        traces = drawn(page, "front")
        rings = [it for it in traces if it.get("name") in ("best compromise", "chosen")]
        assert {at for ring in rings for at in ring["customdata"]} == {best}
        assert page.text_content("#sliced") == page.input_value("#right") == str(best)
        least = min(next(iter(it["margins"].values())) for it in kept.values())
        assert float(page.text_content("[data-least='0']")) == pytest.approx(least, rel=1e-5)
        if lines := [it for it in traces if it["mode"] == "lines" and "name" not in it]:
            points = (pair for it in lines for pair in zip(it["customdata"], it["y"], strict=True))
            assert {at for at, y in points if y is not None} == set(kept)
    limit.fill("-1")
    assert "keeps 0 of" in settled(page).inner_text("#kept")
    limit.fill("")


def test_a_design_chosen_by_keyboard_gets_its_slices_gains_and_margins(opened):
    page, board, folder = opened
    design = next(it for it in front(folder)[1:] if not it["compromise"] and not it["best_in"])
    page.locator("#designs th button").last.focus()
    page.keyboard.press("Tab")
    page.keyboard.press("Home")
    for _ in range([it["id"] for it in front(folder)].index(design["id"])):
        page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    assert settled(page).text_content("#design h3") == f"Design {design['id']}"
    for gain in design["gain"].values():
        assert f"{abs(gain):.1%} {'better' if gain > 0 else 'worse'}" in page.inner_text("#gained")
    margins = [float(it) for it in page.locator("[data-margin]").all_text_contents()]
    assert margins == pytest.approx([*design["margins"].values()], rel=1e-5)

    # The second panel has the first output against the second variable.
    name, output = board.spec.variable_names[1], board.objective_names[0]
    _, high, line, dot = (it for it in drawn(page, "slices") if it["xaxis"] == "x2")
    assert (dot["x"], dot["y"]) == ([design["point"][name]], [design["outputs"][output]])
    found = estimates(board, [design["point"] | {name: x} for x in line["x"]])
    assert line["y"] == pytest.approx([it["mean"][output] for it in found], rel=1e-5)
    tops = [it["mean"][output] + 1.96 * it["sd"][output] for it in found]
    assert high["y"] == pytest.approx(tops, rel=1e-5)

    shapes = page.evaluate("find('slices').layout.shapes")
    shaded = [(it["x0"], it["x1"]) for it in shapes if it["xref"] == "x2"]
    warned = [any("failed" in warning for warning in it["warnings"]) for it in found]
    assert [any(a <= x <= b for a, b in shaded) for x in line["x"]] == warned
    assert any(warned) == page.is_visible("#doubts") == (board.problem is None)
    if board.problem:
        (gaps,) = (it for it in drawn(page, "curve_0") if it["name"] == "residual")
        curves = next(it.curves for it in board.trials if it.id == design["id"])
        assert gaps["y"] == pytest.approx(list(curves["fit@cruise"]))


def test_a_design_that_is_chosen_elsewhere_has_its_row_scrolled_into_view(opened):
    page, *_ = opened
    page.click("#scopes [value=all]")
    last = page.locator("#designs tbody tr").last
    page.select_option("#right", last.get_attribute("data-id"))
    row, box = last.bounding_box(), page.locator(".scroll:has(#designs)").bounding_box()
    assert box["y"] < row["y"] and row["y"] + row["height"] <= box["y"] + box["height"] + 1
