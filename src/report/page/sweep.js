// The parts of the page that show a sweep.

// The energy model's error hides a difference of up to this factor, as kEnergyTie in cost/energy.h.
const ENERGY_TIE = 1.05;

function sweepGoal(sweep) {
  if (IS_SNR) return `within the limit of ${limitText(sweep.loss_limit)} on ${samples(sweep.images)}`;
  const whose = REFERENCE === "FP32" ? "FP32's" : "the reference's";
  if (IS_AGREEMENT)
    return `with ${whose} class on ${100 - sweep.settings.max_loss}% of the ${IS_TOP1 ? "" : "positions of "}${samples(sweep.images)}`;
  const basis = IS_PERPLEXITY ? `${whole(sweep.fp32.tokens)} tokens` : samples(sweep.labelled_images || sweep.images);
  return `within ${limitText(sweep.loss_limit)} of ${whose} ${scoreText(scoreOf(sweep.fp32))} on ${basis}`;
}

function describeDoubt({numerics, loss_upper: worst}) {
  const doubt = isBounded(worst) ? `${IS_SNR ? "have as little as" : "lose up to"} ${withLossUnit(lossText(worst))}` : "be far worse";
  return `These ${NOUN}s do not prove it: ${numerics} may ${doubt}.`;
}

function sweepVerdict(sweep) {
  if (sweep.no_verdict) return [`There is no verdict: ${sweep.no_verdict}.`];
  const goal = sweepGoal(sweep);
  const objective = sweep.settings.objective ?? "bits";
  const energyOf = (point) => point.energy?.fj_per_mac ?? Infinity;
  const within = sweep.points.filter((point) => !point.dropped && point.loss <= sweep.loss_limit * (1 + 1e-9));
  const [costOf, unit] = {
    bits: [(point) => point.avg_bits, "bits on average"],
    energy: [(point) => point.energy.fj_per_mac, "fJ a MAC"],
    area: [(point) => point.energy.area_um2, "\u00b5m\u00b2"],
  }[objective];
  const policies = Object.keys(sweep.cheapest);
  const found = policies.map((policy) => sweep.points[sweep.cheapest[policy]]).filter(Boolean)
    .sort((a, b) => costOf(a) - costOf(b));
  if (found.length === 0) return [`No point of the grid${within.length > 0 ? " that has a hardware unit" : ""} is ${goal}.`];
  const [first] = found;
  const score = scoreOf(first) === Infinity ? "no error" : (IS_SHARE ? "" : `${SCORE_TITLE} `) + scoreText(scoreOf(first));
  const doubtful = found.reduce((a, b) => (b.loss_upper > a.loss_upper ? b : a));
  const thriftiest = within.reduce((a, b) => (energyOf(b) < energyOf(a) ? b : a), first);
  const isTied = (dearer, cheaper) => energyOf(dearer) <= ENERGY_TIE * energyOf(cheaper);
  const others = [
    ...found.slice(1).map((point) => `${point.policy} needs ${bits(costOf(point))}` +
      `${objective === "energy" && isTied(point, first) ? ", which is a tie" : ""} (${point.numerics})`),
    ...policies.filter((policy) => sweep.cheapest[policy] === null).map((policy) =>
      `${policy} ${within.some((point) => point.policy === policy) ? "has no hardware unit to price" : "gets there at no point"}`),
  ];
  return [
    `${bits(costOf(first))} ${unit} are enough: ${first.numerics} has ${score}, ${goal}.`,
    others.length > 0 && `For the same, ${others.join("; ")}.`,
    doubtful.loss_upper > sweep.loss_limit && describeDoubt(doubtful),
    describeFloor(first.noise_floor),
    objective === "bits" && first.energy && !isTied(first, thriftiest) &&
      `The fewest bits are not the least energy: ${first.numerics} takes ${figure(energyOf(first))} fJ a MAC, ` +
      `and ${thriftiest.numerics} takes ${figure(energyOf(thriftiest))}.`,
  ];
}

function paretoChart(sweep) {
  const noiseOf = (point) => (point.noise_floor ? [-1, 1].map((side) => point.perplexity * (1 + side * point.noise_floor.perplexity)) : []);
  // Broken points would squeeze all others into one line.
  const isShown = (point) => !IS_PERPLEXITY || point.loss <= Math.max(1, Math.min(...sweep.points.map((each) => each.loss)));
  const pointsOf = (points) => points.filter(isShown).map((point) => [point.avg_bits, scoreOf(point), point.numerics, ...noiseOf(point)]);
  const series = distinct(sweep.points.map((point) => point.policy)).map((name) => {
    const own = sweep.points.filter((point) => point.policy === name && !point.dropped);
    return [false, true].map((isOnFront) =>
      ({name, line: false, faint: !isOnFront, points: pointsOf(own.filter((point) => point.policy_pareto === isOnFront))}));
  });
  const others = distinct(sweep.beside.map((run) => run.label)).map((name) => ({
    name, line: false, shape: "square", colour: colourOf(`beside ${name}`),
    points: sweep.beside.filter((run) => run.label === name).map((run) => [run.avg_bits, run.top1, run.model]),
  }));
  const axis = {title: IS_AGREEMENT ? `${SCORE_TITLE} as ${REFERENCE}` : SCORE_TITLE + (SCORING.value_unit === "dB" ? " (dB)" : ""),
    format: IS_SHARE ? (value) => `${Number((100 * value).toPrecision(5))}%` : SCORING.value_unit === "dB" ? undefined : scoreText};
  return plot(`${MEASURE} against average bits`, "Faint dots are behind their policy's Pareto front." +
    (sweep.points.some((point) => point.dropped) ? " Points that were dropped early are left out." : "") +
    (IS_PERPLEXITY ? " Bars are the noise floor. Points that double the perplexity are left out." : ""),
    {title: "average accumulator bits"}, axis, [
      IS_SNR ? level("limit", lossNumber(sweep.loss_limit), RED) : level(REFERENCE, scoreOf(sweep.fp32), GREY), series, others]);
}

function sweepPage(sweep) {
  const {profile} = sweep;
  for (const point of sweep.points) colourOf(point.policy);
  const hasErrors = "error" in sweep.points[0];
  const front = (point) => (point.pareto ? "all" : point.policy_pareto ? "policy"
    : point.dropped ? `none: dropped after ${samples(point.images)}` : "");
  return [
    verdict(sweepVerdict(sweep)),
    charts(paretoChart(sweep), hasErrors && errorAgainstBits(sweep)),
    explorer(sweep, sweep.points, {groupTitle: "Policy", groupOf: (point) => point.policy,
      bars: "Each end of a bar is a bound with 95% confidence."}),
    profile && [
      heading("Profile"),
      note(`All that is shown by layer is for ${profile.numerics}, and the other widths of the grid, ` +
        `on ${firstOrSubset(sweep)} ${samples(profile.images)}.`),
      !sweep.at_chance && profileFindings(profile).filter(Boolean).map((line) => html("p", {}, line)),
      charts(networkCharts(profile)),
      profileSections(profile),
    ],
    heading("Points"),
    table([
      column("numerics", "numerics"), HEADLINE, ...(IS_SNR ? [] : [LOSS]), WORST_LOSS, ...otherScoreColumns(REFERENCE),
      {title: "noise floor (%)", value: (point) => point.noise_floor?.perplexity, format: lossText},
      {title: "overflow rate", value: (point) => (point.acc_bits === null ? null : share(point.overflows, point.additions ?? point.macs)), format: subsetRate},
      ...(hasErrors ? ERROR_COLUMNS : []), column("avg bits", "avg_bits", bits), ...ENERGY_COLUMNS, {title: "on the front of", value: front},
    ], sweep.points),
    sweep.beside.length > 0 && [heading("Other models"), tableOfAll(sweep.beside)],
  ];
}

