import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from language_models import likely_ids, llama, saved
from networks import mixed_images, mixed_network
from support import report

NAMES = [
    "<script>alert(1)</script>",
    "</script><img src=x onerror=alert(2)>",
    "<!--<script>",
    "&lt;",
]

# Runs before the page's own script, and notes every alert and error.
WATCH = """<script>
const seen = [];
window.alert = (text) => seen.push(`alert ${text}`);
window.addEventListener("error", (event) => seen.push(event.message));
</script>"""

# Runs after it: goes through every list, sorts the layers by K, and reports.
USE = """<script>
for (const list of document.querySelectorAll("select")) {
  for (const index of Array(list.length).keys()) {
    list.selectedIndex = index;
    list.dispatchEvent(new Event("change"));
  }
}
const k = [...document.querySelectorAll("th button")].find((each) => each.textContent === "K");
const orders = [1, 2].map(() => {
  k?.click();
  return [...k?.closest("table").tBodies[0].rows ?? []].map((row) => row.cells[1].textContent);
});
const main = document.querySelector("main");
const files = [];
URL.createObjectURL = (blob) => (files.push(blob.type), "#");
HTMLAnchorElement.prototype.click = () => {};
for (const button of document.querySelectorAll(".downloads button")) button.click();
const chart = () => main.querySelector('svg[aria-label^="Accuracy"]');
const dots = () => chart()?.querySelectorAll("circle").length;
const filtered = [...main.querySelectorAll(".filters input")].map((box) => {
  box.click();
  const count = dots() ?? 0;
  box.click();
  return count - dots();
});
document.body.dataset.result = JSON.stringify({
  seen, orders, files, filtered,
  cell: csvCell('=a,"b"'),
  lines: main.querySelectorAll('[aria-label^="Accuracy"] polyline:not([stroke-dasharray])').length,
  text: main.textContent,
  charts: [...main.querySelectorAll("svg")].map((each) => each.getAttribute("aria-label")),
  broken: /NaN|Infinity|undefined|\\[object/.test(main.innerHTML),
  foreign: main.querySelectorAll("script, img").length,
  outside: document.querySelectorAll("[src], [href]").length,
});
</script>"""


class Body(HTMLParser):
    result = None

    def handle_starttag(self, tag, attrs):
        if tag == "body":
            self.result = json.loads(dict(attrs)["data-result"])


def open_page(*arguments):
    if not os.environ.get("MGS_TEST_ALL"):
        pytest.skip("MGS_TEST_ALL is not set, and this test needs a browser")
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed")
    document = report(*arguments, "--html", "page.html")
    page = Path("page.html")
    page.write_text(page.read_text().replace("<main>", WATCH + "<main>", 1) + USE)
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    flags += [f"--user-data-dir={Path('browser').absolute()}", "--dump-dom"]
    command = ["chromium", *flags, page.absolute().as_uri()]
    body = Body()
    body.feed(subprocess.run(command, capture_output=True, text=True, timeout=300).stdout)
    shown = body.result
    faults = [shown[key] for key in ("seen", "broken", "foreign", "outside", "lines")]
    assert faults == [[], False, 0, 0, 0]
    return document, shown


def test_a_sweeps_page_has_every_part_and_names_stay_text():
    grid = ["--acc", "mgs,clip", "--acc-bits", "10..22", "--max-loss", 50]
    sweep, shown = open_page("sweep", mixed_network(NAMES), mixed_images(), *grid)
    cheapest = sweep["points"][sweep["cheapest"]["mgs"]]
    assert f"{cheapest['avg_bits']:.2f} bits on average are enough" in shown["text"]
    assert "Overflow rate by layer and width" in shown["text"]
    assert set(shown["charts"]) >= {
        "Accuracy against average bits",
        "Measured against predicted run length",
        "Products",
        "Run length: theory and measurement",
    }
    rising = [NAMES[index] for index in (2, 1, 0, 3)]
    assert shown["orders"] == [rising, rising[::-1]]


def test_a_recommendations_page_can_be_filtered_and_downloaded():
    flags = ["--max-loss", 50, "--weight-bits", "3,8", "--act-bits", 8, "--calib-limit", 4]
    found, shown = open_page("recommend", mixed_network(NAMES), mixed_images(60), *flags)
    assert f"Build {found['best']['energy']['unit']}" in shown["text"]
    assert "MAC unit only" in shown["text"]
    assert shown["charts"] == [
        "Accuracy against energy",
        "Accuracy against area",
        "Energy by layer",
    ]
    assert shown["files"] == ["image/svg+xml", "text/csv"] * 3
    assert shown["cell"] == '"\'=a,""b"""'
    # A box shows more only if it is the zoom's or that of the untested, which come last.
    *units_and_formats, _zoom, untested = shown["filtered"]
    assert min(units_and_formats) < 0 < untested
    assert max(units_and_formats) <= 0


@pytest.mark.parametrize(
    ("command", "part"),
    [
        (["recommend", "--format", "e4m3"], "There is no recommendation"),
        (["profile", "--format", "e4m3", "--acc-bits", "5..7"], "Exponent registers"),
        (["profile", "--format", "e4m3", "--acc", "wide"], NAMES[0]),
        (["profile", "--format", "mxfp8", "--acc", "b200"], "has not been checked against a GPU"),
        (["profile", "--format", "e4m3", "--acc", "ada"], "Error by layer"),
        (["sweep", "--format", "int,e4m3", "--acc", "mgs,block"], "Whole error against average"),
        (["run", "--format", "fp16", "--compare", "v100", "--no-counts"], "vanished"),
        (["profile", "--acc-bits", 32], "0% of additions overflow"),
        (["plan", "--out", "plan.json", "--check", "images.npy"], "On 12 other images"),
        (["sweep", "--acc", "wrap", "--acc-bits", 4], "No point of the grid"),
        (["run", "--compare", "fp32"], "images.npy"),
        (["run", "--count-limit", 4, "--compare", "fp32"], "The counts are those of 4 of them"),
        (["sweep", "--quick", "--count-limit", 4], "The counts are those of 4 of them"),
        (["sweep", "--quick", "--count-limit", 4, "--acc", "wrap", "--acc-bits", 30], "none seen"),
        (["run", "--format", "e4m3", "--compare", "block"], "block of 32 with 13 fraction bits"),
        (["plan", "--out", "plan.json", "--objective", "energy"], "fJ a MAC with a width for each"),
        (["sweep", "--format", "e4m3", "--acc", "mgs,h100"], "the 1 of 2 points that have no"),
        (["export", "--layer", "*", "--out", "out"], NAMES[1]),
    ],
)
def test_pages_of_networks(command, part):
    _, shown = open_page(command[0], mixed_network(NAMES), mixed_images(), *command[1:])
    assert part in shown["text"]


@pytest.mark.parametrize(
    ("command", "part"),
    [
        (["inspect", "model.onnx"], NAMES[2]),
        (["inspect", "model.onnx"], "it guarantees nothing"),
        (["dot", "w.npy", "w.npy"], "in 8 MACs"),
        (["theory", "overflow"], "normal approximation"),
        (["theory", "run-length"], "absorbing chain"),
        (["theory", "sum-error", "--trials", 5], "The error of adding"),
    ],
)
def test_other_pages(command, part):
    mixed_network(NAMES)
    np.save("w.npy", np.eye(2, dtype=int))
    assert part in open_page(*command)[1]["text"]


def test_a_sweeps_page_says_how_many_images_its_sums_are_from():
    _, shown = open_page("sweep", mixed_network(), mixed_images(40), "--acc-bits", "16,20")
    assert "On the 32 images profiled, every running sum fits" in shown["text"]
    assert "of the 40 images" in shown["text"]


@pytest.mark.parametrize(
    ("command", "saying"),
    [
        (["run", "--compare", "fp32,wide"], ["Noise floor", "KL from the first", "not ranked"]),
        (["profile"], ["Perplexity", "95% interval"]),
        (["sweep", "--weight-bits", "2,6,8"], ["within 1% of FP32's", "Perplexity against energy"]),
        (["recommend", "--format", "e4m3", "--max-loss", 50], ["perplexity, and", "Noise floor"]),
    ],
)
def test_a_language_models_pages_speak_of_perplexity(command, saying):
    model = llama()
    _, shown = open_page(command[0], model, saved(likely_ids(model, 24, 32)), *command[1:])
    assert [
        part for part in [*saying, "24 sequences of 32 tokens"] if part not in shown["text"]
    ] == []
    assert not re.search("[Ii]mages|top-1|Accuracy", shown["text"])
