// Reads the page's document. One that an earlier release stored gets the fields that came later.

function olderVerdictLines({best, inputs_needed: needed, no_verdict: why, settings, input_kind: noun = "image"}) {
  const limit = noun === "sequence" ? `${settings.max_loss}% of perplexity`
    : `${settings.max_loss} point${settings.max_loss === 1 ? "" : "s"}`;
  if (!best) {
    return [`There is no recommendation: ${why ?? (needed ? `showing a loss of at most ${limit} would take about ${needed} ${noun}s`
      : `even the safest candidate loses more than ${limit}`)}.`];
  }
  return [
    `Build ${best.energy.unit} (${best.hardware}).`,
    `With 95% confidence, it loses at most ${limit}, if the ${noun}s were independent and in no order.`,
    best.registers_proved ? "Its registers are proved wide enough for these weights, on any input of this size."
      : "Its registers are not proved wide enough.",
  ];
}

function withLaterFields(result) {
  if (result.scoring) return result;
  const isLanguage = result.input_kind === "sequence";
  result.scoring = {reason: "", reference: "FP32", ...(isLanguage
    ? {metric: "perplexity", title: "perplexity", value_unit: "number", loss_unit: "percent"}
    : {metric: "top1", title: "top-1", value_unit: "share", loss_unit: "points"})};
  const {fp32, comparisons = [], candidates = [], tests = [], best, best_dmac: dmac, best_plain_mac: mac, baseline} = result;
  const points = result.command === "sweep" ? result.points : [];
  if (fp32?.top1 === null) fp32.agreement = 1;
  for (const row of [result, fp32, ...comparisons, ...points, ...candidates, ...tests, best, dmac, mac, baseline].filter(Boolean))
    row.metric = {value: row.perplexity ?? row.top1 ?? row.agreement ?? null, interval: row.perplexity_interval ?? null};
  for (const point of points) point.loss ??= fp32.metric.value - point.metric.value;
  if (!fp32) return result;
  result.loss_limit = result.settings.max_loss / 100;
  result.no_verdict = result.at_chance && !isLanguage ? "FP32 itself is at or near chance" : null;
  if (result.command !== "recommend") return result;
  return {...result, front: [], input_flags: null, verdict_lines: olderVerdictLines(result)};
}

const RESULT = withLaterFields(JSON.parse(document.getElementById("document").textContent));

