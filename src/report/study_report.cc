#include "report/study_report.h"

#include <algorithm>

#include "numerics/fp8.h"
#include "numerics/settings.h"
#include "report/table.h"
#include "util/text.h"

namespace mgs {

Json StudyDocument(std::string_view command, const Study& study, const Json& numerics,
                   const Config& config) {
  const StudyOptions& options = study.options();
  const Preprocess& preprocess = study.preprocess();
  const auto file = [](const std::string& path) { return path.empty() ? Json() : Json(path); };
  Json json = {{"model", options.model}, {"inputs", options.inputs}};
  json.update(numerics);
  json.update(Json{
      {"calib", options.calibration_inputs},
      {"calib_limit", options.calibration_limit},
      {"calib_method", NameOf(options.calibration.method)},
      {"calib_percentile", options.calibration.percentile},
      {"bias_correction", options.calibration.bias_correction},
      {"mean", preprocess.mean},
      {"std", preprocess.std},
      {"resize", preprocess.resize},
      {"crop", preprocess.crop},
      {"interpolation", NameOf(preprocess.interpolation.value_or(Interpolation::kBilinear))},
      {"exif", options.exif},
      {"classes", file(options.classes)},
      {"labels", file(options.labels)},
      {"label_offset", options.label_offset},
      {"limit", options.limit == StudyOptions().limit ? Json() : Json(options.limit)},
      {"strict", options.strict},
      {"isa", NameOf(study.isa())},
      {"threads", study.threads()},
      {"ranks", study.ranks().size()},
      {"config", Json::parse(config.text())},
  });
  Json document = NewDocument(command);
  document["settings"] = json;
  return document;
}

Json ImagesJson(const Study& study, const ImageTally& tally) {
  Json json = {{"images", tally.images},
               {"labelled_images", tally.labelled},
               {"unreadable", Json::array()},
               {"arrives_quantized", study.network().arrives_quantized()},
               {"calibration_images", study.calibration_images()},
               {"calibrated_on_inputs",
                study.calibration_images() != 0 && study.options().calibration_inputs.empty()}};
  for (const auto& [input, problem] : tally.unreadable) {
    json["unreadable"].push_back({{"input", input}, {"reason", problem}});
  }
  return json;
}

Json NotEmulatedJson(const Study& study, const std::vector<LayerPlan>& plans) {
  Json not_emulated = Json::array();
  for (size_t index = 0; index < plans.size(); ++index) {
    if (plans[index].fp32_reason.empty()) continue;
    not_emulated.push_back({{"name", study.network().layers()[index].node->name},
                            {"reason", plans[index].fp32_reason}});
  }
  return not_emulated;
}

bool IsRescaled(const std::vector<LayerPlan>& plans) {
  return std::ranges::any_of(plans, [](const LayerPlan& plan) {
    return IsFp8(plan.numerics.format) && plan.numerics.acc != Accumulator::kWide &&
           (plan.grids[0] != nullptr || plan.grids[1] != nullptr);
  });
}

std::string DescribePlans(const std::vector<LayerPlan>& plans) {
  const Numerics commonest = CommonestNumerics(plans);
  const auto others = std::ranges::count_if(plans, [&](const LayerPlan& plan) {
    return (plan.emulated ? Describe(plan.numerics) : "fp32") != Describe(commonest);
  });
  if (others == 0) return Describe(commonest);
  return fmt::format("{} (but for {} of {} layers)", Describe(commonest), others, plans.size());
}

std::string QuantizationNote(const Study& study, const std::vector<LayerPlan>& plans) {
  if (IsRescaled(plans)) {
    return "The model arrives in FP8. Its operands are rescaled by powers of two, to keep products "
           "within the format.\n";
  }
  if (study.network().arrives_quantized() && std::ranges::any_of(plans, &LayerPlan::emulated)) {
    return "The model arrives quantized, and keeps its own formats, scales and zero points.\n";
  }
  if (study.calibration_images() == 0) return "";
  const bool keeps_weights = std::ranges::any_of(plans, [](const LayerPlan& plan) {
    return plan.grids[0] != nullptr || plan.grids[1] != nullptr;
  });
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

std::string DescribeImages(const ImageTally& tally) {
  std::string text =
      fmt::format("{} image{}", WithCommas(tally.images), tally.images == 1 ? "" : "s");
  if (tally.labelled != 0 && tally.labelled != tally.images) {
    text += fmt::format(", {} with labels", WithCommas(tally.labelled));
  }
  if (!tally.unreadable.empty()) {
    text += fmt::format(", and {} unreadable left out", WithCommas(tally.unreadable.size()));
  }
  return text;
}

}  // namespace mgs
