// The pages of the other commands, and the choice among all.

const LENGTH_AXIS = {title: "products in the sum", log: true};

function overflowPage({points}) {
  const series = distinct(points.map((point) => point.acc_bits)).map((width) => ({
    name: `${width} bits`,
    points: points.filter((point) => point.acc_bits === width).map((point) => [point.length, point.probability]),
  }));
  return [
    charts(plot("The probability that the final sum does not fit", "By the normal approximation.", LENGTH_AXIS,
      {title: "probability", format: percent}, series)),
    tableOfAll(points),
  ];
}

function runLengthPage({points}) {
  const lengths = distinct(points.map((point) => point.length));
  const at = (length, key) => byWidth(points.filter((point) => point.length === length), (point) => point[key]);
  return [
    charts(plot("Run length", "By Markov chains over independent products.", WIDTH_AXIS, RUN_AXIS, [
      {name: "the paper's absorbing chain", points: at(lengths[0], "absorbing_run_length")},
      {name: "mgs in the steady state", points: at(lengths[0], "steady_run_length")},
      ...lengths.map((length) => ({name: `mgs over ${whole(length)} additions`, points: at(length, "predicted_run_length")})),
    ])),
    tableOfAll(points),
  ];
}

function sumErrorPage({points}) {
  const seriesOf = (key) => Object.keys(points[0][key])
    .map((name) => ({name, points: points.map((point) => [point.length, point[key][name]])}));
  const chart = (title, explanation, key) => plot(title, explanation, LENGTH_AXIS,
    {title: "error", format: percent, log: true}, seriesOf(key));
  return charts(
    chart("The error of adding", "Against the exact sum of the same products. An exact one has no dot.", "adding_error"),
    chart("The whole error", "Against the exact sum, so with the rounding of the products.", "total_error"),
    points[0].mean_relative_error &&
      chart("The mean relative error", "Sums that happen to be near zero weigh heavily in it.", "mean_relative_error"));
}

function inspectPage({layers, unsupported}) {
  if (unsupported.length > 0) return [heading("Unsupported operators"), tableOfAll(unsupported)];
  const operands = (layer) => (layer.format === "int" ? `${layer.weight_bits}/${layer.act_bits}` : layer.format);
  const a2qPlus = (layer) => (layer.zero_centred === false ? `(${plain(layer.a2q_plus_bits)})` : plain(layer.a2q_plus_bits));
  return [
    table([
      column("layer", "name"), column("kind", "kind"), column("output", "output_shape"), {title: "operands", value: operands},
      column("K", "k", whole), column("MACs", "macs", figure), column("safe bits", "safe_bits"), column("A2Q", "a2q_bits"),
      {title: "A2Q+", value: a2qPlus}, column("tree bits", "addend_bits"),
    ], layers),
    layers.filter((layer) => layer.not_emulated).map((layer) => note(`${layer.name} runs in FP32: ${layer.not_emulated}.`)),
    layers.some((layer) => layer.safe_bits !== null) && note(
      "With these weights, no input overflows an accumulator of the safe bits. A2Q and A2Q+ give the least width at which " +
      "those bounds hold. A2Q+ needs zero-centred weights; in brackets they are not, and it guarantees nothing."),
  ];
}

const PAGES = {
  "recommend": recommendPage,
  "run": runPage,
  "profile": profilePage,
  "sweep": sweepPage,
  "plan": planPage,
  "export": ({streams, layers}) => (layers ? arrayLayers(layers) : tableOfAll(streams)),
  "inspect": inspectPage,
  "dot": ({sums, macs, overflows, truncated}) => [
    verdict(`${truncated === undefined ? `${whole(overflows)} overflows` : `${whole(truncated)} terms truncated`} in ${whole(macs)} MACs.`),
    heading("Sums"),
    table(sums[0].map((_, i) => column(`column ${i}`, i)), sums)],
  "theory overflow": overflowPage,
  "theory run-length": runLengthPage,
  "theory sum-error": sumErrorPage,
};

function describeData(result) {
  const isRandom = "repeated_images" in result || result.settings.calib_from === "random";
  return [
    `mgs-infer ${result.version}.`,
    result.images && ` ${samples(result.images)}${IS_LANGUAGE ? ` of ${whole(result.settings.context)} tokens` : ""}.`,
    SCORING.reason && !(IS_TOP1 && !IS_AGREEMENT) && ` The metric is ${SCORING.metric}, because ${SCORING.reason}.`,
    SCORING.reference !== "FP32" && ` The reference is ${SCORING.reference}.`,
    result.command === "profile" && scoreOf(result) !== null && ` ${IS_PERPLEXITY ? MEASURE : IS_SHARE ? SCORE_TITLE[0].toUpperCase() + SCORE_TITLE.slice(1) : SCORE_TITLE} ` +
      `${scoreText(scoreOf(result))}${result.metric.interval ? ` (95% interval ${intervalText(result)})` : ""}.`,
    !isMissing(result.mean_iou) && result.command === "profile" && ` Mean IoU ${accuracy(result.mean_iou)}.`,
    result.repeated_images > 0 && ` Copies were left out: ${samples(result.repeated_images)}.`,
    result.counted_images < result.images && ` The counts are those of ${whole(result.counted_images)} of them.`,
    result.points?.some((point) => point.dropped) &&
      ` ${whole(result.points.filter((point) => point.dropped).length)} points were dropped early as hopeless or beaten.`,
    result.unreadable?.length > 0 && ` ${whole(result.unreadable.length)} unreadable images left out.`,
    result.calibrated_on_inputs && ` Calibrated on ${isRandom ? "a sample of" : firstOrSubset(result)} ${result.calibration_images} of the inputs.`,
    (result.preset_doubts ?? []).map((doubt) => ` ${doubt}.`),
    result.arrives_quantized && " The model arrives quantized, and keeps its own operands.",
    result.not_emulated?.length > 0 && ` ${result.not_emulated.length} layers could not be emulated.`,
  ];
}

const AT_CHANCE = {
  image: "Accuracy is at or near chance. Check the order and the offset of the labels, the units of the mean and the " +
    "standard deviation, the order of the colours, the scale of the pixels, and the choice of output.",
  input: "Accuracy is at or near chance. Check the order and the offset of the labels, the tokenizer, and the choice of output.",
  sequence: "Perplexity is at or near chance, so this says little about a working model. Check that the ids are from the " +
    "model's own tokenizer, and that the model is trained.",
};

function drawPage(result) {
  const model = result.settings.model?.split("/").at(-1);
  document.title = model ? `${model}: ${result.command}` : result.command;
  fill(document.querySelector("main"), {}, [
    html("h1", {}, document.title),
    note(describeData(result)),
    result.at_chance && verdict(AT_CHANCE[NOUN]),
    PAGES[result.command](result),
    html("details", {}, html("summary", {}, "Settings"), html("pre", {}, JSON.stringify(result.settings, null, 2))),
  ]);
}

drawPage(RESULT);
