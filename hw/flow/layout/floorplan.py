"""An empty, nearly square die for ASAP7 cells, as a DEF file. Lengths are in nanometres."""

import math
from dataclasses import dataclass

SITE_WIDTH = 54
ROW_HEIGHT = 270
MARGIN = 1080  # around the rows, for the pins
UTILISATION = 0.65
# Of each layer's tracks: the offset and pitch along x, then the offsets and pitch along y.
TRACKS = {
    "M1": (9, 36, (9,), 36),
    "M2": (9, 36, (45, 81, 117, 153, 189, 225, 270), 270),
    "M3": (9, 36, (9,), 36),
    "M4": (9, 36, (12,), 48),
    "M5": (12, 48, (12,), 48),
    "M6": (12, 48, (16,), 64),
    "M7": (16, 64, (16,), 64),
    "M8": (116, 80, (116,), 80),
    "M9": (116, 80, (116,), 80),
    "Pad": (116, 80, (116,), 80),
}


@dataclass(frozen=True)
class Floorplan:
    rows: int
    sites: int  # in each row

    @staticmethod
    def for_cells(area_um2: float) -> "Floorplan":
        core = area_um2 * 1e6 / UTILISATION
        rows = math.ceil(math.sqrt(core) / ROW_HEIGHT)
        return Floorplan(rows, math.ceil(core / (rows * ROW_HEIGHT) / SITE_WIDTH))

    @property
    def die(self) -> tuple[int, int]:
        return self.sites * SITE_WIDTH + 2 * MARGIN, self.rows * ROW_HEIGHT + 2 * MARGIN

    def as_def(self) -> str:
        """Written here because initialize_floorplan crashes in the wheel of OpenROAD."""
        width, height = self.die
        lines = ["VERSION 5.8 ;", "DESIGN gates ;", "UNITS DISTANCE MICRONS 1000 ;"]
        lines.append(f"DIEAREA ( 0 0 ) ( {width} {height} ) ;")
        for row in range(self.rows):
            place = f"{MARGIN} {MARGIN + row * ROW_HEIGHT} {'FS' if row % 2 else 'N'}"
            steps = f"DO {self.sites} BY 1 STEP {SITE_WIDTH} 0"
            lines.append(f"ROW row{row} asap7sc7p5t {place} {steps} ;")
        for layer, (x_offset, x_pitch, y_offsets, y_pitch) in TRACKS.items():
            patterns = [("X", x_offset, x_pitch, width)]
            patterns += [("Y", offset, y_pitch, height) for offset in y_offsets]
            for axis, offset, pitch, length in patterns:
                count = (length - offset) // pitch
                lines.append(f"TRACKS {axis} {offset} DO {count} STEP {pitch} LAYER {layer} ;")
        return "\n".join([*lines, "END DESIGN", ""])
