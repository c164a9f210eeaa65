#include "settings/stored_settings.h"

#include <filesystem>

#include "cost/arrays/array.h"
#include "numerics/fields.h"
#include "numerics/settings.h"
#include "settings/layer_rules.h"
#include "util/json_input.h"
#include "util/text.h"

namespace mgs {
namespace {

using SettingNames = std::initializer_list<std::string_view>;

// A config may have these two kinds. The first holds for any model on a design's hardware.
const SettingNames kOfHardware = {"unit",
                                  "ports",
                                  "array",
                                  "energy_table",
                                  "calib_method",
                                  "calib_percentile",
                                  "no_bias_correction"};
const SettingNames kOfOneModel = {
    "calib", "calib_from",    "calib_limit",   "preprocess", "mean",         "std",    "resize",
    "crop",  "interpolation", "channel_order", "exif",       "model_output", "context"};
// All workloads share these.
const SettingNames kOfWholeSearch = {"array",   "workloads", "proved",       "objective", "out",
                                     "force",   "journal",   "format",       "acc",       "lanes",
                                     "k_order", "unit",      "energy_table", "threads",   "isa",
                                     "backend", "no_mpi",    "json",         "csv",       "html"};

bool IsAmong(std::string_view name, SettingNames names) {
  return std::ranges::count(names, name) != 0;
}

// A fault in a file is bad input, not bad usage.
template <typename Work>
auto AsFaultOf(std::string_view place, Work work) {
  try {
    return work();
  } catch (const Error& error) {
    Fail("{}: {}", place, error.what());
  }
}

// Some settings take a name or a path, and the name of a preset stays as it is.
std::string PathFrom(const std::filesystem::path& folder, const std::string& text,
                     bool may_be_name) {
  std::error_code ignored;
  const bool is_name = may_be_name && text.find_first_of("/.") == text.npos &&
                       !std::filesystem::is_regular_file(folder / text, ignored);
  return is_name || text.empty() ? text : (folder / text).string();
}

void SetFromJson(const Setting& setting, const nlohmann::json& value,
                 const std::filesystem::path& folder, Request& request) {
  const bool is_path = setting.type == Setting::Type::kPath;
  Setting::Items items;
  for (const nlohmann::json& item : value.is_array() ? value : nlohmann::json::array({value})) {
    if (item.is_string()) {
      const std::string text = item;
      items.emplace_back(
          is_path ? PathFrom(folder, text, setting.placeholder.find('|') != text.npos) : text);
    } else if (item.is_boolean()) {
      items.emplace_back(item.get<bool>());
    } else if (const std::optional<int64_t> integer = ParseInteger(item.dump())) {
      items.emplace_back(*integer);
    } else if (item.is_number()) {
      items.emplace_back(item.get<double>());
    } else {
      Fail("{}: {} is not a text, a number, true or false", setting.name, item.dump());
    }
  }
  setting.set(request, items);
}

bool IsGiven(const Setting& setting, const Request& request) {
  return request.options.named.contains(setting.name) || setting.get(request) != setting.get({});
}

// The config of a 0.2.0 design has only the numerics, and its report has the rest.
nlohmann::json SettingsInReport(const std::filesystem::path& design) {
  const std::filesystem::path path = design / "report.json";
  return AsFaultOf(path.string(), [&] {
    const nlohmann::json best = [&] {
      const nlohmann::json report = ParseJson(ReadTextFile(path));
      return report.is_object() ? report.value("best", nlohmann::json()) : nlohmann::json();
    }();
    if (!best.is_object() || !best.value("hardware", nlohmann::json()).is_string() ||
        !best.contains(nlohmann::json::json_pointer("/energy/unit")))
      Fail("it does not name a design");
    nlohmann::json settings = {{"unit", best["energy"]["unit"]}};
    const std::string hardware = best["hardware"];
    if (hardware.find(" x ") != hardware.npos)
      settings["ports"] = hardware.substr(0, hardware.find(','));
    if (!best.value("calib_method", nlohmann::json()).is_null())
      settings["calib_method"] = best["calib_method"];
    return settings;
  });
}

void TakeFromConfig(std::string_view command, Request& request) {
  const LayerRules rules = LayerRules::Load(request.options.config);
  const nlohmann::json config = nlohmann::json::parse(rules.text());
  const bool is_design = !request.run.design.empty();
  if (config.is_null() || (!config.contains("settings") && !is_design)) return;
  const nlohmann::json settings =
      config.contains("settings") ? config["settings"] : SettingsInReport(request.run.design);
  const std::filesystem::path folder =
      std::filesystem::path(request.options.config.path).parent_path();
  const CalibrationOptions& calibration = request.options.calibration;
  const bool has_own_calibration = calibration.kept || !calibration.inputs.empty();
  AsFaultOf(rules.source() + ": settings", [&] {
    if (!settings.is_object()) Fail("they are not an object");
    for (const auto& [name, value] : settings.items()) {
      if (!IsAmong(name, kOfHardware) && !IsAmong(name, kOfOneModel))
        Fail("'{}' is not one that a config may have", name);
      const auto setting = std::ranges::find(SettingsOf(command), name, &Setting::name);
      if (setting == SettingsOf(command).end() || IsGiven(*setting, request)) continue;
      if (IsAmong(name, kOfOneModel) &&
          (is_design || (has_own_calibration && name.starts_with("calib"))))
        continue;
      SetFromJson(*setting, value, folder, request);
      request.options.named.erase(name);
      request.options.from_config.insert(name);
    }
  });
}

void TakeFromArray(Request& request) {
  const ArraySpec array = ArraySpec::Load(request.options.energy.array);
  const auto fill = [&](const char* name, auto& value, auto usual, auto own) {
    if (value == usual && !request.options.named.contains(name)) value = own;
  };
  if (MayHaveLanes(request.numerics)) {
    fill("lanes", request.numerics.lanes, 1, array.lanes);
    fill("k_order", request.numerics.k_order, KOrder::kChw, array.k_order);
  }
  fill("lanes", request.grid.lanes, std::vector{1}, std::vector{array.lanes});
  fill("k_order", request.grid.k_order, std::vector{KOrder::kChw}, std::vector{array.k_order});
}

ListedWorkload WorkloadFrom(nlohmann::json entry, const std::filesystem::path& folder,
                            const Request& shared) {
  if (!entry.is_object()) Fail("it is not an object");
  const auto take_texts = [&](const char* key) {
    if (!entry.contains(key)) Fail("it has no \"{}\"", key);
    const nlohmann::json all =
        entry[key].is_array() ? entry[key] : nlohmann::json::array({entry[key]});
    const auto is_text = [](const nlohmann::json& each) {
      return each.is_string() && !each.get<std::string>().empty();
    };
    if (all.empty() || !std::ranges::all_of(all, is_text) ||
        (all.size() > 1 && key != std::string_view("inputs")))
      Fail("{}: {} is not a text in quotes", key, entry[key].dump());
    entry.erase(key);
    return all.get<std::vector<std::string>>();
  };
  ListedWorkload workload{.model = PathFrom(folder, take_texts("model")[0], false),
                          .request = shared};
  workload.name = entry.contains("name") ? take_texts("name")[0]
                                         : std::filesystem::path(workload.model).stem().string();
  for (const std::string& input : take_texts("inputs"))
    workload.inputs.emplace_back(PathFrom(folder, input, false));
  for (const auto& [name, value] : entry.items()) {
    const Setting& setting = SettingNamed("recommend", name);
    if (IsAmong(setting.name, kOfWholeSearch))
      Fail("{}: it is for all workloads, so give it as a flag", name);
    SetFromJson(setting, value, folder, workload.request);
  }
  return workload;
}

}  // namespace

bool IsSettingOfHardware(std::string_view name) { return IsAmong(name, kOfHardware); }

void TakeStoredSettings(std::string_view command, Request& request) {
  const auto has = [&](const char* name) {
    return std::ranges::count(SettingsOf(command), name, &Setting::name) != 0;
  };
  if (const std::string& design = request.run.design; !design.empty()) {
    Config& config = request.options.config;
    if (!config.path.empty() || !config.json.empty())
      FailUsage("--design: it has a config of its own, so give no --config");
    for (const char* name :
         {"unit", "ports", "array", "acc", "acc_bits", "wide_bits", "lanes", "k_order"}) {
      if (IsGiven(SettingNamed(command, name), request))
        FailUsage("{}: --design says what the hardware is", FlagOf(name));
    }
    config.path = std::filesystem::path(design) / "config.json";
    if (std::error_code ignored; !std::filesystem::exists(config.path, ignored))
      Fail("{}: it has no config.json, so it is not a folder from `recommend --out`", design);
  }
  if (has("config")) TakeFromConfig(command, request);
  if (has("array") && !request.options.energy.array.empty()) TakeFromArray(request);
}

std::vector<ListedWorkload> ReadWorkloads(const Request& shared) {
  constexpr int kVersion = 1;
  const std::string& path = shared.recommend.workloads;
  return AsFaultOf(path, [&] {
    nlohmann::json file = ParseJson(ReadTextFile(path));
    if (!file.is_object() || !file.contains("version"))
      Fail("it does not start as a list of workloads does: {{\"version\": 1, \"workloads\": [");
    if (file["version"] != kVersion)
      Fail("it has version {}; this release reads {}", file["version"].dump(), kVersion);
    const nlohmann::json entries = file["workloads"];
    if (!entries.is_array() || entries.empty()) Fail("it has no list of \"workloads\"");
    file.erase("version");
    file.erase("workloads");
    if (!file.empty()) Fail("'{}' is not a known key", file.begin().key());
    std::vector<ListedWorkload> all;
    for (const nlohmann::json& entry : entries) {
      AsFaultOf(fmt::format("workload {}", all.size() + 1), [&] {
        ListedWorkload workload =
            WorkloadFrom(entry, std::filesystem::path(path).parent_path(), shared);
        if (std::ranges::count(all, workload.name, &ListedWorkload::name) != 0)
          Fail("another is called '{}' too; give each its own \"name\"", workload.name);
        all.push_back(std::move(workload));
      });
    }
    return all;
  });
}

}  // namespace mgs
