"""Draws layouts as PNG files, with KLayout."""

import re
from pathlib import Path
from typing import Any

from klayout import db, lay

PIXELS_A_MICROMETRE = 60
NANOMETRE = 0.001
LEGEND_COLUMN, LEGEND_ROW = 2700, 450
# In the order of drawing.
COLOURS = {
    "operands": 0xE5D48F,
    "multiplier": 0x9EC5E8,
    "narrow": 0x9BD3A5,
    "wide": 0xF2B27E,
    "output": 0xC9B3E0,
    "control": 0xCCCCCC,
    "clock": 0xE06666,
    "wire": 0x6B7280,
    "text": 0x30343B,
}


def read_def(folder: Path) -> Any:
    options = db.LoadLayoutOptions()
    config = options.lefdef_config
    config.lef_files = [str(folder / name) for name in ("tech.lef", "cells.lef")]
    config.read_lef_with_def = False
    config.macro_resolution_mode = 1  # the cells' shapes come from the LEF file
    config.instance_property_name = "name"
    config.dbu = NANOMETRE
    layout = db.Layout()
    layout.read(str(folder / "layout.def"), options)
    return layout


def draw_legend(shapes: dict[str, Any], parts: list[str], die: Any) -> None:
    """Names the colours below the die, in two rows."""
    for index, part in enumerate(parts):
        left, bottom = index % 4 * LEGEND_COLUMN + 100, die.bottom - (index // 4 + 1) * LEGEND_ROW
        shapes[part].insert(db.Box(left, bottom, left + 300, bottom + 300))
        letters = db.TextGenerator.default_generator().text(part.upper(), NANOMETRE, 0.3)
        shapes["text"].insert(letters.moved(left + 400, bottom + 40))


def render(folder: Path, parts: dict[str, str]) -> bytes:
    """Draws the wires of layout.def over its cells. `parts` gives each cell's part, by its name."""
    layout = read_def(folder)
    top = layout.cell("gates")
    layers = {layout.get_info(index).name: index for index in layout.layer_indexes()}
    drawing = db.Layout()
    drawing.dbu = NANOMETRE
    cell = drawing.create_cell("drawing")
    shapes = {name: cell.shapes(drawing.layer(index, 0)) for index, name in enumerate(COLOURS)}
    for instance in top.each_inst():
        if part := parts.get(instance.property("name")):
            shapes[part].insert(instance.bbox(layers["OUTLINE"]))
    for name, index in layers.items():
        if re.fullmatch(r"M[2-9]", name):
            shapes["wire"].insert(db.Region(top.shapes(index)))
    die = top.bbox(layers["OUTLINE"])
    shapes["text"].insert(db.Region(die) - db.Region(die.enlarged(-30, -30)))
    draw_legend(shapes, [part for part in COLOURS if part in parts.values()], die)

    view = lay.LayoutView()
    view.show_layout(drawing, False)
    view.max_hier()
    view.clear_layers()
    for index, (name, colour) in enumerate(COLOURS.items()):
        style = lay.LayerProperties()
        style.source, style.fill_color, style.dither_pattern = f"{index}/0", colour, 0
        style.frame_color = colour if name in ("wire", "text") else 0xFFFFFF
        style.width = 0 if name == "wire" else 1
        view.insert_layer(view.end_layers(), style)
    view.set_config("background-color", "#ffffff")
    view.set_config("grid-visible", "false")
    box = cell.dbbox().enlarged(0.1, 0.1)
    width, height = (round(side * PIXELS_A_MICROMETRE) for side in (box.width(), box.height()))
    data: bytes = view.get_pixels_with_options(width, height, 1, 3, 0, box).to_png_data()
    return data
