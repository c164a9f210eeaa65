// The page of a recommendation.

const UNIT_NAMES = "A mac adds in one register. A dmac spills a narrow register into a wide one, as MGS does. " +
  "A counter lets a narrow register wrap, and counts the wraps. _skip stops the clocks on a zero operand, and _sm or _smx takes the " +
  "weights or both operands in sign-magnitude. The operands are signed (s), unsigned (u), or either by layer (m). " +
  "A unit is proved if, with these weights, no input of this size can overflow its result.";
const ARRAY_UNIT_NAMES = "A unit is named for where it keeps its partial sums, and for how. A plain store keeps whole words, and a " +
  "biased one starts them at a constant. A counter or an mgs store keeps the low bits apart, and touches the rest only on an overflow. " +
  UNIT_NAMES.slice(UNIT_NAMES.indexOf("The operands are"));
const ONLY_THE_LIMIT = "Only the limit is promised.";
const ROLES = [
  {key: "best", name: "best", frame: "ring"},
  {key: "best_dmac", name: "best dMAC", shape: "square"},
  {key: "best_plain_mac", name: "best plain MAC", shape: "up"},
  {key: "best_proved_plain_mac", name: "best proved plain MAC", shape: "down"},
  {key: "baseline", name: "baseline", frame: "diamond"},
];
const designOf = (candidate) => candidate.energy.unit.replace(/(_skip)?(_smx?)?$/, "");

// As ShellWord() in util/text.h.
function shellWord(text) {
  if (/^[\w+,\-./:=@]+$/.test(text)) return text;
  if (!/[\0-\x1f\x7f]/.test(text)) return `'${text.replaceAll("'", "'\\''")}'`;
  return `$'${text.replace(/[\0-\x1f\x7f'\\]/g, (c) => `\\x${c.charCodeAt(0).toString(16).padStart(2, "0")}`)}'`;
}

function repeatLine({best, input_flags: inputFlags}) {
  const words = [...best.flags, ...inputFlags ?? []];
  // A line breaks before a flag, and not between that and its value.
  const groups = words.reduce((all, word) => (word.startsWith("--") ? [...all, [word]] : [...all.slice(0, -1), [...all.at(-1), word]]), []);
  return [note("To repeat the best, give ", html("code", {}, "run"), " the same model and inputs",
    inputFlags === null && " with the flags that chose and calibrated them", ", and:"),
    html("pre", {class: "flags"}, groups.map((group, i) => [i > 0 && " ", html("span", {}, group.map(shellWord).join(" "))]))];
}

// The winner comes last, and so lies on top. A unit that has several roles is drawn once.
function layersOfPicks(picks) {
  const units = distinct(picks.map(({point}) => String(point.flags))).map((flags) => picks.filter(({point}) => String(point.flags) === flags));
  return units.map((own) => ({...own[0], name: own.map(({name}) => name).join(" = "), layers: own[0].point.layers})).reverse();
}

function recommendPage(result) {
  if (result.workloads) return sharedDesignPage(result);
  const hasLanes = Boolean(result.baseline.energy.parts);
  // Those that were tested get the colours that are easiest to tell apart.
  for (const candidate of [result.best, ...result.tests, ...result.candidates.filter((each) => each.verdict !== "untested")])
    if (candidate) colourOf(designOf(candidate));
  const picks = ROLES.filter(({key}) => result[key])
    .map((role) => ({...role, name: hasLanes ? role.name.replace("dMAC", "MGS") : role.name, point: result[role.key],
      colour: colourOf(designOf(result[role.key]))}));
  const saving = column("saving", "saving", (value) => `${Math.round(100 * value)}%`);
  const [unit, ...costs] = ENERGY_COLUMNS;
  const numerics = column("numerics", "numerics");
  const bound = column("bound", "loss_upper", lossText);
  // What a phone has room for comes first.
  const figures = [saving, ...(IS_SNR ? [] : [HEADLINE]), ...costs, column("proved", "registers_proved", (is) => (is ? "yes" : "no")), unit];
  const calibration = column("calibration", "calib_method");
  const testColumns = [numerics, LOSS, bound, column("verdict", "verdict"), ...figures, calibration];
  const candidateTable = (shown) => html("details", {}, html("summary", {}, `The ${shown.length} candidates shown`),
    table([...testColumns, column(`${NOUN}s`, "images", whole)], shown));
  return [
    verdict(result.verdict_lines, describeFloor(result.noise_floor)),
    result.front.length > 0 && [
      heading("What each width gives"),
      note(`These ran on the ${samples(result.choosing_images)} that choose, and nothing was tested.`),
      table([numerics, LOSS, ...figures, calibration], result.front),
    ],
    table([column("", "role"), LOSS, ...figures, numerics, calibration], picks.map(({name, point}) => ({role: name, ...point}))),
    note(hasLanes ? ARRAY_UNIT_NAMES : UNIT_NAMES),
    hasLanes && charts(energyByPart(layersOfPicks(picks).map(({name, point}) => ({name, energy: point.energy}))),
      energyByLayer(layersOfPicks(picks))),
    result.best && repeatLine(result),
    result.candidates.length > 0 && heading("Candidates"),
    explorer(result, result.candidates, {groupTitle: "Unit", groupOf: designOf, drawTable: candidateTable,
      bars: `Bars are the bounds of the tests. ${ONLY_THE_LIMIT}`, landmarks: picks.filter(({frame}) => frame).reverse()}),
    result.savings.length > 0 && [
      heading("Where the saving comes from"),
      note("Each row adds one choice to those above it."),
      table([column("change", "change"), {...saving, title: "saving so far"}, ...costs, unit], result.savings),
    ],
    !hasLanes && charts(energyByLayer(layersOfPicks(picks))),
    arrayLayers(result.best?.layers),
    result.tests.length > 0 && [
      heading("Tests"),
      note(`Their order was fixed beforehand, and the first rejection ended them. The bound is what each held against the limit. ${ONLY_THE_LIMIT}`),
      table(testColumns, result.tests),
    ],
  ];
}

