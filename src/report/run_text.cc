#include "backends/choice.h"
#include "numerics/settings.h"
#include "report/cells.h"
#include "report/chip_report.h"
#include "report/csv.h"
#include "report/energy_report.h"
#include "report/loss_words.h"
#include "report/run_report.h"
#include "report/study_report.h"
#include "util/text.h"

namespace mgs {
namespace {

std::string OverflowLine(const Variant& variant, const Totals& total) {
  const Counts& counts = total.counts;
  const std::string numerics = DescribeSetups(variant.setups());
  const Numerics commonest = CommonestNumerics(variant.setups());
  if (commonest.counts && Reports(commonest, &Counts::truncated)) {
    return fmt::format("{}: {}\n", numerics,
                       DescribeLostTerms(counts.truncated, counts.vanished, counts.macs));
  }
  if (!commonest.counts || !MayOverflow(commonest)) {
    return fmt::format("{}: {} MACs\n", numerics, Abbreviated(counts.macs));
  }
  std::string details = Percent(Ratio(counts.overflows, counts.additions));
  if (counts.bypasses != 0) {
    details += fmt::format("; {} spills, {} bypasses", Abbreviated(counts.spills),
                           Abbreviated(counts.bypasses));
  }
  if (Reports(commonest, &Counts::skipped)) {
    details +=
        fmt::format("; {} skipped, {} products saturated",
                    Percent(Ratio(counts.skipped, counts.macs)), Abbreviated(counts.saturated));
  }
  return fmt::format("{}: {} overflows in {} ({}), {:.2f} bits on average\n", numerics,
                     Abbreviated(counts.overflows),
                     DescribeAdditions(counts.additions, counts.macs), details,
                     AvgBits(total).value_or(0));
}

std::string WrappedSumsLine(const Variant& variant, const Totals& total) {
  const auto sets_wide_bits = [](const LayerSetup& setup) {
    return Reports(setup.numerics, &Counts::wide_overflows);
  };
  if (std::ranges::none_of(variant.setups(), sets_wide_bits)) return "";
  return fmt::format("{} wrapped in the wide register under {}\n",
                     Counted(total.counts.wide_overflows, "sum"), DescribeSetups(variant.setups()));
}

std::string StopsLine(const Task& task, const Variant& variant, const Evaluated& measured) {
  const Json stops = StopsJson(*task.network(), measured.stops);
  if (stops.empty() || variant.chip != nullptr) return "";
  return fmt::format("Under {}, {}.\n", DescribeSetups(variant.setups()),
                     DescribeStops(stops, task.noun()));
}

// A paragraph for each chip.
std::string ChipVerdicts(const Json& document) {
  std::string text;
  for (const Json& comparison : document["comparisons"]) {
    if (!comparison.contains("chip")) continue;
    text += "\n";
    for (const Json& line : comparison["verdict"]["lines"]) text += line.get<std::string>() + "\n";
  }
  return text;
}

// Empty if all samples were counted.
std::string SubsetLines(const Task& task, std::span<const Variant> variants,
                        const Evaluation& evaluation) {
  if (evaluation.counted_samples == evaluation.images) return "";
  std::string text =
      fmt::format("The counts are those of {} of the {}.\n", WithCommas(evaluation.counted_samples),
                  Counted(evaluation.images, task.noun()));
  for (size_t i = 0; i < variants.size(); ++i) {
    const CountIntervals& intervals = evaluation.results[i].intervals;
    std::vector<std::string> parts;
    for (const auto& [name, words] :
         {std::pair{"overflows", "overflow"}, {"truncated", "are truncated"}}) {
      if (const auto rate = intervals.find(name); rate != intervals.end())
        parts.push_back(
            fmt::format("{} to {} {}", Percent(rate->second[0]), Percent(rate->second[1]), words));
    }
    if (const auto bits = intervals.find("avg_bits"); bits != intervals.end())
      parts.push_back(
          fmt::format("{:.2f} to {:.2f} bits on average", bits->second[0], bits->second[1]));
    if (!parts.empty()) {
      text += fmt::format("With 95% confidence, on all of them under {}: {}.\n",
                          DescribeSetups(variants[i].setups()), Listed(parts));
    } else if (MayOverflow(CommonestNumerics(variants[i].setups()))) {
      text += fmt::format("They do not show how often the others overflow under {}.\n",
                          DescribeSetups(variants[i].setups()));
    }
  }
  return text;
}

// What speeds are counted in, and how many of those a sample has.
Task::Parts UnitOfSpeed(const Task& task) {
  return task.parts().value_or(Task::Parts{task.noun(), 1});
}

std::string SpeedUnit(const Task& task) { return fmt::format("{}s/s", UnitOfSpeed(task).noun); }

std::string SpeedCell(const Task& task, const Evaluation& evaluation, const Evaluated& measured) {
  const size_t count = evaluation.images * UnitOfSpeed(task).count;
  return fmt::format("{:.1f}", static_cast<double>(count) / measured.seconds);
}

// What a language model's table does and does not show.
std::string PerplexityLines(std::span<const Variant> variants, const Evaluation& evaluation) {
  const Metrics& first = evaluation.results[0].metrics;
  std::string text =
      fmt::format("KL, same token: against the first row, which has {}.\n{}",
                  DescribeMetric(first[0]), NoiseFloorNote(NoiseFloorJson(evaluation.noise_floor)));
  for (size_t i = 1; i < variants.size(); ++i) {
    const Evaluated& measured = evaluation.results[i];
    const Loss& loss = measured.loss;
    const auto change = [](double fraction) {
      return (fraction > 0 ? "+" : "") + PointsCell(fraction) + "%";
    };
    text += DescribeSetups(variants[i].setups()) + ": ";
    if (loss.lower == 0 && loss.upper == 0) {
      text += "the same perplexity as the first row.\n";
      continue;
    }
    text += fmt::format("perplexity {} ({} to {}), {}.\n", change(loss.value), change(loss.lower),
                        change(loss.upper),
                        !IsRanked(evaluation, measured) ? "within the noise, so it is not ranked"
                        : loss.value > 0                ? "worse than the first row"
                                                        : "better than the first row");
  }
  return text;
}

std::string ComparisonTable(const Task& task, std::span<const Variant> variants,
                            const Evaluation& evaluation) {
  std::vector<std::string> headings = {"numerics"};
  for (const Metric& metric : evaluation.results[0].metrics) {
    if (metric.heading != nullptr) headings.emplace_back(metric.heading);
  }
  headings.insert(headings.end(), {"overflows", "avg bits", "fJ/MAC", "um2", SpeedUnit(task)});
  Table table(headings, 1);
  for (size_t i = 0; i < variants.size(); ++i) {
    const Evaluated& measured = evaluation.results[i];
    const Counts& counts = measured.total.counts;
    const Numerics numerics = CommonestNumerics(variants[i].setups());
    const Json energy = EnergyJson(variants[i].price.total);
    const bool counted = numerics.counts && MayOverflow(numerics);
    std::vector<std::string> row = {DescribeSetups(variants[i].setups())};
    if (variants[i].chip != nullptr) row[0] = fmt::format("{}: {}", variants[i].chip->name, row[0]);
    for (const Metric& metric : measured.metrics) {
      if (metric.heading != nullptr) row.push_back(metric.Text());
    }
    row.insert(row.end(), {counted ? Percent(Ratio(counts.overflows, counts.additions)) : "-",
                           BitsCell(OrNull(AvgBits(measured.total))), FemtojouleCell(energy),
                           AreaCell(energy), SpeedCell(task, evaluation, measured)});
    table.AddRow(row);
  }
  std::string text = "\n" + table.Render();
  for (size_t i = 0; i < variants.size(); ++i) {
    const Totals& total = evaluation.results[i].total;
    if (total.counts.truncated != 0) text += OverflowLine(variants[i], total);
    text +=
        WrappedSumsLine(variants[i], total) + StopsLine(task, variants[i], evaluation.results[i]);
  }
  text += SubsetLines(task, variants, evaluation);
  return task.has_noise_floor() && !evaluation.reference
             ? text + PerplexityLines(variants, evaluation)
             : text;
}

// What each of the numerics loses against what --reference names.
std::string ReferenceLines(const Workload& workload, std::span<const Variant> variants,
                           const Evaluation& evaluation, const LossWords& words) {
  if (!evaluation.reference) return "";
  if (words.is_snr() || !workload.names_reference())
    return fmt::format("The reference is {}.\n", words.reference());
  const Metric& own = evaluation.reference->front();
  std::string text = fmt::format("The reference is {}{}.\n", words.reference(),
                                 own.value && words.title() == workload.task().scoring().title
                                     ? ", with " + DescribeMetric(own)
                                     : "");
  for (size_t i = 0; i < variants.size(); ++i) {
    const Loss& loss = evaluation.results[i].loss;
    text += fmt::format("Against it, {} loses {} of {} (95% interval {} to {}).\n",
                        DescribeSetups(variants[i].setups()), words.WithUnit(loss.value),
                        words.title(), words.Cell(loss.lower), words.Cell(loss.upper));
  }
  return text;
}

// For each of the numerics whose energy is not that of a single unit.
std::string SeparateUnitsLines(const EnergyModel& model, std::span<const Variant> variants) {
  std::string text;
  for (const Variant& variant : variants) {
    const std::vector<std::string> units = model.UnitsFor(variant.setups());
    if (!variant.price.total || units.size() < 2) continue;
    text += fmt::format(
        "{} is priced on {} separate units, with the area of the largest: {}. No single unit has "
        "this energy.\n",
        variants.size() == 1 ? "The network" : DescribeSetups(variant.setups()), units.size(),
        Listed(units));
  }
  return text;
}

}  // namespace

std::string PredictionText(const Prediction& prediction) {
  std::string text = Printable(prediction.input);
  if (prediction.label) text += fmt::format(" (label {})", *prediction.label);
  if (!prediction.stopped_at.empty())
    text += "\n  stopped at infinite sums in " + Printable(prediction.stopped_at);
  for (size_t rank = 0; rank < prediction.classes.size(); ++rank) {
    const int64_t output = prediction.classes[rank];
    text += fmt::format("\n  {:6.2f}%  {:4}", 100 * prediction.probabilities[rank], output);
    if (!prediction.names.empty()) text += "  " + Printable(prediction.names[rank]);
  }
  return text + "\n\n";
}

std::string RunSummary(const Workload& workload, std::span<const Variant> variants,
                       const Evaluation& evaluation, const Json& document) {
  const Task& task = workload.task();
  const LossWords words(document);
  const std::string reference = ReferenceLines(workload, variants, evaluation, words);
  Json energies = Json::array();
  for (const Variant& variant : variants) energies.push_back(EnergyJson(variant.price.total));
  const std::string note = SeparateUnitsLines(workload.energy_model(), variants) +
                           EnergyNote(document["energy_basis"], energies, task.noun());
  const Evaluated& first = evaluation.results.front();
  // A list of classes for each input speaks for itself.
  std::string text =
      (task.scoring().name == NameOf(MetricName::kTop1) ? "" : words.Choice()) +
      QuantizationNote(workload, variants.front().setups()) +
      StoredLayersNote(StoredLayersJson(workload.network(), variants.front().emulation),
                       workload.network()) +
      DescribeSamples(workload, evaluation);
  const Execution execution = workload.backend().execution();
  std::string machine = fmt::format("{}, {}", execution.isa, Counted(execution.threads, "thread"));
  const std::string& backend = execution.backend;
  const auto uses_backend = [&](const Variant& variant) {
    return std::ranges::any_of(variant.setups(), [&](const LayerSetup& setup) {
      return !CpuFallbackWarning(backend, setup.numerics);
    });
  };
  if (backend != "cpu" && std::ranges::any_of(variants, uses_backend))
    machine = fmt::format("{}, {}", backend, machine);
  if (workload.ranks().size() > 1)
    machine += fmt::format(" on each of {} ranks", workload.ranks().size());
  if (variants.size() > 1)
    return fmt::format("{} ({})\n{}{}{}{}", text, machine,
                       ComparisonTable(task, variants, evaluation), reference, note,
                       ChipVerdicts(document));
  text += fmt::format(", at {} {} ({})\n", SpeedCell(task, evaluation, first), SpeedUnit(task),
                      machine);
  if (const std::string metrics = DescribeMetrics(first.metrics); !metrics.empty()) {
    text += metrics + "\n";
  }
  text += reference;
  if (task.has_noise_floor() && IsEmulated(variants.front().numerics) && !evaluation.reference)
    text += "--compare fp32 adds the KL divergence from FP32, and the noise floor.\n";
  text += OverflowLine(variants.front(), first.total) +
          WrappedSumsLine(variants.front(), first.total) +
          StopsLine(task, variants.front(), first) + SubsetLines(task, variants, evaluation);
  if (energies[0].is_null()) return text;
  const size_t units = workload.energy_model().UnitsFor(variants.front().setups()).size();
  return fmt::format(
      "{}On {}{}: {}\n{}{}", text, energies[0]["unit"].get<std::string>(),
      units > 1 ? fmt::format(", as {} units", units) : "", DescribeEnergy(energies[0]),
      document.contains("layers") ? ArrayTable(document["layers"], energies[0]) : "", note);
}

std::string PredictionCsvHeader(const Task& task, size_t top) {
  CsvRow row;
  row.Text("input");
  for (const std::string& column : task.PredictionColumns(top)) row.Text(column);
  return row.Line();
}

std::string PredictionCsv(const Task& task, size_t top, const Prediction& prediction) {
  CsvRow row;
  row.Text(prediction.input);
  if (prediction.perplexity)
    return row.Number(std::to_string(prediction.tokens))
        .Number(fmt::format("{}", *prediction.perplexity))
        .Line();
  const size_t columns = prediction.classes.empty() ? task.PredictionColumns(top).size() : 0;
  if (columns == 1)
    return row.Number(prediction.metric ? fmt::format("{}", *prediction.metric) : "").Line();
  row.Number(prediction.label ? std::to_string(*prediction.label) : "");
  for (size_t column = 1; column < columns; ++column) row.Number("");  // of an input that stopped
  for (size_t rank = 0; rank < prediction.classes.size(); ++rank) {
    const int64_t output = prediction.classes[rank];
    row.Number(std::to_string(output)).Text(prediction.names.empty() ? "" : prediction.names[rank]);
    row.Number(fmt::format("{}", prediction.scores[rank]));
  }
  return row.Line();
}

}  // namespace mgs
