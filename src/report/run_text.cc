#include <algorithm>
#include <cmath>
#include <numeric>

#include "numerics/fp8.h"
#include "numerics/settings.h"
#include "report/csv.h"
#include "report/run_report.h"
#include "report/study_report.h"
#include "report/table.h"
#include "util/text.h"

namespace mgs {
namespace {

// Some models end in a Softmax, and most do not.
std::vector<double> Probabilities(const std::vector<float>& output) {
  std::vector<double> values(output.begin(), output.end());
  const auto total = [&] { return std::accumulate(values.begin(), values.end(), 0.0); };
  const auto [min, max] = std::ranges::minmax(values);
  if (min >= 0 && std::abs(total() - 1) < 0.05) return values;
  for (double& value : values) value = std::exp(value - max);
  const double sum = total();
  for (double& value : values) value /= sum;
  return values;
}

std::string OverflowLine(const Variant& variant, const Totals& total) {
  const Counts& counts = total.counts;
  const std::string numerics = DescribePlans(variant.plans());
  const Numerics commonest = CommonestNumerics(variant.plans());
  if (!commonest.counts || !HasNarrowRegister(commonest)) {
    return fmt::format("{}: {} MACs\n", numerics, Abbreviated(counts.macs));
  }
  std::string details = Percent(Ratio(counts.overflows, counts.macs));
  if (counts.bypasses != 0) {
    details += fmt::format("; {} spills, {} bypasses", Abbreviated(counts.spills),
                           Abbreviated(counts.bypasses));
  }
  if (IsFp8(commonest.format)) {
    details +=
        fmt::format("; {} skipped, {} products saturated",
                    Percent(Ratio(counts.skipped, counts.macs)), Abbreviated(counts.saturated));
  }
  return fmt::format("{}: {} overflows in {} MACs ({}), {:.2f} bits on average\n", numerics,
                     Abbreviated(counts.overflows), Abbreviated(counts.macs), details,
                     total.AvgBits().value_or(0));
}

std::string Speed(const Evaluation& evaluation, const Outcome& outcome) {
  return fmt::format("{:.1f}", static_cast<double>(evaluation.images) / outcome.seconds);
}

std::string ComparisonTable(std::span<const Variant> variants, const Evaluation& evaluation) {
  Table table({"numerics", "top-1", "top-5", "same class", "overflows", "avg bits", "images/s"}, 1);
  for (size_t i = 0; i < variants.size(); ++i) {
    const Outcome& outcome = evaluation.outcomes[i];
    const Counts& counts = outcome.total.counts;
    const Numerics numerics = CommonestNumerics(variants[i].plans());
    const bool counted = numerics.counts && HasNarrowRegister(numerics);
    table.AddRow({DescribePlans(variants[i].plans()),
                  Percent(evaluation.Accuracy(outcome.hits.top1)),
                  Percent(evaluation.Accuracy(outcome.hits.top5)),
                  Percent(Ratio(outcome.hits.agreements, evaluation.images)),
                  counted ? Percent(Ratio(counts.overflows, counts.macs)) : "-",
                  outcome.total.AvgBits() ? fmt::format("{:.2f}", *outcome.total.AvgBits()) : "-",
                  Speed(evaluation, outcome)});
  }
  return "\n" + table.Render();
}

}  // namespace

std::string PredictionText(const Classes& classes, const Prediction& prediction) {
  const std::vector<double> probabilities = Probabilities(prediction.output);
  std::string text = Printable(prediction.input);
  if (prediction.label) text += fmt::format(" (label {})", *prediction.label);
  for (const int64_t output : prediction.classes) {
    text += fmt::format("\n  {:6.2f}%  {:4}", 100 * probabilities[output], output);
    if (classes.has_names()) text += "  " + Printable(classes.NameOf(output));
  }
  return text + "\n\n";
}

std::string RunSummary(const Study& study, std::span<const Variant> variants,
                       const Evaluation& evaluation) {
  const Outcome& first = evaluation.outcomes.front();
  std::string text = QuantizationNote(study, variants.front().plans()) + DescribeImages(evaluation);
  std::string machine = fmt::format("{}, {} thread{}", NameOf(study.isa()), study.threads(),
                                    study.threads() == 1 ? "" : "s");
  if (study.ranks().size() > 1)
    machine += fmt::format(" on each of {} ranks", study.ranks().size());
  if (variants.size() > 1)
    return fmt::format("{} ({})\n{}", text, machine, ComparisonTable(variants, evaluation));
  text += fmt::format(", at {} images/s ({})\n", Speed(evaluation, first), machine);
  if (evaluation.labelled != 0) {
    text += fmt::format("top-1 {}, top-5 {}\n", Percent(evaluation.Accuracy(first.hits.top1)),
                        Percent(evaluation.Accuracy(first.hits.top5)));
  }
  return text + OverflowLine(variants.front(), first.total);
}

std::string PredictionCsvHeader(size_t top) {
  CsvRow row;
  row.Text("input").Text("label");
  for (size_t rank = 1; rank <= top; ++rank) {
    for (const char* column : {"class", "name", "score"})
      row.Text(fmt::format("{}{}", column, rank));
  }
  return row.Line();
}

std::string PredictionCsv(const Classes& classes, const Prediction& prediction) {
  CsvRow row;
  row.Text(prediction.input).Number(prediction.label ? std::to_string(*prediction.label) : "");
  for (const int64_t output : prediction.classes) {
    row.Number(std::to_string(output)).Text(classes.NameOf(output));
    row.Number(fmt::format("{}", prediction.output[output]));
  }
  return row.Line();
}

}  // namespace mgs
