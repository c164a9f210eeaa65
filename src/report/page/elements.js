// Elements, number formats and tables. Names come from users, so they only ever become text nodes.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value !== undefined) node.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) if (child || child === 0) node.append(child);
  return node;
}

const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const note = (...text) => html("p", {class: "note"}, text);
const heading = (...text) => html("h2", {}, text);
const NOUN = RESULT.input_kind ?? "image";
const IS_LANGUAGE = NOUN === "sequence";
const samples = (count) => `${whole(count)} ${NOUN}${count === 1 ? "" : "s"}`;
// For a page whose counts are from a subset, on which rare overflows may not show.
const subsetRate = (rate) => (rate === 0 && RESULT.counted_images < RESULT.images ? "none seen" : percent(rate));
const firstOrSubset = ({settings}) => (settings.sample ? "a sample of" : "the first");
const verdict = (...lines) =>
  html("div", {class: "verdict"}, lines.flat().filter(Boolean).map((line) => html("p", {}, line)));

const isMissing = (value) => value === null || value === undefined;
const unlessMissing = (format) => (value) => (isMissing(value) ? "\u2013" : format(value));
const figure = unlessMissing((value) => {
  const size = Math.abs(value);
  if (size !== 0 && (size >= 1e15 || size < 1e-3)) return value.toExponential(1).replace(".0e", "e");
  return value.toLocaleString("en", {maximumSignificantDigits: 3, notation: size >= 1e4 ? "compact" : "standard"});
});
const whole = unlessMissing((value) => value.toLocaleString("en"));
const bits = unlessMissing((value) => value.toFixed(2));
const percent = unlessMissing((value) => (value > 0 && value < 1e-5 ? "<0.001%" : `${figure(100 * value)}%`));
const accuracy = unlessMissing((value) => `${(100 * value).toFixed(2)}%`);
const plain = unlessMissing((value) => (Array.isArray(value) ? value.join(", ") : String(value)));
const share = (part, all) => (isMissing(part) ? null : part / all);
const distinct = (values) => [...new Set(values)];

// Where a text is too long, a path keeps its end, which tells it from the others. Numerics are wrapped, since all their words matter.
function classOfText(title, text) {
  const MOST_ON_ONE_LINE = 36;
  if (title === "input") return "text path";
  return title === "numerics" && text.length > MOST_ON_ONE_LINE ? "text wrapped" : "text";
}

// A column is {title, value(row), format, cell(row) for attributes}. Clicking a title sorts.
// Columns without any value are left out.
function table(allColumns, rows) {
  const columns = allColumns.filter((column) => rows.some((row) => !isMissing(column.value(row))));
  const isText = columns.map((column) => rows.some((row) => typeof column.value(row) === "string"));
  const lines = rows.map((row) => html("tr", {}, columns.map((column, i) => {
    const text = (column.format ?? plain)(column.value(row));
    if (!isText[i]) return html("td", column.cell?.(row) ?? {}, text);
    return html("td", {class: classOfText(column.title, text), title: text}, html("bdi", {}, text));
  })));
  const body = html("tbody", {}, lines);
  const sortBy = (i) => {
    const sign = titles[i].getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const title of titles) title.removeAttribute("aria-sort");
    titles[i].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const keys = rows.map(columns[i].value);
    const order = [...keys.keys()].sort((a, b) =>
      isMissing(keys[a]) - isMissing(keys[b]) || sign * ((keys[a] > keys[b]) - (keys[a] < keys[b])));
    for (const index of order) body.append(lines[index]);
  };
  const titles = columns.map((column, i) =>
    html("th", {class: isText[i] ? "text" : undefined}, html("button", {click: () => sortBy(i)}, column.title)));
  return html("div", {class: "scroll"}, html("table", {}, html("thead", {}, html("tr", {}, titles)), body));
}

const column = (title, key, format) => ({title, value: (row) => row[key], format});

// A column for each member that is not an object.
function tableOfAll(rows) {
  const keys = distinct(rows.flatMap((row) =>
    Object.keys(row).filter((key) => row[key]?.constructor !== Object)));
  const format = (value) => (typeof value === "number" && !Number.isInteger(value) ? figure : plain)(value);
  return table(keys.map((key) => column(key.replaceAll("_", " "), key, format)), rows);
}

// A list to choose from, and below it what draw(index) gives for the choice.
function chooser(label, names, first, draw) {
  const view = html("div", {}, draw(first));
  if (names.length < 2) return view;
  const list = html("select", {change: () => view.replaceChildren(html("div", {}, draw(list.selectedIndex)))},
    names.map((name) => html("option", {}, name)));
  list.selectedIndex = first;
  return [html("label", {}, `${label} `, list), view];
}

