// Line, scatter and bar charts in SVG.

// On a phone a chart is drawn narrower, and not shrunk, so that its text stays readable.
const CHART_WIDTH = Math.max(300, Math.min(550, window.innerWidth - 32));
const MARGIN = {left: 66, right: 16, top: 10, bottom: 40};

// An axis is {title, format, log, whole}. Returns the ticks, and where a value lies.
// Infinity gets a tick of its own. What lies beyond the ends is at the ends.
function scale(axis, values, from, to) {
  const place = axis.log ? Math.log10 : (value) => value;
  const places = values.map(place).filter(Number.isFinite);
  let low = places.reduce((a, b) => Math.min(a, b), places[0] ?? 0);
  let high = places.reduce((a, b) => Math.max(a, b), low);
  const rough = (high - low || Math.abs(high) || 1) / (Math.abs(to - from) < 300 ? 5 : 7);
  const unit = 10 ** Math.floor(Math.log10(rough));
  let step = unit * [1, 2, 5, 10].find((factor) => unit * factor >= rough);
  if (axis.log || axis.whole) step = Math.max(step, 1);
  if (axis.sideBySide) {
    [low, high] = [low - 0.5, high + 0.5];
  } else {
    low = Math.floor(low / step + 1e-9) * step;
    high = Math.max(Math.ceil(high / step - 1e-9) * step, low + step);
  }
  const first = Math.ceil(low / step - 1e-9);
  const ticks = Array.from({length: places.length && Math.floor(high / step + 1e-9) - first + 1}, (_, i) => (first + i) * step);
  if (values.includes(Infinity)) [ticks[ticks.length], high] = [Infinity, high + step];
  return {
    ticks: ticks.map((tick) => (axis.log ? 10 ** tick : tick + 0)),
    at: (value) => from + Math.min(Math.max((place(value) - low) / (high - low) || 0, 0), 1) * (to - from),
  };
}

// Ticks that are close together need more digits than other figures.
const tickText = (axis, value) => (value === Infinity ? "infinite" : axis.format ? axis.format(value)
  : Math.abs(value) >= 1 && Math.abs(value) < 1e4 ? Number(value.toPrecision(6)).toLocaleString("en", {maximumFractionDigits: 5}) : figure(value));

function frame(width, height, xAxis, x, yAxis, y) {
  const bottom = height - MARGIN.bottom;
  const centred = (attributes, text) => svg("text", {"text-anchor": "middle", ...attributes}, text);
  return [
    y.ticks.map((tick) => [
      svg("line", {class: "grid", x1: MARGIN.left, x2: width - MARGIN.right, y1: y.at(tick), y2: y.at(tick)}),
      svg("text", {x: MARGIN.left - 6, y: y.at(tick) + 4, "text-anchor": "end"}, tickText(yAxis, tick)),
    ]),
    x.ticks.map((tick) => [
      svg("line", {class: "grid", x1: x.at(tick), x2: x.at(tick), y1: bottom, y2: bottom + 4}),
      centred({x: x.at(tick), y: bottom + 17}, tickText(xAxis, tick)),
    ]),
    centred({x: (MARGIN.left + width - MARGIN.right) / 2, y: height - 5}, xAxis.title),
    centred({transform: `translate(11 ${(MARGIN.top + bottom) / 2}) rotate(-90)`}, yAxis.title),
  ];
}

// `legend` has the series to name, and `rows` the data for a CSV file.
function captioned(title, explanation, width, height, legend, marks, rows) {
  const chart = svg("svg", {viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title}, marks);
  const keys = legend.map((series) => html("span", {}, swatch(series), series.name));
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

// A dashed line across the whole chart.
const level = (name, y, colour) => ({name, colour, points: [[null, y]], dots: false, dashed: true, across: true});

// Every other whole number is shaded, to show which marks belong together.
function bands(x, count, height) {
  return Array.from({length: Math.floor(count / 2)}, (_, i) => svg("rect", {x: x.at(2 * i + 1.5), y: MARGIN.top, fill: GREY, opacity: 0.1,
    width: x.at(2 * i + 2.5) - x.at(2 * i + 1.5), height: height - MARGIN.bottom - MARGIN.top}));
}

// A series is {name, points: [[x, y, label, least y, most y]], line, dots, shape, frame, dashed, faint, colour}.
// Without a colour, it gets that of its name. The y axis may have a `floor` and a `ceiling`, at which intervals are cut off.
// If the x axis is `sideBySide`, each series has its own place within a whole number.
function plot(title, explanation, xAxis, yAxis, allSeries) {
  const [width, height] = [CHART_WIDTH, 300];
  const shows = (axis, value) => !isMissing(value) && value > (axis.log ? 0 : -Infinity);
  const series = allSeries.flat(Infinity).filter(Boolean)
    .map((each) => ({line: true, dots: true, ...each, points: each.points.filter(([x, y]) => (each.across || shows(xAxis, x)) && shows(yAxis, y))}))
    .filter((each) => each.points.length > 0)
    .map((each) => ({...each, colour: each.colour ?? colourOf(each.name)}));
  const data = series.filter((each) => !each.across).flatMap((each) => each.points);
  if (data.length === 0) return null;
  const x = scale(xAxis, data.map((point) => point[0]), MARGIN.left, width - MARGIN.right);
  const ends = (point) => point.slice(3).map((end) => Math.min(Math.max(end, yAxis.floor ?? -Infinity), yAxis.ceiling ?? Infinity));
  const y = scale(yAxis, series.flatMap((each) => each.points).flatMap((point) => [point[1], ...ends(point).filter(Number.isFinite)]),
    height - MARGIN.bottom, MARGIN.top);
  const hint = (name, [a, b, label]) =>
    `${label ?? name ?? ""}\n${xAxis.title}: ${figure(a)}\n${yAxis.title}: ${tickText(yAxis, b)}`;
  const marks = series.map((each, i) => {
    const xOf = ([a]) => x.at(a + (xAxis.sideBySide ? 0.7 * ((i + 0.5) / series.length - 0.5) : 0));
    return svg("g", {opacity: each.faint ? 0.3 : 1},
      each.line && unbrokenRuns(xAxis, each).map((run) => svg("polyline", {...strokeOf(each),
        points: (each.across ? [MARGIN.left, width - MARGIN.right].map((end) => [end, y.at(run[0][1])])
          : run.map((point) => [xOf(point), y.at(point[1])])).join(" ")})),
      each.points.map((point) => point.length > 3 && svg("line", {class: "interval", stroke: each.colour, opacity: 0.6,
        x1: xOf(point), x2: xOf(point), y1: y.at(ends(point)[0]), y2: y.at(ends(point)[1])})),
      each.dots && each.points.map((point) => marksOf(each, xOf(point), y.at(point[1]), svg("title", {}, hint(each.name, point)))));
  });
  const shades = xAxis.sideBySide && series.length > 1 && bands(x, data.reduce((most, [a]) => Math.max(most, a), 0), height);
  const hasIntervals = data.some((point) => point.length > 3);
  const rows = [["series", "label", xAxis.title, yAxis.title, ...(hasIntervals ? ["least", "most"] : [])],
    ...series.filter((each) => each.dots).flatMap((each) => each.points.map(([a, b, label, least, most]) =>
      [each.name ?? "", label ?? "", a, b, ...(hasIntervals ? [least, most] : [])]))];
  const legend = series.filter((each, i) => each.name && series.findIndex(({name}) => name === each.name) === i);
  return captioned(title, explanation, width, height, legend, [shades, frame(width, height, xAxis, x, yAxis, y), marks], rows);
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
    fill: colourOf("measured"), "shape-rendering": "crispEdges",
  }, svg("title", {}, `${label(i)}: ${percent(each)}`)));
  const axes = frame(width, height, {title: xTitle, format: label}, x, {title: "", format: percent}, y);
  return captioned(title, explanation, width, height, [], [axes, bars],
    [[xTitle, "count"], ...values.map((value, i) => [value, counts[i]])]);
}

const charts = (...figures) => html("div", {class: "charts"}, figures);

