#include "report/recommend/repeat_flags.h"

#include <algorithm>

#include "numerics/fields.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

// Those of `names` that the request has changed.
void AddGiven(const Request& request, std::initializer_list<const char*> names,
              std::vector<std::string>& flags) {
  for (const char* name : names) {
    const Setting& setting = SettingNamed("recommend", name);
    const Setting::Items items = setting.get(request);
    if (items == setting.get({})) continue;
    flags.push_back(setting.flag());
    if (setting.type == Setting::Type::kSwitch) continue;
    std::string value;
    for (const Setting::Item& item : items) {
      if (!value.empty()) value += setting.type == Setting::Type::kInteger ? "x" : ",";
      value += std::visit([](const auto& each) { return fmt::format("{}", each); }, item);
    }
    flags.push_back(value);
  }
}

}  // namespace

std::vector<std::string> FlagsOf(const Workload& workload, const Request& request,
                                 const Contender& contender, const Candidate& candidate) {
  const Numerics& numerics = candidate.numerics;
  const std::vector<LayerSetup> setups = candidate.rules.SetUp(workload.network(), numerics);
  const bool calibrates = NeedsCalibration(setups);
  const bool quantizes =
      calibrates || std::ranges::any_of(setups, ScalesEachToken, &LayerSetup::numerics);
  std::vector<std::string> flags;
  for (const NumericsField& field : NumericsFields()) {
    // An array has its own defaults.
    const bool is_of_tree = field.name == "lanes" || field.name == "k_order";
    const bool is_usual = field.Of(numerics) == field.default_value() && !field.names_a_point &&
                          !(is_of_tree && workload.energy_model().array);
    const bool is_the_models = field.quantizes && !quantizes && field.name != "operands";
    if (field.applies(numerics) && !is_usual && !is_the_models)
      flags.insert(flags.end(), {FlagOf(field.name), field.Text(field.Of(numerics))});
  }
  if (const Config& given = request.options.config; !given.path.empty() || !given.json.empty())
    flags.insert(flags.end(), {"--config", given.path + given.json});
  if (!candidate.rules.passes().empty())
    flags.insert(flags.end(), {"--passes", candidate.rules.passes()});
  const bool has_method =
      std::ranges::any_of(setups, UsesCalibrationMethod) && HasIntegerOperands(numerics);
  if (has_method)
    flags.insert(flags.end(), {"--calib-method", NameOf(contender.arithmetic.method)});
  flags.insert(flags.end(), {"--unit", candidate.unit.Name()});
  AddGiven(request, {"array"}, flags);
  if (candidate.has_wider_ports)
    flags.insert(flags.end(), {"--ports", candidate.built().ports().Name()});

  const CalibrationOptions& calibration = workload.options().calibration;
  const bool is_file = calibration.kept && !calibration.kept->state()->network;
  // Inputs in memory have no flag.
  const bool is_path = !calibration.kept && calibration.inputs.size() == 1 &&
                       std::holds_alternative<std::monostate>(calibration.inputs[0].content);
  if (is_file || (is_path && calibrates))
    flags.insert(flags.end(), {"--calib", calibration.inputs[0].name});
  if (calibrates && !calibration.kept && calibration.from == CalibrateFrom::kRandom)
    flags.insert(flags.end(), {"--calib-from", NameOf(calibration.from)});
  if (calibrates) AddGiven(request, {"calib_limit", "no_bias_correction"}, flags);
  if (has_method && contender.arithmetic.method == CalibrationMethod::kPercentile)
    AddGiven(request, {"calib_percentile"}, flags);
  AddGiven(request,
           {"preprocess", "mean", "std", "resize", "crop", "interpolation", "channel_order", "exif",
            "model_output", "context", "energy_table"},
           flags);
  return flags;
}

std::vector<std::string> InputFlagsOf(const Request& request) {
  std::vector<std::string> flags;
  AddGiven(request,
           {"limit", "sample", "classes", "labels", "label_offset", "metric", "peak", "reference"},
           flags);
  if (request.recommend.min_snr && !request.options.scoring.metric)
    flags.insert(flags.end(), {"--metric", "snr"});
  return flags;
}

}  // namespace mgs
