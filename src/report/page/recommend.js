// The page of a recommendation.

const UNIT_NAMES = "A mac adds in one register. A dmac spills a narrow register into a wide one, as MGS does. " +
  "A counter lets a narrow register wrap, and counts the wraps. _skip stops the clocks on a zero operand, and _sm or _smx takes the " +
  "weights or both operands in sign-magnitude. The operands are signed (s), unsigned (u), or either by layer (m). " +
  "A unit is proved if no input can overflow its result.";

function recommendVerdict(result) {
  const {best, inputs_needed: needed, settings} = result;
  const limit = withLossUnit(settings.max_loss);
  if (result.at_chance && !IS_LANGUAGE) return [`There is no recommendation, because FP32 itself has only ${accuracy(result.fp32.top1)}.`];
  if (!best) {
    return [needed ? `There is no recommendation: showing a loss of at most ${limit} would take about ${samples(needed)}.`
      : `There is no recommendation: even the safest candidate loses more than ${limit}.`];
  }
  const provedFor = IS_LANGUAGE ? ` of ${whole(result.settings.context)} tokens. A longer context may need more` : "";
  const unproved = best.acc === "clip" ? "Its register may clip, and the loss includes that."
    : `Its registers held every sum of these ${samples(best.images)}, but are not proved wide enough for others.`;
  return [
    `Build ${best.energy.unit} (${best.hardware}): ${Math.round(100 * Math.abs(best.saving))}% ` +
      `${best.saving < 0 ? "more" : "less"} energy than the baseline.`,
    (best.loss < 0 ? `It does ${withLossUnit(lossPoints(-best.loss))} better${IS_LANGUAGE ? " in perplexity" : ""}, and loses at most `
      : `It loses ${withLossUnit(lossPoints(best.loss))}${IS_LANGUAGE ? " of perplexity" : ""}, and at most `) +
      `${lossPoints(best.loss_upper)}${IS_LANGUAGE ? "%" : ""} with 95% confidence, on ` +
      `${samples(best.loss_images)} that were held out of the search. The limit is ${limit}.`,
    best.registers_proved ? `Its registers are proved wide enough for any input${provedFor}.` : unproved,
    best.energy.extrapolated && "Its energy is extrapolated: it lies outside the range that the table was made on.",
  ];
}

function recommendPage(result) {
  const saving = column("saving", "saving", (value) => `${Math.round(100 * value)}%`);
  const described = [saving, column("numerics", "numerics"), column("calibration", "calib_method"), HEADLINE,
    ...LOSS_COLUMNS, column("proved", "registers_proved", (is) => (is ? "yes" : "no")), ...ENERGY_COLUMNS];
  const picks = [["best", result.best], ["best dMAC", result.best_dmac], ["best plain MAC", result.best_plain_mac],
    ["baseline", result.baseline]].filter(([, pick]) => pick);
  const candidateTable = (shown) => html("details", {}, html("summary", {}, `The ${shown.length} candidates shown`),
    table([...described, column("verdict", "verdict"), column(`${NOUN}s`, "images", whole)], shown));
  return [
    verdict(recommendVerdict(result), describeFloor(result.noise_floor)),
    table([column("", "role"), ...described], picks.map(([role, pick]) => ({role, ...pick}))),
    note(UNIT_NAMES),
    result.best && note("To repeat the best, give ", html("code", {}, "run"), " the same inputs and ",
      result.best.flags.join(" ").split(/ (?=--)/).map((flag) => [html("code", {}, flag), " "])),
    heading("Candidates"),
    explorer(result, result.candidates, result.settings.max_loss, result.best, candidateTable),
    result.savings.length > 0 && [
      heading("Where the saving comes from"),
      note("Each row adds one choice to those above it."),
      table([column("change", "change"), ...ENERGY_COLUMNS, {...saving, title: "saving so far"}], result.savings),
    ],
    charts(energyByLayer(picks.map(([role, pick]) => [role, pick.layers]))),
    result.tests.length > 0 && [
      heading("Tests"),
      note("Their order was fixed beforehand, and the first rejection ended them."),
      table([column("verdict", "verdict"), ...described], result.tests),
    ],
  ];
}

