"""How long the report takes to write and to open, with 1,000 results. It needs Chromium.

    python benchmarks/report_page.py

A page has opened when every figure is drawn. Plotly alone, in an empty page, shows the machine's
speed. The browser's own CPU time is given too, since other programs stretch the time on the clock.
"""

import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright
from plotly.offline import get_plotlyjs

from orchestrator.executors.in_process import run_in_process
from orchestrator.study import Study
from orchestrator.views.report.files import write_report
from orchestrator.views.scoreboard import Scoreboard

RESULTS, LIMIT_SECONDS = 1000, 3.0
OFFLINE = ["--host-resolver-rules=MAP * ~NOTFOUND"]
STOPWATCH = """new MutationObserver(() => {
    if (document.body && "ready" in document.body.dataset) window.opened ??= performance.now();
}).observe(document, {subtree: true, attributeFilter: ["data-ready"]})"""


def four_objectives(point: dict[str, float]) -> dict[str, float]:
    """Distances from four corners, so that a large share of the designs is on the front."""
    x = list(point.values())
    return {f"f{j}": sum((v - (i % 4 == j)) ** 2 for i, v in enumerate(x)) for j in range(4)}


STUDIES = {
    "2 objectives": {"evaluator": {"problem": "truss"}},
    "4 objectives": {
        "variables": {f"x{at}": (0, 1) for at in range(6)},
        "objectives": {f"f{at}": "minimize" for at in range(4)},
        "evaluator": four_objectives,
    },
}


def opening(browser: Browser, path: Path, repeats: int = 5) -> tuple[float, float]:
    """The median seconds until the page is ready: on the clock, and of its thread's CPU."""
    walls, cpus = [], []
    for _ in range(repeats):
        page = browser.new_page()
        meter = page.context.new_cdp_session(page)
        meter.send("Performance.enable", {"timeDomain": "threadTicks"})
        page.add_init_script(STOPWATCH)
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]", state="attached", timeout=120_000)
        walls.append(page.evaluate("opened") / 1000)
        metrics = meter.send("Performance.getMetrics")["metrics"]
        cpus.append(next(it["value"] for it in metrics if it["name"] == "TaskDuration"))
        page.close()
    return statistics.median(walls), statistics.median(cpus)


def main() -> None:
    with tempfile.TemporaryDirectory() as root:
        pages = {"Plotly alone": Path(root, "plotly.html")}
        pages["Plotly alone"].write_text(
            f"<body><script>{get_plotlyjs()}\n;document.body.dataset.ready = 1</script>"
        )
        for name, keys in STUDIES.items():
            folder = Path(root, name)
            board = Scoreboard(
                run_in_process(Study(**keys, method="sobol", budget=RESULTS), folder)
            )
            began = time.process_time()
            pages[name] = path = write_report(board, folder)
            cpu, size = time.process_time() - began, path.stat().st_size / 1e6
            front = len(board.observed_front)
            print(f"{name}: {front} on the front; {size:.1f} MB, written in {cpu:.1f} s of CPU")
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=OFFLINE
            )
            times = {name: opening(browser, path) for name, path in pages.items()}
    for name, (wall, cpu) in times.items():
        print(f"{name}: opens in {wall:.2f} s, with {cpu:.2f} s of CPU")
    sys.exit(max(wall for wall, _ in times.values()) > LIMIT_SECONDS)


if __name__ == "__main__":
    main()
