import html
import itertools
import json
import os
import re
import shlex
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import mgs_infer
import numpy as np
import pytest
from lane_reference import array_file, made_up_prices
from language_models import likely_ids, llama, saved
from networks import mixed_images, mixed_network
from scored_studies import KINDS, OWN_NAME, REFERENCE, results_of, stored_results, study
from support import report
from test_chips import planted, rising_then_falling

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
const all = (selector, within = main) => [...within.querySelectorAll(selector)];
const chart = () => main.querySelector('svg[aria-label$="against energy"]');
const dots = () => chart()?.querySelectorAll("circle").length ?? 0;
const filtered = all(".filters input").map((box) => {
  box.click();
  const count = dots();
  box.click();
  return count - dots();
});
const keys = all(".swatch").map((key) =>
  [key.parentNode.textContent, key.querySelector("circle")?.getAttribute("fill")]);
const found = {
  seen, orders, files, filtered, keys,
  cell: csvCell('=a,"b"'),
  lines: all('[aria-label^="Accuracy"] polyline:not([stroke-dasharray])').length,
  text: main.textContent,
  flags: main.querySelector(".flags")?.textContent,
  charts: all("figure > svg").map((each) => each.getAttribute("aria-label")),
  marks: Object.fromEntries(all("figure > svg").map((each) =>
    [each.getAttribute("aria-label"), all("title", each).map((title) => title.textContent)])),
  hidden: all("th").filter((title) => /^(loss|SNR) \\(/.test(title.textContent) &&
    title.getBoundingClientRect().right > innerWidth).length,
  wide: document.documentElement.scrollWidth > innerWidth,
  broken: /NaN|Infinity|undefined|null|\\[object/.test(
    all(":scope > :not(:last-child)").map((part) => part.outerHTML).join()),
  foreign: all("script, img, b, i").length,
  outside: document.querySelectorAll("[src], [href]").length,
};
// Every choice of boxes that clicks can reach from either end leaves something to see.
found.emptied = chart() !== null && [all(".filters input"), all(".filters input").reverse()].some(
  (boxes) => [...boxes, ...boxes].some((box) => (box.click(), dots() === 0)));
frameElement.dataset.result = JSON.stringify(found);
</script>"""


class Frames(HTMLParser):
    def __init__(self):
        super().__init__()
        self.results = []

    def handle_starttag(self, tag, attrs):
        if tag == "iframe":
            self.results.append(json.loads(dict(attrs)["data-result"]))


@pytest.fixture(autouse=True)
def browser():
    if not os.environ.get("MGS_TEST_ALL"):
        pytest.skip("MGS_TEST_ALL is not set, and this test needs a browser")
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed")


def show(*pages):
    """What each page shows in a frame as wide as a phone."""
    watched = (html.escape(page.replace("<main>", WATCH + "<main>", 1) + USE) for page in pages)
    path = Path("frames.html")
    path.write_text(
        '<meta charset="utf-8">'
        + "".join(f'<iframe width=360 srcdoc="{page}"></iframe>' for page in watched)
    )
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    flags += [f"--user-data-dir={Path('browser').absolute()}", "--dump-dom"]
    command = ["chromium", *flags, path.absolute().as_uri()]
    frames = Frames()
    frames.feed(subprocess.run(command, capture_output=True, text=True, timeout=300).stdout)
    assert len(frames.results) == len(pages)
    faults = "seen", "broken", "foreign", "outside", "lines", "hidden", "wide", "emptied"
    for shown in frames.results:
        assert {key: shown[key] for key in faults if shown[key]} == {}
    return frames.results


def open_page(*arguments):
    document = report(*arguments, "--html", "page.html")
    return document, show(Path("page.html").read_text())[0]


def meanings_of_colours(shown):
    """The names of the dots in legends and filters."""
    meanings = {}
    for name, colour in shown["keys"]:
        if colour:
            meanings.setdefault(colour, set()).add(re.sub(r" \d+ of \d+$", "", name))
    return list(meanings.values())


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
    assert {"mgs"} in meanings_of_colours(shown)
    assert {"clip"} in meanings_of_colours(shown)


def test_energies_within_the_models_error_are_a_tie():
    sweep = mgs_infer.Model(mixed_network()).sweep(
        mixed_images(), acc=["mgs", "wide"], acc_bits=20, max_loss=50
    )
    pages = []
    for objective, ratio in itertools.product(["bits", "energy"], [1.04, 1.06]):
        sweep.settings["objective"] = objective
        for point, energy in zip(sweep.points, [100 * ratio, 100], strict=True):
            point["energy"]["fj_per_mac"] = energy
        pages.append(sweep.to_html())
    texts = [shown["text"] for shown in show(*pages)]
    assert ["not the least energy" in text for text in texts] == [False, True, False, False]
    assert ["a tie" in text for text in texts] == [False, False, True, False]


def test_a_recommendations_page_can_be_filtered_and_downloaded():
    flags = ["--max-loss", 50, "--weight-bits", "3,8", "--act-bits", 8, "--calib-limit", 4]
    files = [mixed_network(NAMES), mixed_images(60)]
    calib = mixed_images(4, "it's $(mine).npy", seed=1)
    found, shown = open_page("recommend", *files, *flags, "--calib", calib, "--limit", 56)
    assert "".join(found["verdict_lines"]) in shown["text"]
    assert "best proved plain MAC" in shown["text"]
    again = report("run", *files, *shlex.split(shown["flags"]))
    assert (again["images"], again["total"]["energy"]) == (56, found["best"]["energy"])
    baseline = "{numerics} on {energy[unit]}\n".format_map(found["baseline"])
    for chart in "Accuracy against energy", "Accuracy against area":
        assert shown["marks"][chart][-2].startswith(baseline)
    winner = f"an input: {found['best']['layers'][-1]['energy']['uj_per_input']:.1e}"
    assert shown["marks"]["Energy by layer"][-1].endswith(
        winner.replace("e-0", "e-").replace(".0e", "e")
    )
    for names in meanings_of_colours(shown):
        assert len([name for name in names if not name.startswith(("best", "baseline"))]) == 1
    assert "MAC unit only" in shown["text"]
    assert shown["charts"] == [
        "Accuracy against energy",
        "Accuracy against area",
        "Energy by layer",
    ]
    assert shown["files"] == ["image/svg+xml", "text/csv"] * 3
    assert shown["cell"] == '"\'=a,""b"""'
    # Of the boxes, only those under "Show", which come last, show more.
    assert min(shown["filtered"]) < 0 < shown["filtered"][-1]


def test_the_pages_of_an_array_show_its_energy_by_part():
    files = [mixed_network(NAMES), mixed_images(60)]
    array = ["--array", array_file(name=NAMES[0]), *made_up_prices()]
    search = ["--max-loss=60", "--weight-bits=4,8", "--act-bits=8", "--calib-limit=4", *array]
    entries = [{"name": name, "model": files[0], "inputs": files[1]} for name in NAMES[:2]]
    Path("all.json").write_text(json.dumps({"version": 1, "workloads": entries}))
    documents, pages = [], []
    for command in [
        ["recommend", *files, *search, "--out", "design"],
        ["recommend", "--workloads", "all.json", *search],
        ["run", *files, "--design", "design"],
        ["sweep", *files, *array, "--lanes", "4,16", "--limit", 8],
        ["export", *files, *array, "--for", "zigzag", "--out", "zigzag"],
        ["export", *files, *array, "--layer", "*", "--max-macs", 100, "--out", "streams"],
    ]:
        documents.append(report(*command, "--html", "page.html"))
        pages.append(Path("page.html").read_text())
    one, shared, run, sweep, zigzag, _ = show(*pages)
    for shown in one, shared, run, sweep:
        assert f"on the chip of the array {NAMES[0]}" in shown["text"]
    sums = [float(mark.split()[2]) for mark in one["marks"]["Energy by part"] if "sums" in mark]
    for pick in "best", "baseline":
        assert pytest.approx(documents[0][pick]["energy"]["parts"]["partial_sums"], 0.01) in sums
    assert len(shared["marks"]["Energy by part"]) == 2 * 3 * 6
    assert "The model fits the design." in run["text"]
    assert "idle lanes" in zigzag["text"]


@pytest.mark.parametrize(
    ("command", "part"),
    [
        (["recommend", "--format", "e4m3"], "There is no recommendation"),
        (["profile", "--format", "e4m3", "--acc-bits", "5..7"], "Exponent registers"),
        (["profile", "--format", "e4m3", "--acc", "wide"], NAMES[0]),
        (["profile", "--format", "mxfp8", "--acc", "b200"], "has not been checked against a GPU"),
        (["profile", "--format", "e4m3", "--acc", "ada"], "Error by layer"),
        (["sweep", "--format", "int,e4m3", "--acc", "mgs,block"], "Whole error against average"),
        (["run", "--format", "fp16", "--compare", "v100", "--no-counts"], "fp16, v100"),
        (["run", "--format", "fp16", "--compare", "v100"], "vanished"),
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


def test_a_chips_page_names_the_layer_at_fault_and_its_cure():
    job = planted(rising_then_falling(100), 1, name=NAMES[0], after=1e-3)
    _, shown = open_page("run", *job, "--format", "fp16", "--compare", "a100-cublas-fast")
    parts = "The model fails on a100-cublas-fast", NAMES[0], "The cure for", "infinite sums"
    assert [part for part in parts if part not in shown["text"]] == []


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
        (["recommend", "--format", "e4m3", "--max-loss", 50], ["50% of perplexity", "Noise floor"]),
    ],
)
def test_a_language_models_pages_speak_of_perplexity(command, saying):
    model = llama()
    _, shown = open_page(command[0], model, saved(likely_ids(model, 40, 32)), *command[1:])
    assert [
        part for part in [*saying, "40 sequences of 32 tokens"] if part not in shown["text"]
    ] == []
    assert not re.search("[Ii]mages|top-1|Accuracy", shown["text"])


@pytest.mark.parametrize("kind", KINDS)
def test_pages_speak_of_their_metric(kind):
    run, profile, sweep, search = results = results_of(kind)
    pages = show(*(result.to_html() for result in results))
    texts = [shown["text"] for shown in pages]
    title, form, verdict = {
        "snr": ("SNR", "infinite", "has no error, within the limit of 18 dB"),
        "snr without a limit": ("SNR", "{:.2f} dB", "There is no verdict: only you can say"),
        "psnr": ("PSNR", "{:.2f} dB", "within 1 dB of FP32's"),
        "positions": ("mean IoU", "{:.2%}", "within 5 points of FP32's"),
        "same positions": ("same positions", "{:.2%}", "class on 90% of the positions"),
        "auc": ("AUC", "{:.4g}", "within 8 points of FP32's"),
        "own": (OWN_NAME, "{:.4g}", "within 5 points of FP32's 1 on"),
        "reference": (f"The reference is {REFERENCE}.", "{:.2f} dB", "the limit of 18 dB"),
    }[kind]
    for result, text in (run, texts[0]), (profile, texts[1]):
        assert title.lower() in text.lower()
        assert form.format((result.metric["value"] or 0) + 1e-9) in text
    assert verdict in texts[2]
    assert "".join(search.verdict_lines) in texts[3]
    assert not re.search("top-5|same class", "".join(texts))
    # Each point has a mark, even if it has no error at all.
    assert len(pages[2]["marks"][pages[2]["charts"][0]]) == len(sweep.points)
    assert [name.endswith("against energy") for name in pages[3]["charts"]] == [True, False, False]
    if search.best:
        assert shlex.split(pages[3]["flags"]) == search.best["flags"] + search.input_flags
    else:
        assert "What each width gives" in texts[3]


def test_a_loss_without_a_bound_is_no_number():
    model, inputs, *_ = study("reference")
    (shown,) = show(model.sweep(inputs[:1], acc_bits=20, min_snr=10).to_html())
    assert "may be far worse" in shown["text"]
    assert "no bound" in shown["text"]
    assert "-180" not in shown["text"]


def test_documents_of_earlier_releases():
    results = stored_results()
    run, sweep, language, search = (
        each["text"] for each in show(*(result.to_html() for result in results))
    )
    assert "100.00%" in run
    assert "within 10 points of FP32's 100.00% on 12 images" in sweep
    assert "Perplexity against energy" in language
    assert f"Build {results[3].best['energy']['unit']}" in search
