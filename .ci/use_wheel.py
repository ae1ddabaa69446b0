"""Use an installed wheel as a user would: `use_wheel.py WHEEL IMRT`, in a folder outside the checkout."""

import json
import math
import subprocess
import sys
import zipfile
from pathlib import Path

from playwright.sync_api import expect

from benchmarks.harness import launch_chromium, serve

wheel, imrt = (str(Path(argument).absolute()) for argument in sys.argv[1:])

with zipfile.ZipFile(wheel) as archive:
    top_level = {name.split("/")[0] for name in archive.namelist() if ".dist-info/" not in name}
assert top_level == {"imrt_model"}, top_level

plan = json.loads(subprocess.check_output([imrt, "solve", "--json", "--out", "plan.json"]))
assert plan["status"] == "optimal"
assert math.isclose(plan["objective"], 1387.5192, abs_tol=0.001)

for report, start in (("plan.pdf", b"%PDF"), ("plan.html", b"<!doctype html")):
    subprocess.run([imrt, "report", "--plan", "plan.json", "--out", report], check=True)
    assert Path(report).read_bytes().lower().startswith(start.lower())

with launch_chromium() as browser, serve(Path.cwd(), imrt=[imrt]) as server:
    page = browser.new_page()
    page.goto(server.url)
    expect(page.get_by_text("Proven optimal").nth(2)).to_be_visible(timeout=120_000)
    expect(page.get_by_test_id("stException")).to_have_count(0)
print("The wheel solves, reports and serves the dashboard.")
