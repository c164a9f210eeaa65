// Saves a chart as SVG, and its data as CSV.

function save(name, type, text) {
  const url = URL.createObjectURL(new Blob([text], {type}));
  html("a", {href: url, download: name}).click();
  setTimeout(() => URL.revokeObjectURL(url), 10000);
}

// As in the command's own CSV: text that a spreadsheet would run gets an apostrophe.
function csvCell(value) {
  if (typeof value !== "string") return isMissing(value) ? "" : String(value);
  const text = /^\s*[=+\-@]/.test(value) ? `'${value}` : value;
  return `"${text.replaceAll('"', '""')}"`;
}

const csvText = (rows) => rows.map((row) => `${row.map(csvCell).join(",")}\n`).join("");

// The page's styles and its legend are outside the chart, so the file gets its own.
function standaloneSvg(chart, title, legend) {
  const [top, line] = [28, 18];
  const {width, height} = chart.viewBox.baseVal;
  const size = {width, height: top + height + line * legend.length + 6};
  const keys = legend.map((series, i) => [
    legendMark(series, 16, top + height + line * i + 8),
    svg("text", {x: 30, y: top + height + line * i + 12}, series.name),
  ]);
  return new XMLSerializer().serializeToString(svg("svg", {...size, viewBox: `0 0 ${size.width} ${size.height}`},
    svg("style", {}, "text { font: 12px sans-serif; fill: #333; } .grid { stroke: #d9dee4; }"),
    svg("rect", {...size, fill: "white"}),
    svg("text", {x: 8, y: 18, style: "font-weight: bold"}, title),
    svg("g", {transform: `translate(0 ${top})`}, [...chart.cloneNode(true).children]), keys));
}

// `rows` start with the columns' names.
function downloadButtons(title, chart, legend, rows) {
  const name = title.toLowerCase().replace(/[^a-z0-9]+/g, "-").replace(/^-/, "");
  return html("div", {class: "downloads"},
    html("button", {click: () => save(`${name}.svg`, "image/svg+xml", standaloneSvg(chart, title, legend))}, "SVG"),
    html("button", {click: () => save(`${name}.csv`, "text/csv", csvText(rows))}, "CSV"));
}

