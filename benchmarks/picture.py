"""Takes the README's picture of a report, with Chromium: python benchmarks/picture.py"""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

import vmplace

if __name__ == "__main__":
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        vmplace.save(vmplace.compare("datacenter", history=True), folder)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 800})
        page.goto(Path(folder, "report.html").as_uri())
        page.add_style_tag(content="#s1 .pictures, #s1 .note { display: none; }")
        second = page.locator("#s2").bounding_box()
        top = {"x": 0, "y": 0, "width": 1200, "height": second["y"] + second["height"] - 30}
        page.screenshot(
            path=Path(__file__).parents[1] / "docs/report.png", clip=top, full_page=True
        )
