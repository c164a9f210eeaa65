// The charts of the layers' own errors, in a profile and in a sweep.

const DECIBEL_AXIS = {title: "signal over noise (dB)"};
const decibels = (value) => (value === null ? "exact" : value.toFixed(1));

// Both parts together; null if neither has any noise.
function wholeDecibels(error) {
  const noise = [error.operands_db, error.accumulator_db].reduce((sum, db) => sum + (db === null ? 0 : 10 ** (-db / 10)), 0);
  return noise > 0 ? -10 * Math.log10(noise) : null;
}

// A sort puts what is exact on top.
const ERROR_COLUMNS = [["operands dB", "operands_db"], ["accumulator dB", "accumulator_db"]].map(([title, key]) => ({
  title,
  value: (row) => (row.macs === 0 ? null : row.error[key] ?? Number.MAX_VALUE),
  format: (value) => decibels(value === Number.MAX_VALUE ? null : value),
}));

function errorByLayer(profile) {
  const byLayer = (key) => profile.layers.map((layer, i) => [i + 1, layer.error[key], layer.name]);
  return plot("Error by layer", "Higher is better, by 6 dB for each bit. A part without any noise has no dot.",
    {title: "layer", whole: true}, DECIBEL_AXIS, [
      {name: "rounding the operands and products", points: byLayer("operands_db")},
      {name: "the accumulator", colour: colourOf("measured"), points: byLayer("accumulator_db")},
    ]);
}

function errorAgainstBits(sweep) {
  const chart = (title, explanation, valueOf) => plot(title, explanation, {title: "average accumulator bits"}, DECIBEL_AXIS,
    distinct(sweep.points.map((point) => point.policy)).map((name) => ({
      name,
      line: false,
      points: sweep.points.filter((point) => point.policy === name)
        .map((point) => [point.avg_bits, valueOf(point.error), point.numerics]),
    })));
  return [
    chart("Whole error against average bits", `Of the mean layer's operands, products and accumulator, on ${samples(sweep.error_images)}.`,
      wholeDecibels),
    chart("The accumulator's own error", "Against the exact sum of the same products. An exact one has no dot.",
      (error) => error.accumulator_db),
  ];
}
