// The page of a run.

function outcomeTable(run) {
  const rows = [{...run.settings, ...run}, ...run.comparisons].map((row) =>
    ({...row, energy: row.total.energy, numerics: row.chip ? `${row.chip}: ${row.numerics}` : row.numerics}));
  const ofMacs = (title, key, format) => ({title, value: ({total}) => share(total[key], total.additions ?? total.macs), format});
  return table([
    column("numerics", "numerics"), HEADLINE,
    ...(IS_SNR ? [] : [LOSS, WORST_LOSS]),
    ...otherScoreColumns(run.reference ? REFERENCE : "the first"),
    ofMacs("overflow rate", "overflows", subsetRate),
    {title: "its 95% interval", value: ({total}) => total.intervals?.overflows?.map(percent).join(" to ")},
    ofMacs("truncated", "truncated", percent), ofMacs("vanished", "vanished", percent),
    {title: "infinite sums", value: ({total}) => total.infinite_sums},
    {title: "avg bits", value: ({total}) => total.avg_bits, format: bits},
    ...ENERGY_COLUMNS,
    IS_LANGUAGE ? column("tokens/s", "tokens_per_second", figure) : column(`${NOUN}s/s`, "images_per_second", figure),
  ], rows);
}

function predictionTable(predictions) {
  if (predictions.some((each) => each.classes?.length === 0 && ("metric" in each || !each.stopped_at)))
    return table([column("input", "input"), {...HEADLINE, value: (each) => ("metric" in each ? scoreOf({metric: {value: each.metric}}) : null)}], predictions);
  return tableOfAll(predictions.map((each) => (each.scores ? {...each, scores: each.scores.map(figure)} : each)));
}

function runPage(run) {
  return [
    designFit(run),
    run.comparisons.filter((row) => row.chip).map(({verdict: {lines: [first, ...rest]}}) => verdict(first, rest)),
    outcomeTable(run),
    [run, ...run.comparisons].filter((row) => row.stopped?.length && !row.chip).map((row) =>
      note(`Under ${row.numerics}, sums became infinite in ${row.stopped.map(({name}) => name).join(", ")}. ` +
        `The ${NOUN}s that stopped there scored as wrong.`)),
    IS_AGREEMENT && !run.reference && run.comparisons.length > 0 && note("Without labels, each row is compared with the first."),
    run.reference && !IS_SNR && !IS_AGREEMENT &&
      note(`Losses are against ${REFERENCE}, with ${SCORE_TITLE} ${scoreText(scoreOf(run.reference))}. Their bounds hold with 95% confidence.`),
    run.noise_floor && verdict(describeFloor(run.noise_floor), run.comparisons.map((row) =>
      `Under ${row.numerics}, perplexity changes by ${lossText(row.perplexity_change)}%` +
      `${row.within_noise ? ", which is within the noise, so it is not ranked" : ""}.`)),
    [run, ...run.comparisons].some((row) => row.total.energy) && energyNote(run),
    run.layers && charts(energyByPart([run, ...run.comparisons].filter(({total}) => total.energy)
      .map(({numerics, total}) => ({name: numerics, energy: total.energy})))),
    arrayLayers(run.layers),
    run.timing && [heading(`Time for one ${NOUN}`), tableOfAll(run.timing)],
    heading(run.predictions.length < run.images ? `The first ${samples(run.predictions.length)}`
      : `${NOUN[0].toUpperCase()}${NOUN.slice(1)}s`),
    predictionTable(run.predictions),
  ];
}

