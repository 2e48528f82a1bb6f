"""The report in headless Chromium."""

import math

import pytest
from chromium import open_report
from sample_runs import MARKUP, cut, failure, hostile_run, long_run, replay, run

from orchestrator.views.front import pick, reported_front
from orchestrator.views.report.files import write_report


@pytest.fixture
def report(browser, tmp_path):
    return lambda board: open_report(browser, write_report(board, tmp_path))


def front_ids(page):
    """The ids behind each panel's front, which must all be drawn."""
    return page.evaluate("""() => [...document.querySelectorAll("#front .scatterlayer .trace")]
        .filter((node) => node.__data__[0].trace.name === "front" && node.querySelector(".point"))
        .map((node) => [...node.querySelectorAll(".point")].map((it) => it.__data__.data))""")


def expected_ids(board):
    return [design.id for design in reported_front(board)]


def hover_over(page, design):
    """Move the mouse onto a design of the front, and return where it is."""
    x, y = page.evaluate(
        """(id) => {
            const point = [...document.querySelectorAll("#front .scatterlayer .point")]
                .find((it) => it.__data__.data === id);
            point.scrollIntoView({block: "center"});
            const box = point.getBoundingClientRect();
            return [box.x + box.width / 2, box.y + box.height / 2];
        }""",
        design,
    )
    page.mouse.move(x, y, steps=3)
    page.locator("#front .hovertext", has_text=f"design {design} ").wait_for()
    return x, y


def column(page, at):
    return page.locator(f"#designs tbody td:nth-child({at})").all_text_contents()


def test_a_two_objective_run_is_drawn_whole_and_can_be_explored(report, tmp_path):
    def answer(point, call):
        return {"f1": point["x"] ** 2 + 0.01 * point["y"], "f2": (point["x"] - 1) ** 2}

    board = run(tmp_path, answer, method={"name": "ctd", "kappa": 0.01}, budget=18)
    front = reported_front(board)
    with report(board) as page:
        assert front_ids(page) == [expected_ids(board)]
        assert page.text_content("#design h3") == f"Design {pick(board, front).compromise}"
        assert page.locator("#front .colorbar").count() == 1

        chosen = max(front, key=lambda design: design.outputs["f1"])
        page.mouse.click(*hover_over(page, chosen.id))
        page.locator("#design h3", has_text=f"Design {chosen.id}").wait_for()
        assert page.get_attribute("#designs tr.selected", "data-id") == str(chosen.id)
        assert page.input_value("#right") == str(chosen.id) != page.input_value("#left")

        page.get_by_role("button", name="By stage").click()
        page.locator("#front .legend", has_text="diversify").wait_for()
        fills = (
            "[...document.querySelectorAll('#front .scatterlayer .point')].map(p => p.style.fill)"
        )
        assert {"rgb(0, 114, 178)", "rgb(230, 159, 0)"} <= set(page.evaluate(fills))

        page.get_by_role("button", name="All (18)").click()
        for descending in (False, True):
            page.locator("#designs th", has_text="f2").click()
            values = list(map(float, column(page, 5)))
            assert (len(values), values) == (18, sorted(values, reverse=descending))

        assert page.locator("#hypervolume .js-line").count() == 1
        assert "switch" in page.text_content("#hypervolume")
        assert (
            page.locator("#log_ei .scatterlayer .point").count() == 13
        )  # 12, and the one that tripped
        marks = page.evaluate("document.getElementById('log_ei').layout.shapes")
        assert (marks[0]["y0"], marks[1]["x0"]) == (math.log(0.01), board.switch + 1)
        assert page.locator("#importance p").all_text_contents() == ["x matters most."] * 2
        assert page.locator("#fit .scatterlayer .point").count() == 2 * 18
        assert page.locator("#timeline .bars .point").count() == 18
        assert "budget" in page.text_content("#outlook")


@pytest.mark.parametrize(("count", "panels"), [(1, 1), (3, 3), (5, 5), (8, 8)])
def test_the_front_is_drawn_with_hover_for_any_number_of_objectives(
    report, tmp_path, count, panels
):
    def answer(point, call):
        angles = (2 * math.pi * at / count for at in range(count))
        x, y = point["x"], point["y"]
        return {f"f{at}": x * math.cos(a) + y * math.sin(a) for at, a in enumerate(angles)}

    objectives = {f"f{at}": "minimize" for at in range(count)}
    board = run(tmp_path, answer, objectives=objectives, budget=10)
    with report(board) as page:
        assert front_ids(page) == [expected_ids(board)] * panels
        design = reported_front(board)[0]
        hover_over(page, design.id)
        assert f"x = {design.point['x']:.6g}" in page.text_content("#front .hovertext")
        for view in page.locator("#views button").all()[1:]:
            view.click()
        if count == 5:
            page.wait_for_function("document.querySelectorAll('#front .subplot').length === 10")
            assert front_ids(page) == [expected_ids(board)] * 10


def test_users_text_stays_text_and_failures_show_the_end_of_their_logs(report, tmp_path):
    board = hostile_run(tmp_path)
    with report(board) as page:
        assert page.locator("img").count() == 0
        assert MARKUP in page.locator("#designs th").all_text_contents()
        assert MARKUP[:40] in page.text_content("#front .xtitle")
        hover_over(page, expected_ids(board)[0])
        assert MARKUP[:40] in page.text_content("#front .hovertext")
        assert f"last words {MARKUP}\\x1b[2J" in page.text_content("#failures")


def test_a_penalty_value_does_not_squeeze_the_front_out_of_sight(report, tmp_path):
    results = [(x, 9 - x) for x in range(10)] + [(1e50, 1e50), (200, 200)]
    with report(replay(tmp_path, results)) as page:
        low, high = page.evaluate("document.getElementById('front').layout.xaxis.range")
        assert -1 < low < 0 < 9 < high < 10
        assert "1 distant design" in page.text_content("main")
        assert "1 design with a penalty value" in page.text_content("main")


def test_a_thousand_evaluations_are_all_there(report, tmp_path):
    board = long_run(tmp_path, 1000)
    with report(board) as page:
        assert front_ids(page) == [expected_ids(board)]
        assert page.locator("#timeline .bars .point").count() == 1000
        page.get_by_role("button", name="All (1,000)").click()
        assert page.locator("#designs tbody tr").count() == 1000


@pytest.mark.parametrize(
    ("results", "keys", "words"),
    [
        ([], {}, "No evaluation has finished"),
        ([failure()] * 2, {}, "Every evaluation has failed"),
        ([(1, 2)] * 6, {"constraints": ["f1 <= 0"]}, "design 1, which breaks f1 <= 0 by 1."),
        ([(1, 5)], {}, "A model needs at least"),
    ],
    ids=["nothing yet", "all failed", "none feasible", "one design"],
)
def test_a_run_with_little_to_show_says_why(report, tmp_path, results, keys, words):
    replay(tmp_path / "whole", results or [(1, 1)], **keys)
    with report(cut(tmp_path / "whole", tmp_path, len(results))) as page:
        text = page.inner_text("body")
        assert words in text and "`" not in text and "looking for" not in text
        compared = page.locator("#comparison th").all_text_contents()
        assert len(set(compared)) == len(compared)


def test_the_findings_lead_and_the_controls_work(report, tmp_path):
    def answer(point, call):
        x, y = point["x"], point["y"]
        return {"f1": 10 ** (4 * x) * (2 - y), "f2": 2 - x - 0.2 * y, "heat": 100 * x}

    variables = {"x": (0, 1), "y": (0, 1), "gravity": 9.81}
    keys = {"constraints": ["heat <= 90"], "baseline": {"x": 0.5, "y": 0.2}, "method": "ctd-plus"}
    board = run(tmp_path, answer, variables=variables, budget=22, **keys)
    with report(board) as page:
        findings = page.locator("#findings").inner_text()
        assert all(words in findings for words in ("baseline", "heat <= 90", "upper bound"))
        assert "gravity" not in page.locator("#designs thead").inner_text()
        axis = "document.getElementById('front').layout.xaxis.type"
        assert page.evaluate(axis) == "log"
        page.click("#scales button[value=linear]")
        page.wait_for_function(f"{axis} === 'linear'")
        page.click("#scales button[value=log]")
        page.wait_for_function(f"{axis} === 'log'")
        ticks = page.evaluate("all('#front .xtick').map((it) => [it.__data__.x, it.textContent])")
        assert [float(text) for _, text in ticks] == pytest.approx([10**at for at, _ in ticks])
        assert "1000" in [text for _, text in ticks]

        other = page.locator("#through button").last
        other.click()
        page.locator("#sliced", has_text=other.get_attribute("value")).wait_for()
        page.click("#scopes [value=front]")
        page.locator("#filters input").nth(1).fill("100")
        light = [it for it in reported_front(board) if it.outputs["f1"] <= 100]
        assert (
            0 < len(light) == page.locator("#designs tbody tr").count() < len(expected_ids(board))
        )
        assert "f1" in page.locator("#comparison").inner_text()
