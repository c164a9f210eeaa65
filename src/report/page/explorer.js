// The loss against energy and area, for the points of a sweep or the candidates of a search.

const femtojoules = (energy) => energy?.fj_per_mac ?? null;
const ENERGY_COLUMNS = [
  {title: "unit", value: (row) => row.energy && row.energy.unit + (row.energy.extrapolated ? " (extrapolated)" : "")},
  {title: "fJ a MAC", value: (row) => femtojoules(row.energy), format: figure},
  {title: "\u00b5J an input", value: (row) => row.energy?.uj_per_input, format: figure},
  {title: "area \u00b5m\u00b2", value: (row) => row.energy?.area_um2, format: figure},
];

function energyNote({energy_basis: basis}) {
  if (basis.array) {
    const prices = Object.entries(basis.array.fj_per_bit).map(([memory, price]) => `${partTitle(memory)} ${price}`).join(", ");
    return note(`Energy is that on the chip of the array ${basis.array.name}, without DRAM, control or the wires between columns. `,
      `Its memories have assumed prices, in fJ a bit: ${prices}. The logic, which is all that the area covers, is estimated `,
      `from a fitted table at one corner (${basis.corner}), on the operands of ${samples(basis.images)}.`);
  }
  return note(`Energy and area are those of the MAC unit only, at one corner (${basis.corner}). `,
    `They are estimates from a fitted table of prices, on the operands of ${samples(basis.images)}.`);
}

// Each series has `layers`, each with a name and an energy.
function energyByLayer(series) {
  return plot("Energy by layer", "Layers are in the order in which they run.", {title: "layer", whole: true, sideBySide: true},
    {title: "\u00b5J an input"}, series.map((each) => ({
      ...each, line: false, points: each.layers.map((layer, i) => [i + 1, layer.energy?.uj_per_input, layer.name]),
    })));
}

// Not the score itself, since a candidate's loss may be from only a part of the inputs.
const heightOf = (loss) => (IS_SNR ? lossNumber(loss) : IS_PERPLEXITY ? 1 + lossNumber(loss) / 100 : 0 - lossNumber(loss));

// `last` is the largest loss that it shows, if there is one.
function lossAxis(last) {
  const edge = isMissing(last) ? null : heightOf(last);
  if (IS_SNR) return {title: `SNR against ${REFERENCE} (dB)`, floor: edge};
  if (!IS_PERPLEXITY) return {title: `change from ${REFERENCE} (${LOSS_UNIT})`, floor: edge};
  const format = (ratio) => (ratio < 10 ? ratio.toFixed(3) : figure(ratio));
  return {title: `perplexity over that of ${REFERENCE}`, format, log: edge === null, ceiling: edge};
}

// Larger losses would squeeze all that matter into one line.
function lastLossOfInterest(limit) {
  if (limit === null) return null;
  return IS_SNR ? 10 * limit : Math.max(SCORING.loss_unit === "dB" ? 1 : 0.03, 3 * limit);
}

// Boxes to tick, for the values that `valueOf` gives the points.
function filter(title, points, valueOf, hasColours) {
  const boxes = new Map(distinct(points.map(valueOf)).map((name) => [name, html("input", {type: "checkbox", checked: ""})]));
  const counts = new Map([...boxes.keys()].map((name) => [name, html("small", {})]));
  return {
    view: boxes.size > 1 && html("fieldset", {}, html("legend", {}, title), [...boxes].map(([name, box]) =>
      html("label", {}, box, hasColours && swatch({colour: colourOf(name)}), name, " ", counts.get(name)))),
    passes: (point) => boxes.get(valueOf(point)).checked,
    // The box that all chosen points depend on cannot be cleared.
    update(chosen, shown) {
      const count = (among, name) => among.filter((point) => valueOf(point) === name).length;
      for (const [name, box] of boxes) {
        box.disabled = count(chosen, name) === chosen.length;
        counts.get(name).textContent = `${count(shown, name)} of ${count(points, name)}`;
      }
    },
  };
}

// `groupOf(point)` names what its colour stands for. `landmarks` are series with a `point`, which no filter hides.
function explorer(result, allPoints, {groupTitle, groupOf, bars, landmarks = [], drawTable}) {
  const points = allPoints.filter((point) => point.energy && isBounded(point.loss));
  if (points.length === 0) return null;
  const filters = [filter(groupTitle, points, groupOf, true), filter("Format", points, (point) => point.format)];
  const last = lastLossOfInterest(result.loss_limit);
  const isFar = (point) => last !== null && point.loss > last;
  // On so few samples, many of them seem to beat the reference.
  const isRough = (point) => point.verdict === "untested" || point.dropped === true;
  const someButNotAll = (test) => points.some(test) && !points.every(test);
  const zoom = html("input", {type: "checkbox", checked: ""});
  const rough = html("input", {type: "checkbox"});
  const view = html("div", {});

  function chart(title, xTitle, key, shown) {
    const dot = (point) => [point.energy[key], heightOf(point.loss), `${point.numerics} on ${point.energy.unit}`];
    const withBar = (point) => [...dot(point), ...(isRough(point) ? [] : [point.loss_upper, point.loss_lower].map(heightOf).sort((a, b) => a - b))];
    const isFaint = (point) => isRough(point) && !shown.every(isRough);
    const marked = landmarks.filter(({point}) => isBounded(point.loss));
    const axis = lossAxis(zoom.checked && !shown.some(isFar) && !marked.some(({point}) => isFar(point)) ? last : null);
    const explanation = shown.every(isRough) ? `These ran on few ${NOUN}s, and have no bars.`
      : bars + (shown.some(isRough) ? ` Faint dots ran on few ${NOUN}s, and have no bars.` : "");
    return plot(title, explanation, {title: xTitle}, axis, [
      !IS_SNR && level(REFERENCE, heightOf(0), GREY),
      result.loss_limit !== null && level("limit", heightOf(result.loss_limit), RED),
      distinct(points.map(groupOf)).map((name) => {
        const own = shown.filter((point) => groupOf(point) === name);
        const series = {name, line: false, colour: colourOf(name)};
        return [{...series, faint: true, points: own.filter(isFaint).map(dot)},
          {...series, points: own.filter((point) => !isFaint(point)).map(withBar)}];
      }),
      marked.map((each) => ({...each, line: false, points: [withBar(each.point)]})),
    ]);
  }

  function draw() {
    const chosen = points.filter((point) => filters.every((each) => each.passes(point)));
    const tests = [(point) => rough.checked || !isRough(point), (point) => !zoom.checked || !isFar(point)];
    // Each of the two gives way if it would leave nothing.
    const shown = tests.reduce((left, test) => (left.some(test) ? left.filter(test) : left), chosen);
    const gaveWay = [someButNotAll(isRough), someButNotAll(isFar)].some((hasBox, i) => hasBox && !shown.every(tests[i]));
    for (const each of filters) each.update(chosen, shown);
    view.replaceChildren(html("div", {},
      gaveWay && note("The boxes under Show would hide all that you have chosen, so the charts show more."),
      charts(chart(`${MEASURE} against energy`, "fJ a MAC", "fj_per_mac", shown),
        chart(`${MEASURE} against area`, "area \u00b5m\u00b2", "area_um2", shown)),
      drawTable?.(shown)));
  }
  draw();
  const switches = [
    someButNotAll(isFar) && html("label", {}, zoom, `only ${IS_SNR ? "SNRs from" : "losses up to"} ${limitText(last)}`),
    someButNotAll(isRough) && html("label", {}, rough, result.command === "sweep" ? "dropped points" : "untested candidates"),
  ];
  return [
    html("div", {class: "filters", change: draw}, filters.map((each) => each.view),
      switches.some(Boolean) && html("fieldset", {}, html("legend", {}, "Show"), switches)),
    view,
    points.length < allPoints.length && note(`These charts leave out the ${whole(allPoints.length - points.length)} of ` +
      `${whole(allPoints.length)} points that have no hardware unit${allPoints.every((point) => isBounded(point.loss)) ? "" : ", or an endless loss"}.`),
    energyNote(result),
  ];
}

