// The colours and the shapes of charts.

// Grey stands for the reference, and red for the limit. Ink only points at other marks.
const [GREY, RED, INK] = ["#888888", "#d1242f", "currentColor"];
// The first five are Okabe and Ito's, which colour-blind readers can tell apart.
const PALETTE = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#8456c9", "#9c6433", "#999933", "#b5179e", "#ff8a65",
  "#2f6f73", "#7ccf5a"];
const COLOURS_TAKEN = new Map();

// All charts and filters take their colours from here, so that none has two meanings on a page.
function colourOf(meaning) {
  const next = COLOURS_TAKEN.size;
  if (!COLOURS_TAKEN.has(meaning)) COLOURS_TAKEN.set(meaning, PALETTE[next] ?? `hsl(${(next * 137.5) % 360} 55% ${40 + (next % 3) * 10}%)`);
  return COLOURS_TAKEN.get(meaning);
}

// All but the dot are hollow, so that they hide nothing.
const OUTLINES = {
  ring: "M-7 0a7 7 0 1 0 14 0a7 7 0 1 0-14 0",
  diamond: "M0-8 8 0 0 8-8 0Z",
  square: "M-3.2-3.2H3.2V3.2H-3.2Z",
  up: "M0-4.2 4 3H-4Z",
  down: "M0 4.2 4-3H-4Z",
};

function mark(shape, colour, x, y, ...children) {
  if (!shape) return svg("circle", {cx: x, cy: y, r: 3.2, fill: colour}, children);
  return svg("path", {d: OUTLINES[shape], transform: `translate(${x} ${y})`, fill: "none", stroke: colour, "stroke-width": 1.5}, children);
}

// A series' marks. Its `frame` is a shape in ink around each.
const marksOf = ({shape, colour, frame}, x, y, ...children) => [mark(shape, colour, x, y, children), frame && mark(frame, INK, x, y)];
const strokeOf = ({colour, dashed}) => ({fill: "none", stroke: colour, "stroke-width": 1.8, "stroke-dasharray": dashed ? "5 4" : undefined});

// What stands for a series in a legend, around the point (x, y).
const legendMark = (series, x, y) => [
  series.line && svg("line", {...strokeOf(series), x1: x - 8, x2: x + 8, y1: y, y2: y}),
  series.dots !== false && marksOf(series, x, y),
];
const swatch = (series) => svg("svg", {class: "swatch", viewBox: "0 0 18 18", "aria-hidden": true}, legendMark(series, 9, 9));

