// Line, scatter and bar charts in SVG.

// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#888888"];
const MARGIN = {left: 62, right: 16, top: 10, bottom: 40};

// An axis is {title, format, log, whole}. Returns the ticks, and where a value lies.
function scale(axis, values, from, to) {
  const level = axis.log ? Math.log10 : (value) => value;
  let low = values.map(level).reduce((a, b) => Math.min(a, b));
  let high = values.map(level).reduce((a, b) => Math.max(a, b));
  const rough = (high - low || Math.abs(high) || 1) / 7;
  const unit = 10 ** Math.floor(Math.log10(rough));
  let step = unit * [1, 2, 5, 10].find((factor) => unit * factor >= rough);
  if (axis.log || axis.whole) step = Math.max(step, 1);
  low = Math.floor(low / step + 1e-9) * step;
  high = Math.max(Math.ceil(high / step - 1e-9) * step, low + step);
  const ticks = Array.from({length: Math.round((high - low) / step) + 1}, (_, i) => low + i * step);
  return {
    ticks: ticks.map((tick) => (axis.log ? 10 ** tick : tick)),
    at: (value) => from + ((level(value) - low) / (high - low)) * (to - from),
  };
}

function frame(width, height, xAxis, x, yAxis, y) {
  const bottom = height - MARGIN.bottom;
  const centred = (attributes, text) => svg("text", {"text-anchor": "middle", ...attributes}, text);
  return [
    y.ticks.map((tick) => [
      svg("line", {class: "grid", x1: MARGIN.left, x2: width - MARGIN.right, y1: y.at(tick), y2: y.at(tick)}),
      svg("text", {x: MARGIN.left - 6, y: y.at(tick) + 4, "text-anchor": "end"}, (yAxis.format ?? figure)(tick)),
    ]),
    x.ticks.map((tick) => [
      svg("line", {class: "grid", x1: x.at(tick), x2: x.at(tick), y1: bottom, y2: bottom + 4}),
      centred({x: x.at(tick), y: bottom + 17}, (xAxis.format ?? figure)(tick)),
    ]),
    centred({x: (MARGIN.left + width - MARGIN.right) / 2, y: height - 5}, xAxis.title),
    centred({transform: `translate(11 ${(MARGIN.top + bottom) / 2}) rotate(-90)`}, yAxis.title),
  ];
}

function captioned(title, explanation, width, height, legend, marks) {
  return html("figure", {}, html("figcaption", {}, title, html("span", {}, explanation)), legend,
    svg("svg", {viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title}, marks));
}

// A series is {name, points: [[x, y, label]], line, dots, dashed, faint, colour}.
function plot(title, explanation, xAxis, yAxis, allSeries) {
  const [width, height] = [550, 300];
  const shows = (axis, value) => Number.isFinite(value) && (!axis.log || value > 0);
  const series = allSeries
    .map((each, i) => ({line: true, dots: true, colour: COLOURS[i % COLOURS.length], ...each,
      points: each.points.filter(([x, y]) => shows(xAxis, x) && shows(yAxis, y))}))
    .filter((each) => each.points.length > 0);
  const points = series.flatMap((each) => each.points);
  if (points.length === 0) return null;
  const x = scale(xAxis, points.map((point) => point[0]), MARGIN.left, width - MARGIN.right);
  const y = scale(yAxis, points.map((point) => point[1]), height - MARGIN.bottom, MARGIN.top);
  const hint = (name, [a, b, label]) =>
    `${label ?? name ?? ""}\n${xAxis.title}: ${figure(a)}\n${yAxis.title}: ${(yAxis.format ?? figure)(b)}`;
  const marks = series.map((each) => svg("g", {opacity: each.faint ? 0.3 : 1},
    each.line && svg("polyline", {fill: "none", stroke: each.colour, "stroke-width": 1.8,
      "stroke-dasharray": each.dashed ? "5 4" : undefined,
      points: each.points.map(([a, b]) => `${x.at(a)},${y.at(b)}`).join(" ")}),
    each.dots && each.points.map((point) =>
      svg("circle", {cx: x.at(point[0]), cy: y.at(point[1]), r: 3.2, fill: each.colour},
        svg("title", {}, hint(each.name, point))))));
  const legend = html("div", {class: "legend"}, series.filter((each) => each.name).map((each) =>
    html("span", {}, html("i", {style: `background: ${each.colour}`}), each.name)));
  return captioned(title, explanation, width, height, legend, [frame(width, height, xAxis, x, yAxis, y), marks]);
}

// Shares are on a log scale, since the rare large values are the ones that overflow.
function histogram(title, explanation, xTitle, {values, counts}) {
  const [width, height] = [360, 200];
  const total = counts.reduce((a, b) => a + b, 0);
  if (total === 0) return null;
  const shares = counts.map((count) => count / total);
  const seen = shares.filter((each) => each > 0);
  const y = scale({log: true}, [...seen, Math.min(...seen) / 2], height - MARGIN.bottom, MARGIN.top);
  const bar = (width - MARGIN.left - MARGIN.right) / values.length;
  const every = Math.ceil(values.length / 6);
  const origin = Math.max(values.indexOf(0), 0);
  const x = {ticks: [...values.keys()].filter((i) => (i - origin) % every === 0), at: (i) => MARGIN.left + (i + 0.5) * bar};
  const bars = shares.map((each, i) => each > 0 && svg("rect", {
    x: x.at(i) - bar / 2, width: bar > 4 ? bar - 1 : bar, y: y.at(each), height: height - MARGIN.bottom - y.at(each),
    fill: COLOURS[0], "shape-rendering": "crispEdges",
  }, svg("title", {}, `${figure(values[i])}: ${percent(each)}`)));
  const axes = frame(width, height, {title: xTitle, format: (i) => figure(values[i])}, x, {title: "", format: percent}, y);
  return captioned(title, explanation, width, height, null, [axes, bars]);
}

const charts = (...figures) => html("div", {class: "charts"}, figures);

