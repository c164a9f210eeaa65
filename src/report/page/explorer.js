// Accuracy against energy and area, for the points of a sweep or the candidates of a search.

const lossPoints = unlessMissing((value) => (value < 100 ? (100 * value).toFixed(2) : figure(100 * value)));
const femtojoules = (energy) => energy?.fj_per_mac ?? null;
const designOf = (point) => point.energy.unit.replace(/(_skip)?(_smx?)?$/, "");
// Grey is kept for FP32.
const DESIGN_COLOURS = [...COLOURS.filter((colour) => colour !== GREY), "#332288", "#882255", "#999933", "#663300"];
const ENERGY_COLUMNS = [
  {title: "unit", value: (row) => row.energy && row.energy.unit + (row.energy.extrapolated ? " (extrapolated)" : "")},
  {title: "fJ a MAC", value: (row) => femtojoules(row.energy), format: figure},
  {title: "\u00b5J an input", value: (row) => row.energy?.uj_per_input, format: figure},
  {title: "area \u00b5m\u00b2", value: (row) => row.energy?.area_um2, format: figure},
];
const LOSS_COLUMNS = [["loss", "loss"], ["loss at most", "loss_upper"]]
  .map(([title, key]) => column(IS_LANGUAGE ? `${title} %` : title, key, lossPoints));

function energyNote({energy_basis: basis}) {
  return note(`Energy and area are those of the MAC unit only, at one corner (${basis.corner}). `,
`They are estimates from a fitted table of prices, on the operands of ${samples(basis.images)}.`);
}

// `picks` are [name, layers], each layer with a name and an energy.
function energyByLayer(picks) {
  return plot("Energy by layer", "Layers are in the order in which they run.", {title: "layer", whole: true},
    {title: "\u00b5J an input"}, picks.map(([name, layers]) => ({
      name, line: false, points: layers.map((layer, i) => [i + 1, layer.energy?.uj_per_input, layer.name]),
    })));
}

// A row of boxes to tick. `chosen` is a set, which they change.
function filter(label, chosen, onChange) {
  const toggle = (name) => ({target}) => {
    chosen[target.checked ? "add" : "delete"](name);
    onChange();
  };
  return chosen.size > 1 && html("fieldset", {}, html("legend", {}, label), [...chosen].map((name) =>
    html("label", {}, html("input", {type: "checkbox", checked: "", change: toggle(name)}), name)));
}

// `limit` is the loss that is allowed, in points. `drawTable` lists the points that are shown.
function explorer(result, allPoints, limit, best, drawTable) {
  const points = allPoints.filter((point) => point.energy);
  if (points.length === 0) return null;
  const allDesigns = distinct(points.map(designOf));
  const [designs, formats] = [new Set(allDesigns), new Set(points.map((point) => point.format))];
  // Not the score itself, since a candidate's loss may be from only a part of the inputs.
  const heightOf = (loss) => (IS_LANGUAGE ? 1 + loss : 0 - 100 * loss);
  const measure = IS_LANGUAGE ? "Perplexity" : "Accuracy";
  const view = html("div", {});
  const zoom = html("input", {type: "checkbox", checked: "", change: () => draw()});
  const isRough = (point) => point.verdict === "untested" || point.dropped === true;
  // On so few samples, many of them seem to beat FP32.
  const rough = html("input", {type: "checkbox", change: () => draw()});
  rough.checked = points.every(isRough);
  const lastPoints = Math.max(3, 3 * limit);

  function chart(title, xTitle, key, shown) {
    const mark = (point) => [point.energy[key], heightOf(point.loss), `${point.numerics} on ${point.energy.unit}`,
      ...[point.loss_upper, point.loss_lower].map(heightOf).sort((a, b) => a - b)];
    const last = zoom.checked ? heightOf(lastPoints / 100) : null;
    const axis = IS_LANGUAGE
      ? {title: "perplexity over FP32's", format: (ratio) => (ratio < 10 ? ratio.toFixed(3) : figure(ratio)), log: !zoom.checked, ceiling: last}
      : {title: `${result.fp32.top1 === null ? "same class" : "top-1"} minus FP32's (points)`, floor: last};
    const anyX = shown[0].energy[key];
    return plot(title, "Each bar spans the 95% bounds of the difference from FP32." +
      (shown.some(isRough) ? " Faint dots ran on few inputs, and have no bars." : ""),
    {title: xTitle}, axis, [
      ...allDesigns.flatMap((name, i) => {
        const own = shown.filter((point) => designOf(point) === name);
        const series = {line: false, colour: DESIGN_COLOURS[i % DESIGN_COLOURS.length]};
        const isAllRough = own.every(isRough);
        return [
          {...series, name: isAllRough ? name : undefined, faint: true,
            points: own.filter(isRough).map((point) => mark(point).slice(0, 3))},
          {...series, name, points: own.filter((point) => !isRough(point)).map(mark)},
        ];
      }),
      {name: "recommended", line: false, ring: true, colour: "#c00000",
        points: shown.filter((point) => best && String(point.flags) === String(best.flags)).map((point) => mark(point).slice(0, 3))},
level("FP32", anyX, heightOf(0), GREY), level("limit", anyX, heightOf(limit / 100), "#c00000"),
    ]);
  }

  function draw() {
    const shown = points.filter((point) => designs.has(designOf(point)) && formats.has(point.format) &&
      (rough.checked || !isRough(point)) && (!zoom.checked || 100 * point.loss <= lastPoints));
    view.replaceChildren(html("div", {}, shown.length === 0 ? note("No point is left to show.") : [
      charts(chart(`${measure} against energy`, "fJ a MAC", "fj_per_mac", shown),
        chart(`${measure} against area`, "area \u00b5m\u00b2", "area_um2", shown)),
      drawTable?.(shown),
    ]));
  }
  draw();
  return [
    html("div", {class: "filters"}, filter("Unit", designs, draw), filter("Format", formats, draw),
      html("fieldset", {}, html("legend", {}, "Show"),
        html("label", {}, zoom, `only losses up to ${withLossUnit(figure(lastPoints))}`),
        points.some(isRough) && html("label", {}, rough, result.command === "sweep" ? "dropped points" : "untested candidates"))),
    view,
    points.length < allPoints.length &&
      note(`These charts leave out the ${whole(allPoints.length - points.length)} of ${whole(allPoints.length)} points that have no hardware unit.`),
    energyNote(result),
  ];
}

