// How scores and losses read, which depends on the metric. A user's own may have any name, so this goes by units.

const SCORING = RESULT.scoring;
const IS_SNR = SCORING.loss_unit === "noise";
const IS_PERPLEXITY = SCORING.loss_unit === "percent";
const IS_SHARE = SCORING.value_unit === "share";
const IS_TOP1 = IS_SHARE && SCORING.metric === "top1";
const IS_AGREEMENT = IS_SHARE && RESULT.labelled_images === 0;
// A file's name would not fit on an axis. The head of the page has it.
const REFERENCE = ["FP32", "exact sums"].includes(SCORING.reference) ? SCORING.reference : "the reference";
const SCORE_TITLE = IS_AGREEMENT ? `same ${IS_TOP1 ? "class" : "positions"}` : SCORING.title;
const MEASURE = IS_SHARE ? "Accuracy" : IS_PERPLEXITY ? "Perplexity" : SCORING.title;
const NO_BOUND = 1e18;

// JSON has null for the decibels of an output without any error.
const scoreOf = ({metric}) => metric.value ?? (SCORING.value_unit === "dB" ? Infinity : null);
const twoDecimals = (value) => (value === Infinity ? "infinite" : Math.abs(value) < 1e4 ? value.toFixed(2) : figure(value));
const scoreText = unlessMissing((value) => {
  if (IS_SHARE) return accuracy(value);
  if (SCORING.value_unit === "dB") return twoDecimals(value) + (value === Infinity ? "" : " dB");
  return IS_PERPLEXITY ? twoDecimals(value) : value.toLocaleString("en", {maximumSignificantDigits: 4});
});
const intervalText = ({metric}) => metric.interval?.map(scoreText).join(" to ");

// In the units that users give a limit in, so under snr the SNR itself. It is infinite for no bound.
function lossNumber(loss) {
  if (isMissing(loss)) return null;
  const value = Math.abs(loss) >= NO_BOUND ? Math.sign(loss) * Infinity : loss;
  return IS_SNR ? -10 * Math.log10(value) : SCORING.loss_unit === "dB" ? value : 100 * value;
}

const isBounded = (loss) => !isMissing(loss) && Math.abs(loss) < NO_BOUND;
const lossText = unlessMissing((loss) => (isBounded(loss) ? twoDecimals(lossNumber(loss)) : "no bound"));
const LOSS_UNIT = {points: "points", percent: "%", dB: "dB", noise: "dB"}[SCORING.loss_unit];
const withLossUnit = (text) => (IS_PERPLEXITY ? `${text}%` : `${text} ${LOSS_UNIT}`.replace(/^1 points$/, "1 point"));
const limitText = (limit) => withLossUnit(Number(lossNumber(limit).toPrecision(6)));

const HEADLINE = {title: SCORE_TITLE, value: scoreOf, format: scoreText};
const LOSS = column(IS_SNR ? "SNR (dB)" : `loss (${LOSS_UNIT})`, "loss", lossText);
const WORST_LOSS = column(IS_SNR ? "SNR at least" : "loss at most", "loss_upper", lossText);

// What stands beside the headline. `against` names what the outputs were compared with.
function otherScoreColumns(against) {
  const same = (what) => column(`same ${what} as ${against}`, "agreement", accuracy);
  return [
    {title: `95% interval of ${SCORE_TITLE}`, value: intervalText},
    column("mean IoU", "mean_iou", accuracy),
    ...(IS_PERPLEXITY ? [column(`KL from ${against}`, "kl", figure), column("next token right", "top1", accuracy), same("token")] : []),
    ...(IS_TOP1 && !IS_AGREEMENT ? [column("top-5", "top5", accuracy), same("class")] : []),
  ];
}

const describeFloor = (floor) => floor && `Noise floor: a change in the last bits alone moves this perplexity by up to ` +
  `${percent(floor.perplexity)}, and gives a KL of ${figure(floor.kl)} (measured on ${whole(floor.tokens)} tokens).`;

