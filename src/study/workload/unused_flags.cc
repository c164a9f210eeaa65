#include "study/workload/unused_flags.h"

#include <set>

#include "numerics/fields.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

void WarnOfUnusedCalibration(std::span<const LayerSetup> setups, const Options& options) {
  const CalibrationOptions& given = options.calibration;
  const CalibrationOptions usual;
  const auto warn_if = [&](bool is_changed, const char* name, const char* reason) {
    if (options.from_config.contains(name)) return;  // it may be meant for another model
    if (is_changed || options.named.contains(name)) {
      options.monitor.on_warning(
          fmt::format("{} does not apply, because {}", FlagOf(name), reason));
    }
  };
  if (given.kept) return;
  const bool has_percentile = given.settings.percentile != usual.settings.percentile;
  if (std::ranges::none_of(setups, &LayerSetup::needs_calibration)) {
    constexpr const char* kReason = "no layer is calibrated";
    warn_if(!given.inputs.empty(), "calib", kReason);
    warn_if(given.limit != usual.limit, "calib_limit", kReason);
    warn_if(given.settings.method != usual.settings.method, "calib_method", kReason);
    warn_if(has_percentile, "calib_percentile", kReason);
  } else if (std::ranges::none_of(setups, UsesCalibrationMethod)) {
    constexpr const char* kReason = "--weight-rounding gptq takes the scales with the least error";
    warn_if(given.settings.method != usual.settings.method, "calib_method", kReason);
    warn_if(has_percentile, "calib_percentile", kReason);
  } else if (given.settings.method != CalibrationMethod::kPercentile) {
    warn_if(has_percentile, "calib_percentile", "--calib-method is not percentile");
  }
  if (!given.settings.bias_correction && std::ranges::none_of(setups, &LayerSetup::corrects_bias)) {
    const bool is_by_token = std::ranges::any_of(setups, ScalesEachToken, &LayerSetup::numerics);
    warn_if(true, "no_bias_correction",
            is_by_token ? "--act-scale token corrects no bias" : "no layer has weights to round");
  }
}

}  // namespace

void WarnOfUnusedNumerics(std::span<const Numerics> asked, std::span<const Numerics> ran,
                          const Options& options) {
  for (const NumericsField& field : NumericsFields()) {
    std::set<int> settled;
    if (!field.is_choice() || field.name == "act_scale") settled.insert(0);  // it asks for nothing
    if (!options.named.contains(field.name)) settled.insert(field.default_value());
    for (const Numerics& numerics : ran) {
      if (field.applies(numerics)) settled.insert(field.Of(numerics));
    }
    for (const Numerics& numerics : asked) {
      const bool asks_for_fp32 = !IsEmulated(numerics) && field.applies(numerics);
      const bool is_of_policy = field.name == "operands" && AddsPairs(numerics);
      if (asks_for_fp32 || (is_of_policy && HasStoredOperands(numerics)) ||
          !settled.insert(field.Of(numerics)).second)
        continue;
      const bool could_apply = !is_of_policy && std::ranges::any_of(asked, field.applies);
      options.monitor.on_warning(
          fmt::format("{} {} does not apply{}", FlagOf(field.name), field.Text(field.Of(numerics)),
                      could_apply ? " to any layer, because the model's own quantization or the "
                                    "config overrides it, or no layer is emulated"
                                  : " to " + Describe(Resolve(numerics))));
    }
  }
}

void WarnOfUnusedFlags(std::span<const Numerics> asked, std::span<const LayerSetup> setups,
                       const Options& options) {
  std::vector<Numerics> ran;
  for (const LayerSetup& setup : setups) {
    if (setup.emulated) ran.push_back(setup.numerics);
  }
  WarnOfUnusedNumerics(asked, ran, options);
  WarnOfUnusedCalibration(setups, options);
  const auto is_unlimited = [](const Numerics& each) {
    return HasIntegerOperands(each) && !LimitsSums(each);
  };
  const size_t unlimited = std::ranges::count_if(ran, is_unlimited);
  if (std::ranges::all_of(asked, LimitsSums) && unlimited != 0 && unlimited != ran.size()) {
    options.monitor.on_warning(
        fmt::format("--safe-bits promises nothing for {} without weights of our rounding, or with "
                    "other settings; "
                    "`inspect` and `quantize` list the safe widths",
                    Counted(unlimited, "layer")));
  }
}

}  // namespace mgs
