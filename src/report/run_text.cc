#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "numerics/fp8.h"
#include "numerics/settings.h"
#include "report/csv.h"
#include "report/run_report.h"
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

double Ratio(uint64_t part, uint64_t whole) {
  return whole == 0 ? 0 : static_cast<double>(part) / static_cast<double>(whole);
}

std::string DescribeVariant(const Variant& variant) {
  const Numerics commonest = CommonestNumerics(variant);
  const std::vector<LayerPlan>& plans = variant.emulation->plans();
  const auto others = std::ranges::count_if(plans, [&](const LayerPlan& plan) {
    return (plan.emulated ? Describe(plan.numerics) : "fp32") != Describe(commonest);
  });
  if (others == 0) return Describe(commonest);
  return fmt::format("{} (but for {} of {} layers)", Describe(commonest), others, plans.size());
}

std::string QuantizationNote(const Study& study, const Variant& variant) {
  if (IsRescaled(variant)) {
    return "The model arrives in FP8. Its operands are rescaled by powers of two, to keep products "
           "within the format.\n";
  }
  if (study.network().arrives_quantized() && variant.numerics.format != Format::kFp32) {
    return "The model arrives quantized, and keeps its own formats, scales and zero points.\n";
  }
  if (study.calibration_images() == 0) return "";
  const bool keeps_weights = std::ranges::any_of(
      variant.emulation->plans(),
      [](const LayerPlan& plan) { return plan.grids[0] != nullptr || plan.grids[1] != nullptr; });
  const char* weights =
      keeps_weights ? "Weights that arrive quantized keep their own widths and scales.\n" : "";
  const StudyOptions& options = study.options();
  const std::string method =
      fmt::format("{}, {} bias correction", NameOf(options.calibration.method),
                  options.calibration.bias_correction ? "with" : "without");
  if (options.calibration_inputs.empty()) {
    return fmt::format(
        "{}Calibrated on the first {} of the inputs ({}); --calib names other images.\n", weights,
        study.calibration_images(), method);
  }
  return fmt::format("{}Calibrated on {} image(s) of {} ({}).\n", weights,
                     study.calibration_images(), Printable(options.calibration_inputs.front()),
                     method);
}

std::string OverflowLine(const Variant& variant, const Totals& total) {
  const Counts& counts = total.counts;
  const std::string numerics = DescribeVariant(variant);
  const Numerics commonest = CommonestNumerics(variant);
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
                     total.avg_bits.value_or(0));
}

std::string Speed(const Evaluation& evaluation, const Outcome& outcome) {
  return fmt::format("{:.1f}", static_cast<double>(evaluation.images) / outcome.seconds);
}

std::string ComparisonTable(std::span<const Variant> variants, const Evaluation& evaluation) {
  Table table({"numerics", "top-1", "top-5", "same class", "overflows", "avg bits", "images/s"}, 1);
  for (size_t i = 0; i < variants.size(); ++i) {
    const Outcome& outcome = evaluation.outcomes[i];
    const Counts& counts = outcome.total.counts;
    const Numerics numerics = CommonestNumerics(variants[i]);
    const bool counted = numerics.counts && HasNarrowRegister(numerics);
    table.AddRow({DescribeVariant(variants[i]), Percent(evaluation.Accuracy(outcome.top1_hits)),
                  Percent(evaluation.Accuracy(outcome.top5_hits)),
                  Percent(Ratio(outcome.agreements, evaluation.images)),
                  counted ? Percent(Ratio(counts.overflows, counts.macs)) : "-",
                  outcome.total.avg_bits ? fmt::format("{:.2f}", *outcome.total.avg_bits) : "-",
                  Speed(evaluation, outcome)});
  }
  return "\n" + table.Render();
}

}  // namespace

Numerics CommonestNumerics(const Variant& variant) {
  std::map<std::string, int> layers;
  Numerics commonest{.format = Format::kFp32, .counts = variant.numerics.counts};
  int most = 0;
  for (const LayerPlan& plan : variant.emulation->plans()) {
    if (plan.emulated && ++layers[Describe(plan.numerics)] > most) {
      ++most;
      commonest = plan.numerics;
    }
  }
  return commonest;
}

bool IsRescaled(const Variant& variant) {
  return std::ranges::any_of(variant.emulation->plans(), [](const LayerPlan& plan) {
    return IsFp8(plan.numerics.format) && plan.numerics.acc != Accumulator::kWide &&
           (plan.grids[0] != nullptr || plan.grids[1] != nullptr);
  });
}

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
  std::string text = QuantizationNote(study, variants.front());
  text +=
      fmt::format("{} image{}", WithCommas(evaluation.images), evaluation.images == 1 ? "" : "s");
  if (evaluation.labelled != 0 && evaluation.labelled != evaluation.images) {
    text += fmt::format(", {} with labels", WithCommas(evaluation.labelled));
  }
  if (!evaluation.unreadable.empty()) {
    text += fmt::format(", and {} unreadable left out", WithCommas(evaluation.unreadable.size()));
  }
  const std::string machine = fmt::format("{}, {} thread{}", NameOf(study.isa()), study.threads(),
                                          study.threads() == 1 ? "" : "s");
  if (variants.size() > 1)
    return fmt::format("{} ({})\n{}", text, machine, ComparisonTable(variants, evaluation));
  text += fmt::format(", at {} images/s ({})\n", Speed(evaluation, first), machine);
  if (evaluation.labelled != 0) {
    text += fmt::format("top-1 {}, top-5 {}\n", Percent(evaluation.Accuracy(first.top1_hits)),
                        Percent(evaluation.Accuracy(first.top5_hits)));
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
