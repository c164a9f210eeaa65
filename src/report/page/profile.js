// The parts of the page that show a profile or a plan.

const WIDTH_AXIS = {title: "narrow width (bits)", whole: true};
const RUN_AXIS = {title: "MACs for each overflow", log: true};
const hasRange = (profile) => profile.widths.length > 1;
// A plan does not measure the sums, but is always of narrow registers.
const hasWidths = (profile) => profile.layers.some((layer) => layer.needed_bits !== null);
const isDetailed = (profile) => "histograms" in profile.layers[0];
const byWidth = (widths, value) => widths.map((width) => [width.acc_bits, value(width)]);

// Where series share a meaning, and so a colour, their shapes differ.
const measured = (name, points, look) => ({name, points, colour: colourOf("measured"), ...look});
const predicted = (name, points, shape) => ({name, points, shape, colour: colourOf("predicted"), dashed: true});
const planned = (name, points, look) => ({name, points, colour: colourOf("planned"), ...look});

const plansForEnergy = () => RESULT.command === "plan" && RESULT.settings.objective === "energy";

function describeGain(gain) {
  if (plansForEnergy()) {
    return `${figure(femtojoules(gain.energy))} fJ a MAC with a width for each layer, against ` +
      `${figure(femtojoules(gain.single_energy))} with ${gain.single_acc_bits} bits for all`;
  }
  return `${bits(gain.avg_bits)} bits on average with a width for each layer, against ` +
    `${bits(gain.single_avg_bits)} with ${gain.single_acc_bits} bits for all`;
}

// Each names its samples, since a sweep profiles fewer than it runs.
function profileFindings(profile) {
  const {total, prediction_error: error} = profile;
  const worst = profile.layers.reduce((a, b) => (b.overflow_rate > a.overflow_rate ? b : a));
  const needed = Math.max(...profile.layers.map((layer) => layer.needed_bits ?? 0));
  const noise = (key) => (profile.error[key] === null ? "no noise" : `${decibels(profile.error[key])} dB`);
  const basis = `On the ${samples(profile.images)} profiled`;
  return [
    hasRange(profile) && `${basis}, it takes ${describeGain(profile.plan)}.`,
    profile.error && `On ${samples(profile.error_images)}, the mean layer under ${profile.numerics} has ${noise("operands_db")} from its operands, and ` +
      `${noise("accumulator_db")} from its accumulator.`,
    total.overflows > 0 && `${basis}, overflow is most frequent in ${worst.name} (${percent(worst.overflow_rate)}).`,
    needed > 0 && `${basis}, every running sum fits ${needed} bits; other ${NOUN}s may need more.` + (error
      ? ` The Markov chain's run length is off by ${percent(error.median)} in the median layer.` : ""),
  ];
}

function profileVerdict(profile) {
  const {total} = profile;
  if ("truncated" in total) {
    return [`${profile.numerics}: ${figure(100 * total.truncated / total.macs)} terms lose bits in 100 MACs, and ` +
      `${figure(100 * total.vanished / total.macs)} of them vanish, on ${samples(profile.images)}.`, ...profileFindings(profile)];
  }
  const atEdge = [profile.widths[0], profile.widths.at(-1)].some((width) => width.acc_bits === profile.acc_bits);
  return [
    `${hasRange(profile) ? "The best single width is " : ""}${profile.numerics}: ` +
      `${percent(total.overflows / (total.additions ?? total.macs))} of additions overflow, for ${bits(total.avg_bits)} bits on average ` +
      `on ${samples(profile.images)}.`,
    hasRange(profile) && atEdge && "That is the end of the range tried, so a width beyond it may do better.",
    ...profileFindings(profile),
  ];
}

function runLengthChart(profile) {
  const pairs = (index) => profile.layers.map((layer) => {
    const width = layer.widths[index];
    return [width.run_length, width.predicted_run_length, `${layer.name} at ${width.acc_bits} bits`];
  }).filter(([run, prediction]) => run && prediction && prediction < 1e4 * run);
  const shown = profile.widths.findIndex((width) => width.acc_bits === profile.acc_bits);
  const others = [...profile.widths.keys()].filter((index) => index !== shown).flatMap(pairs);
  const runs = [...pairs(shown), ...others].map((pair) => pair[0]).sort((a, b) => a - b);
  return plot("Measured against predicted run length",
    "Each dot is a layer. The chain takes products to be independent, and real ones are not. " +
      "Predictions over 10,000 times too long are left out.",
    {title: "measured MACs for each overflow", log: true}, {title: "predicted", log: true}, [
      {...predicted("equal", [runs[0], runs.at(-1)].map((run) => [run, run])), dots: false},
      measured("other widths", others, {line: false, faint: true, shape: "square"}),
      measured(`${profile.acc_bits} bits`, pairs(shown), {line: false}),
    ]);
}

function networkCharts(profile) {
  const byLayer = (key) => profile.layers.map((layer, i) => [i + 1, layer[key], layer.name]);
  return [
    hasRange(profile) && plot("Average bits against narrow width",
      "A narrower register spills more often into the wide one.", WIDTH_AXIS, {title: "average bits"}, [
        measured("one width for all", byWidth(profile.widths, (width) => width.avg_bits)),
        planned("a width for each layer", byWidth(profile.widths, () => profile.plan.avg_bits), {dots: false, dashed: true}),
      ]),
    plot("Bits by layer", "Layers are in the order in which they run.", {title: "layer", whole: true}, {title: "bits"}, [
      measured(hasWidths(profile) ? `average at ${profile.acc_bits} bits` : "average", byLayer("avg_bits")),
      hasRange(profile) && planned("average at the layer's best width", byLayer("best_avg_bits"), {shape: "square"}),
      {name: "needed by the running sums", points: byLayer("needed_bits")},
    ]),
    profile.error && errorByLayer(profile),
    hasRange(profile) && plot("Energy against narrow width", "Of the MAC unit only.", WIDTH_AXIS, {title: "fJ a MAC"},
      [measured(undefined, byWidth(profile.widths, (width) => femtojoules(width.energy)))]),
    energyByLayer([measured(`at ${profile.acc_bits} bits`, [], {layers: profile.layers})]),
    isDetailed(profile) && runLengthChart(profile),
  ];
}

function overflowMap(profile) {
  const heat = (rate) => (rate > 0 ? Math.max(0.04, 1 + Math.log10(rate) / 5) * 0.75 : 0);
  return table([column("layer", "name"), ...profile.widths.map((width, i) => ({
    title: `${width.acc_bits} bits`,
    value: (layer) => layer.widths[i].overflow_rate,
    format: percent,
    cell: (layer) => ({
      style: `background: color-mix(in srgb, ${colourOf("measured")} ${100 * heat(layer.widths[i].overflow_rate)}%, transparent)`,
      class: layer.widths[i].acc_bits === layer.best_acc_bits ? "best" : undefined,
    }),
  }))], profile.layers);
}

// `indexOf(layer)` chooses among the layer's widths.
function layerTable(profile, indexOf) {
  const ofMacs = (key) => ({title: key, value: (row) => share(row[key] ?? null, row.additions ?? row.macs), format: percent});
  const ofDots = (title, key) => ({title, value: (row) => share(row[key], row.dots), format: percent});
  const ofRegisters = (...columns) => (hasWidths(profile) ? columns : []);
  return table([
    column("#", "number"), column("layer", "name"), column("kind", "kind"), column("K", "k", whole),
    column("MACs", "macs", figure),
    ...ofRegisters(column("width", "acc_bits"), column("spills", "spills", figure),
      column("bypasses", "bypasses", figure), column("overflow rate", "overflow_rate", percent)),
    column("avg bits", "avg_bits", bits), ENERGY_COLUMNS[1], ...ofRegisters(column("run", "run_length", figure)),
    ...(isDetailed(profile) ? [
      ...ofRegisters(column("predicted run", "predicted_run_length", figure), ofDots("transient", "transient"),
        ofDots("persistent", "persistent"), column("sum bits", "needed_bits")),
      column("zero products", "zero_products", percent),
    ] : []),
    ...("truncated" in profile.total ? [ofMacs("truncated"), ofMacs("vanished")] : []),
    ...("infinite_sums" in profile.total ? [column("infinite sums", "infinite_sums")] : []),
    ...(profile.error ? ERROR_COLUMNS : []),
  ], profile.layers.map((layer, i) => ({number: i + 1, ...layer, ...layer.widths[indexOf(layer)]})));
}

function layerDetail(layer) {
  const {histograms, widths, register_additions: additions} = layer;
  const zeros = (key) => `${percent(layer[key])} are zero`;
  // Predictions of events that the samples could never show would flatten the rest.
  const run = (key) => byWidth(widths, (width) => (width[key] < 100 * layer.macs ? width[key] : null));
  return [
    html("div", {class: "charts small"},
      histogram("Weights", zeros("zero_weights"), "operand", histograms.weights),
      histogram("Activations", zeros("zero_activations"), "operand", histograms.activations),
      histogram("Products", zeros("zero_products"), "by sign and power of two", histograms.products),
      histogram("Running sums", "The most that each dot product needed", "bits", histograms.running_sum_bits),
      histogram("Final sums", "What each result needed", "bits", histograms.final_sum_bits),
      additions && histogram("Exponent registers", "Where the products other than zero go", "exponent field",
        {values: [...additions.keys()], counts: additions})),
    charts(
      plot("Run length: theory and measurement", "The chains use this layer's products.", WIDTH_AXIS, RUN_AXIS, [
        predicted("mgs over K additions", run("predicted_run_length"), "square"),
        predicted("mgs in the steady state", run("steady_run_length"), "up"),
        predicted("the paper's absorbing chain", run("absorbing_run_length"), "down"),
        measured("measured", run("run_length")),
      ]),
      plot("Dot products that overflow: theory and measurement", "The normal approximation is of the final sum.",
        WIDTH_AXIS, {title: "share of dot products", format: percent}, [
          predicted("normal approximation", byWidth(widths, (width) => width.normal_probability), "square"),
          measured("persistent", byWidth(widths, (width) => share(width.persistent, layer.dots))),
          {name: "transient", points: byWidth(widths, (width) => share(width.transient, layer.dots))},
        ])),
  ];
}

function profileSections(profile) {
  const shown = profile.widths.findIndex((width) => width.acc_bits === profile.acc_bits);
  const bestOf = (layer) => layer.widths.findIndex((width) => width.acc_bits === layer.best_acc_bits);
  const largest = profile.layers.reduce((best, layer, i) => (layer.macs > profile.layers[best].macs ? i : best), 0);
  return [
    hasRange(profile) && [
      heading("Overflow rate by layer and width"),
      note(`The framed cell has the layer's ${plansForEnergy() ? "least energy" : "lowest average bits"}.`),
      overflowMap(profile),
    ],
    heading("Layers"),
    profile.total.energy && energyNote(profile),
    note("Click a title to sort.", hasWidths(profile) &&
      " A run is the MACs for each overflow. A dot product is persistent if its final sum " +
      "does not fit, and transient if only an earlier one does not."),
    hasWidths(profile) && hasRange(profile)
      ? chooser("Narrow width", [...profile.widths.map((width) => `${width.acc_bits} bits`), "the best for each layer"],
        profile.command === "plan" ? profile.widths.length : shown,
        (index) => layerTable(profile, index < profile.widths.length ? () => index : bestOf))
      : layerTable(profile, () => shown),
    isDetailed(profile) && [
      heading("One layer"),
      chooser("Layer", profile.layers.map((layer) => layer.name), largest, (index) => layerDetail(profile.layers[index])),
    ],
  ];
}

function profilePage(profile) {
  return [verdict(profileVerdict(profile)), charts(networkCharts(profile)), profileSections(profile)];
}

function planPage(plan) {
  return [
    verdict(`On ${samples(plan.images)}: ${describeGain(plan.plan)}.`,
      plan.check && `On ${whole(plan.check.images)} other ${NOUN}s: ${describeGain(plan.check)}.`),
    charts(networkCharts(plan)),
    profileSections(plan),
  ];
}

