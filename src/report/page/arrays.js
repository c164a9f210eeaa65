// What an array does: its energy by part, and its work in each layer.

const partTitle = (part) => part.replaceAll("_", " ");
const totalOf = (figures) => figures && Object.values(figures).reduce((a, b) => a + b, 0);

// A bar for each of `rows`, which have a name and an energy with parts. Null if one has none.
function energyByPart(rows) {
  if (rows.length === 0 || rows.some(({energy}) => !energy?.parts)) return null;
  const parts = distinct(rows.flatMap(({energy}) => Object.keys(energy.parts)));
  const [step, bar, left] = [44, 20, 12];
  const [width, height] = [CHART_WIDTH, MARGIN.top + step * rows.length + MARGIN.bottom];
  const x = scale({}, [0, ...rows.map(({energy}) => energy.fj_per_mac)], left, width - MARGIN.right);
  const legend = parts.map((part) => ({name: partTitle(part), colour: colourOf(partTitle(part)), line: false}));
  const bars = rows.map(({name, energy}, i) => {
    const top = MARGIN.top + step * (i + 1) - bar - 4;
    let end = 0;
    return [svg("text", {x: left, y: top - 4}, `${name}: ${figure(energy.fj_per_mac)} fJ`), parts.map((part, j) => {
      const [start, own] = [end, energy.parts[part] ?? 0];
      end += own;
      return svg("rect", {class: "part", x: x.at(start), width: x.at(end) - x.at(start), y: top, height: bar, fill: legend[j].colour},
        svg("title", {}, `${partTitle(part)}: ${figure(own)} fJ a MAC`));
    })];
  });
  return captioned("Energy by part", "Multipliers and accumulators are logic. The other parts are memories.", width, height, legend,
    [frame(width, height, {title: "fJ a MAC"}, x, {title: ""}, {ticks: []}), bars],
    [["", ...parts], ...rows.map(({name, energy}) => [name, ...parts.map((part) => energy.parts[part] ?? 0)])]);
}

function arrayLayers(layers) {
  if (!layers?.[0]?.energy.accesses) return null;
  const of = (title, value, format = figure) => ({title, value: ({energy}) => value(energy), format});
  return [
    heading("On the array"),
    note("Cycles, accesses and bytes are for one input, and the parts are in fJ a MAC."),
    table([
      column("layer", "name"), of("fJ a MAC", (energy) => energy.fj_per_mac), of("cycles", (energy) => energy.cycles),
      of("idle lanes", (energy) => energy.idle_lanes, percent), of("accesses", (energy) => totalOf(energy.accesses)),
      of("bytes", (energy) => totalOf(energy.bytes)),
      ...Object.keys(layers[0].energy.parts).map((part) => of(partTitle(part), (energy) => energy.parts[part])),
    ], layers),
  ];
}

// The page of one design for several models.
function sharedDesignPage(result) {
  const rows = result.workloads.flatMap((workload) => [["shared", "shared"], ["its own", "best"], ["baseline", "baseline"]]
    .filter(([, key]) => workload[key]).map(([design, key]) => ({workload: workload.name, design, ...workload[key]})));
  return [
    verdict(result.verdict_lines),
    table([column("workload", "workload"), column("design", "design"), column("saving", "saving", (value) => `${Math.round(100 * value)}%`),
      ...ENERGY_COLUMNS, column("hardware", "hardware"), column("numerics", "numerics"), column("calibration", "calib_method"),
      column("proved", "registers_proved", (is) => (is ? "yes" : "no"))], rows),
    charts(energyByPart(rows.map(({workload, design, energy}) => ({name: `${workload}, ${design}`, energy})))),
    energyNote(result),
    result.workloads.map((workload) => [heading(`${workload.name} by itself`), verdict(workload.verdict_lines)]),
  ];
}

function designFit({design}) {
  return design && verdict(design.fits ? "The model fits the design." : ["The model does not fit the design:", ...design.problems],
    design.registers_proved === false &&
      `Other inputs may overflow the registers: they have ${design.register_bits} bits, and a proof needs ${design.needed_bits}.`);
}
