"""Takes the manual's pictures from a finished run of the quickstart. It needs Chromium.

ctd run examples/quickstart/study.yaml && python docs/tools/pictures.py runs/i-beam
"""

import io
import shutil
import signal
import subprocess
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

IMAGES = Path(__file__).parents[1] / "images"
OFFLINE = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
CHARTS_DRAWN = "document.querySelectorAll('.scatterlayer .js-line').length >= 3"


def save(picture: bytes, name: str) -> None:
    colours = (
        Image.open(io.BytesIO(picture)).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    )
    colours.save(IMAGES / name, optimize=True)


def picture_of_mlflow(page: Page, folder: Path) -> bytes:
    command = [sys.executable, "-m", "orchestrator", "ui", str(folder), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as ui:
        try:
            page.set_viewport_size({"width": 1500, "height": 760})
            page.goto(ui.stdout.readline().strip())
            page.wait_for_function(CHARTS_DRAWN)
            page.wait_for_timeout(2000)  # for the charts to fade in
            return page.screenshot()
        finally:
            ui.send_signal(signal.SIGINT)


def main(folder: Path) -> None:
    save((folder / "front.png").read_bytes(), "front.png")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        page = browser.new_page(viewport={"width": 1100, "height": 1230})
        page.set_default_timeout(120_000)
        page.goto((folder / "report.html").resolve().as_uri())
        page.wait_for_selector("body[data-ready]")
        save(page.screenshot(), "report.png")
        save(picture_of_mlflow(page, folder), "mlflow.png")
        browser.close()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
