// The parts of the page that show a sweep.

const hasLabels = (sweep) => sweep.fp32.top1 !== null;
const scoreOf = (point) => point.perplexity ?? point.top1 ?? point.agreement;

function sweepVerdict(sweep) {
  if (sweep.at_chance && !IS_LANGUAGE) return [`There is no verdict, because FP32 itself has only ${accuracy(sweep.fp32.top1)}.`];
  const loss = sweep.settings.max_loss;
  const basis = IS_LANGUAGE ? `${whole(sweep.fp32.tokens)} tokens` : samples(sweep.labelled_images);
  const goal = hasLabels(sweep)
    ? `within ${withLossUnit(loss)} of FP32's ${HEADLINE.format(scoreOf(sweep.fp32))} on ${basis}`
    : `with FP32's class on ${100 - loss}% of the ${samples(sweep.images)}`;
  const energyOf = (point) => point.energy?.fj_per_mac ?? Infinity;
  const within = sweep.points.filter((point) => !point.dropped && 100 * point.loss <= loss + 1e-7);
  const [costOf, unit] = {
    bits: [(point) => point.avg_bits, "bits on average"],
    energy: [(point) => point.energy.fj_per_mac, "fJ a MAC"],
    area: [(point) => point.energy.area_um2, "\u00b5m\u00b2"],
  }[sweep.settings.objective ?? "bits"];
  const policies = Object.keys(sweep.cheapest);
  const found = policies.map((policy) => sweep.points[sweep.cheapest[policy]]).filter(Boolean)
    .sort((a, b) => costOf(a) - costOf(b));
  if (found.length === 0) return [`No point of the grid${within.length > 0 ? " that has a hardware unit" : ""} is ${goal}.`];
  const [first] = found;
  const doubtful = found.reduce((a, b) => (b.loss_upper > a.loss_upper ? b : a));
  const thriftiest = within.reduce((a, b) => (energyOf(b) < energyOf(a) ? b : a), first);
  const others = [
    ...found.slice(1).map((point) => `${point.policy} needs ${bits(costOf(point))} (${point.numerics})`),
    ...policies.filter((policy) => sweep.cheapest[policy] === null).map((policy) =>
      `${policy} ${within.some((point) => point.policy === policy) ? "has no hardware unit to price" : "gets there at no point"}`),
  ];
  return [
    `${bits(costOf(first))} ${unit} are enough: ${first.numerics} has ` +
      `${IS_LANGUAGE ? "a perplexity of " : ""}${HEADLINE.format(scoreOf(first))}, ${goal}.`,
    others.length > 0 && `For the same, ${others.join("; ")}.`,
    100 * doubtful.loss_upper > loss &&
      `These ${NOUN}s do not prove it: ${doubtful.numerics} may lose up to ${withLossUnit(lossPoints(doubtful.loss_upper))}.`,
    describeFloor(first.noise_floor),
    (sweep.settings.objective ?? "bits") === "bits" && first.energy && figure(energyOf(thriftiest)) !== figure(energyOf(first)) &&
      `The fewest bits are not the least energy: ${first.numerics} takes ${figure(energyOf(first))} fJ a MAC, ` +
      `and ${thriftiest.numerics} takes ${figure(energyOf(thriftiest))}.`,
  ];
}

function paretoChart(sweep) {
  const noiseOf = (point) => (point.noise_floor ? [-1, 1].map((side) => point.perplexity * (1 + side * point.noise_floor.perplexity)) : []);
  // Broken points would squeeze all others into one line.
  const isShown = (point) => !IS_LANGUAGE || point.loss <= Math.max(1, Math.min(...sweep.points.map((each) => each.loss)));
  const pointsOf = (points) => points.filter(isShown).map((point) => [point.avg_bits, scoreOf(point), point.numerics, ...noiseOf(point)])
    .sort((a, b) => a[0] - b[0]);
  const series = distinct(sweep.points.map((point) => point.policy)).flatMap((policy, i) => {
    const own = sweep.points.filter((point) => point.policy === policy && !point.dropped);
    const colour = COLOURS[i % COLOURS.length];
    return [
      {points: pointsOf(own.filter((point) => !point.policy_pareto)), line: false, faint: true, colour},
      {name: policy, points: pointsOf(own.filter((point) => point.policy_pareto)), line: false, colour},
    ];
  });
  const others = distinct(sweep.beside.map((run) => run.label)).map((label, i) => ({
    name: label,
    line: false,
    colour: COLOURS[(series.length / 2 + i) % COLOURS.length],
    points: pointsOf(sweep.beside.filter((run) => run.label === label).map((run) => ({...run, numerics: run.model}))),
  }));
  const anyX = series.flatMap((each) => each.points)[0]?.[0];
  const axis = IS_LANGUAGE ? {title: "perplexity", format: perplexity}
    : {title: hasLabels(sweep) ? "top-1" : "same class as FP32", format: percent};
  return plot(`${IS_LANGUAGE ? "Perplexity" : "Accuracy"} against average bits`, "Faint dots are behind their policy's Pareto front." +
    (sweep.points.some((point) => point.dropped) ? " Points that were dropped early are left out." : "") +
    (IS_LANGUAGE ? " Bars are the noise floor. Points that double the perplexity are left out." : ""),
    {title: "average accumulator bits"}, axis,
    [...series, ...others, level("FP32", anyX, scoreOf(sweep.fp32), GREY)]);
}

function sweepPage(sweep) {
  const {profile} = sweep;
  const hasErrors = "error" in sweep.points[0];
  const front = (point) => (point.pareto ? "all" : point.policy_pareto ? "policy"
    : point.dropped ? `none: dropped after ${samples(point.images)}` : "");
  return [
    verdict(sweepVerdict(sweep)),
    charts(paretoChart(sweep), hasErrors && errorAgainstBits(sweep)),
    explorer(sweep, sweep.points, sweep.settings.max_loss),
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
      column("numerics", "numerics"), ...scoreColumns("FP32"), ...LOSS_COLUMNS,
      ...(IS_LANGUAGE ? [{title: "noise floor %", value: (point) => point.noise_floor?.perplexity, format: lossPoints}] : []),
      {title: "overflow rate", value: (point) => (point.acc_bits === null ? null : share(point.overflows, point.macs)), format: subsetRate},
      ...(hasErrors ? ERROR_COLUMNS : []), column("avg bits", "avg_bits", bits), ...ENERGY_COLUMNS, {title: "on the front of", value: front},
    ], sweep.points),
    sweep.beside.length > 0 && [heading("Other models"), tableOfAll(sweep.beside)],
  ];
}

