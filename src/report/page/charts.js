// Line, scatter and bar charts in SVG.

// Okabe and Ito's colours, which colour-blind readers can tell apart, and two more for long legends.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#888888", "#7b4fa3", "#8c5a2b"];
const GREY = COLOURS[6];
// On a phone a chart is drawn narrower, and not shrunk, so that its text stays readable.
const CHART_WIDTH = Math.max(300, Math.min(550, window.innerWidth - 32));
const MARGIN = {left: 72, right: 16, top: 10, bottom: 40};

// An axis is {title, format, log, whole}. Returns the ticks, and where a value lies.
function scale(axis, values, from, to) {
  const place = axis.log ? Math.log10 : (value) => value;
  let low = values.map(place).reduce((a, b) => Math.min(a, b));
  let high = values.map(place).reduce((a, b) => Math.max(a, b));
  const rough = (high - low || Math.abs(high) || 1) / (Math.abs(to - from) < 300 ? 5 : 7);
  const unit = 10 ** Math.floor(Math.log10(rough));
  let step = unit * [1, 2, 5, 10].find((factor) => unit * factor >= rough);
  if (axis.log || axis.whole) step = Math.max(step, 1);
  low = Math.floor(low / step + 1e-9) * step;
  high = Math.max(Math.ceil(high / step - 1e-9) * step, low + step);
  const ticks = Array.from({length: Math.round((high - low) / step) + 1}, (_, i) => low + i * step);
  return {
    ticks: ticks.map((tick) => (axis.log ? 10 ** tick : tick)),
    at: (value) => from + ((place(value) - low) / (high - low)) * (to - from),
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

// `legend` has a {name, colour} for each series, and `rows` the data for a CSV file.
function captioned(title, explanation, width, height, legend, marks, rows) {
  const chart = svg("svg", {viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title}, marks);
  const keys = legend.map(({name, colour, ring, dashed}) =>
    html("span", {}, html("i", {style: `color: ${colour}`, class: ring ? "ring" : dashed ? "dashed" : undefined}), name));
  return html("figure", {}, html("figcaption", {}, title, html("span", {}, explanation)),
    html("div", {class: "legend"}, keys), chart, downloadButtons(title, chart, legend, rows));
}

// On an axis of whole numbers, a line breaks where some were left out, since those were not measured.
function unbrokenRuns(xAxis, {points, dots}) {
  const runs = [];
  points.forEach((point, i) => {
    if (i === 0 || (xAxis.whole && dots && point[0] - points[i - 1][0] > 1)) runs.push([]);
    runs.at(-1).push(point);
  });
  return runs;
}

// A dashed line across the whole chart. `x` is any within the chart's range.
const level = (name, x, y, colour) => ({name, colour, points: [[x, y]], dots: false, dashed: true, across: true});

// A series is {name, points: [[x, y, label, least y, most y]], line, dots, ring, dashed, faint, colour}.
// The y axis may have a `floor` and a `ceiling`, at which intervals are cut off.
function plot(title, explanation, xAxis, yAxis, allSeries) {
  const [width, height] = [CHART_WIDTH, 300];
  const shows = (axis, value) => Number.isFinite(value) && (!axis.log || value > 0);
  const series = allSeries
    .map((each, i) => ({line: true, dots: true, colour: COLOURS[i % COLOURS.length], ...each,
      points: each.points.filter(([x, y]) => shows(xAxis, x) && shows(yAxis, y))}))
    .filter((each) => each.points.length > 0);
  const points = series.flatMap((each) => each.points);
  if (points.length === 0) return null;
  const x = scale(xAxis, points.map((point) => point[0]), MARGIN.left, width - MARGIN.right);
  const ends = (point) => point.slice(3).map((end) => Math.min(Math.max(end, yAxis.floor ?? -Infinity), yAxis.ceiling ?? Infinity));
  const y = scale(yAxis, points.flatMap((point) => [point[1], ...ends(point)]), height - MARGIN.bottom, MARGIN.top);
  const hint = (name, [a, b, label]) =>
    `${label ?? name ?? ""}\n${xAxis.title}: ${figure(a)}\n${yAxis.title}: ${(yAxis.format ?? figure)(b)}`;
  const marks = series.map((each) => svg("g", {opacity: each.faint ? 0.3 : 1},
    each.line && unbrokenRuns(xAxis, each).map((run) => svg("polyline", {fill: "none", stroke: each.colour,
      "stroke-width": 1.8, "stroke-dasharray": each.dashed ? "5 4" : undefined,
      points: (each.across ? [MARGIN.left, width - MARGIN.right].map((end) => [end, y.at(run[0][1])])
        : run.map(([a, b]) => [x.at(a), y.at(b)])).join(" ")})),
    each.points.map((point) => point.length > 3 && svg("line", {class: "interval", stroke: each.colour, opacity: 0.6,
      x1: x.at(point[0]), x2: x.at(point[0]), y1: y.at(ends(point)[0]), y2: y.at(ends(point)[1])})),
    each.dots && each.points.map((point) => svg("circle", {cx: x.at(point[0]), cy: y.at(point[1]),
      ...(each.ring ? {r: 7, fill: "none", stroke: each.colour, "stroke-width": 2} : {r: 3.2, fill: each.colour})},
    svg("title", {}, hint(each.name, point))))));
  const hasIntervals = points.some((point) => point.length > 3);
  const rows = [["series", "label", xAxis.title, yAxis.title, ...(hasIntervals ? ["least", "most"] : [])],
    ...series.filter((each) => each.dots).flatMap((each) => each.points.map(([a, b, label, least, most]) =>
      [each.name ?? "", label ?? "", a, b, ...(hasIntervals ? [least, most] : [])]))];
  return captioned(title, explanation, width, height, series.filter((each) => each.name),
    [frame(width, height, xAxis, x, yAxis, y), marks], rows);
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
  const label = (i) => (Number.isInteger(values[i]) && Math.abs(values[i]) < 1e5 ? whole : figure)(values[i]);
  const bars = shares.map((each, i) => each > 0 && svg("rect", {
    x: x.at(i) - bar / 2, width: bar > 4 ? bar - 1 : bar, y: y.at(each), height: height - MARGIN.bottom - y.at(each),
    fill: COLOURS[0], "shape-rendering": "crispEdges",
  }, svg("title", {}, `${label(i)}: ${percent(each)}`)));
  const axes = frame(width, height, {title: xTitle, format: label}, x, {title: "", format: percent}, y);
  return captioned(title, explanation, width, height, [], [axes, bars],
    [[xTitle, "count"], ...values.map((value, i) => [value, counts[i]])]);
}

const charts = (...figures) => html("div", {class: "charts"}, figures);

