"""`ctd ui` and the real MLflow UI, in headless Chromium."""

import contextlib
import itertools
import signal
import socket
import subprocess
import sys

import psutil
from chromium import PATIENCE_MILLISECONDS, open_browser
from live_run import wait_until, wait_until_gone
from sample_runs import run

from orchestrator.views.mlflow.bookmark import Bookmark
from orchestrator.views.mlflow.compare import differences
from orchestrator.views.mlflow.server import free_port

DRAWN = """[...document.querySelectorAll(".js-plotly-plot")]
    .filter((plot) => plot.querySelector(".scatterlayer .js-line"))
    .flatMap((plot) => plot.data.map((trace) => [...trace.y]))"""


@contextlib.contextmanager
def landing_page(*folders, ending):
    options = ["--no-browser", "--port", str(free_port(0))]
    command = [sys.executable, "-m", "orchestrator", "ui", *folders, *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as ui:
        try:
            address = ui.stdout.readline().strip()
            server = psutil.Process(ui.pid).children(recursive=True)
            sockets = [it for process in server for it in process.net_connections()]
            assert {it.laddr.ip for it in sockets if it.status == "LISTEN"} == {"127.0.0.1"}
            with open_browser() as browser:
                page = browser.new_page(viewport={"width": 1500, "height": 1200})
                page.set_default_timeout(PATIENCE_MILLISECONDS)
                page.goto(address)
                yield page
        finally:
            ui.send_signal(ending)
    assert ui.returncode == (0 if ending == signal.SIGINT else -ending)
    wait_until_gone(server)


def charts(page):
    """In the page's order. MLflow draws each series twice."""
    return [values for values, _ in itertools.groupby(page.evaluate(DRAWN))]


def wait_until_drawn(page, *series):
    wait_until(lambda: all(values in page.evaluate(DRAWN) for values in series), series)


def test_it_mends_the_store_lands_on_the_runs_charts_and_shows_its_report(tmp_path):
    board = run(tmp_path, method="ctd", budget=12, baseline={"x": 0.5, "y": 0.5})
    Bookmark(None, "study", "1", "gone", steps=3).write(tmp_path)
    (tmp_path / "mlflow.db").write_text("damaged")
    (tmp_path / "report.html").write_text("<h1>the report</h1>")
    with landing_page(tmp_path, ending=signal.SIGINT) as page:
        trials = [row.trial for row in board.rows]
        stages = [-3, *(("initial", "converge", "diversify").index(it.stage) for it in trials[1:])]
        first = [board.hypervolumes, [it.log_ei for it in trials if it.log_ei is not None], stages]
        wait_until(lambda: charts(page)[:3] == first, first)
        xs = [row.trial.point["x"] for row in board.rows]
        page.set_viewport_size({"width": 1500, "height": 2400})  # charts are drawn once in view
        wait_until_drawn(page, xs, [row.trial.outputs["f2"] for row in board.rows])
        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text("report.html").first.click()
        page.frame_locator("iframe").get_by_text("the report").wait_for()
    assert differences(tmp_path) == []


def test_seeds_compare_in_the_first_chart_from_one_reference_point(tmp_path):
    boards = [run(tmp_path / str(seed), seed=seed) for seed in (0, 1)]
    assert boards[0].reference_point != boards[1].reference_point
    worst = {name: max(it.reference_point[name] for it in boards) for name in ("f1", "f2")}
    shared = {name: {"direction": "minimize", "threshold": worst[name]} for name in worst}
    curves = [run(tmp_path / f"shared{n}", seed=n, objectives=shared).hypervolumes for n in (0, 1)]
    with landing_page(tmp_path / "0", tmp_path / "1", ending=signal.SIGKILL) as page:
        wait_until(lambda: sorted(charts(page)[:2]) == sorted(curves), curves)


def test_a_port_in_use_gets_one_message(tmp_path):
    run(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        command = [sys.executable, "-m", "orchestrator", "ui", tmp_path, "--port", port]
        result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 2
    assert f"Port {port} is in use" in result.stderr
