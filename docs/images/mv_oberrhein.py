"""Take the README's picture, with Chromium: python docs/images/mv_oberrhein.py"""

import shutil
from io import BytesIO
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import reconfig
from reconfig.report import report_html

with sync_playwright() as driver:
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1100, "height": 760})
    page.set_content(report_html(reconfig.solve(reconfig.load("mv_oberrhein"))))
    page.click("#switching [data-step] >> nth=0")
    page.wait_for_timeout(800)  # for the map to move there
    top, below = (Image.open(BytesIO(page.locator(s).screenshot())) for s in ("header", "#map"))

picture = Image.new("RGB", (below.width + 40, top.height + below.height + 50), "white")
picture.paste(top, (20, 15))
picture.paste(below, (20, top.height + 35))
picture.quantize(128, dither=Image.Dither.NONE).save(Path(__file__).with_suffix(".png"))
