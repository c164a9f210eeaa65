#include "tasks/model/model_description.h"

#include <nlohmann/json.hpp>

#include "data/labels/classes.h"
#include "util/text.h"

namespace mgs {
namespace {

constexpr const char* kMetadataKey = "mgs_infer";
constexpr int kNewestVersion = 1;

ModelDescription Parse(const nlohmann::json& json) {
  if (json.at("version") != kNewestVersion) {
    Fail("this release reads only version {}; update mgs-infer", kNewestVersion);
  }
  ModelDescription description;
  if (json.contains("classes")) json.at("classes").get_to(description.classes);
  if (json.contains("causal")) description.is_causal = json.at("causal").get<bool>();
  if (json.contains("max_context")) description.max_context = json.at("max_context").get<int64_t>();
  if (!json.contains("preprocess")) return description;
  const nlohmann::json& settings = json.at("preprocess");
  const auto sizes = [&](const char* key) {
    Shape found;
    for (const double size : settings.value(key, std::vector<double>())) {
      found.push_back(static_cast<int64_t>(std::clamp(size, 0.0, 1e9)));
    }
    return found;
  };
  description.preprocess = {
      settings.value("mean", std::vector<double>()), settings.value("std", std::vector<double>()),
      sizes("resize"), sizes("crop"),
      ParseName<Interpolation>("interpolation", settings.value("interpolation", "bilinear"))};
  Check(description.preprocess, "");
  return description;
}

// ONNX says that case does not matter in these keys and their values.
void ReadOtherMetadata(const Graph& graph, ModelDescription& description) {
  static const std::map<std::string, Preprocess> ranges = {
      {"nominalrange_0_255", {{0}, {1.0 / 255}}},
      {"normalized_0_1", {{0}, {1}}},
      {"normalized_1_1", {{0.5}, {0.5}}}};
  for (const auto& [key, text] : graph.metadata) {
    const std::string value = Lowercase(text);
    if (Lowercase(key) == "image.bitmappixelformat" && value.starts_with("bgr")) {
      description.preprocess.channel_order = ChannelOrder::kBgr;
    } else if (Lowercase(key) == "image.nominalpixelrange" && ranges.contains(value)) {
      description.pixel_range = ranges.at(value);
    } else if (key == "names" && LooksLikeClassJson(text)) {
      try {
        description.other_names = ParseClassJson(text);
      } catch (const Error&) {
        continue;  // they are names of something else
      }
    }
  }
}

}  // namespace

void WriteDescription(const ModelDescription& description,
                      std::map<std::string, std::string>& metadata) {
  const Preprocess& preprocess = description.preprocess;
  nlohmann::json json = {{"version", kNewestVersion}};
  const auto add = [](nlohmann::json& object, const char* key, const auto& list) {
    if (!list.empty()) object[key] = list;
  };
  nlohmann::json settings;
  add(settings, "mean", preprocess.mean);
  add(settings, "std", preprocess.std);
  add(settings, "resize", preprocess.resize);
  add(settings, "crop", preprocess.crop);
  if (preprocess.interpolation) settings["interpolation"] = NameOf(*preprocess.interpolation);
  add(json, "preprocess", settings);
  add(json, "classes", description.classes);
  if (description.is_causal) json["causal"] = *description.is_causal;
  if (description.max_context) json["max_context"] = *description.max_context;
  metadata[kMetadataKey] = json.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
  if (!preprocess.channel_order) return;
  std::erase_if(metadata, [](const auto& entry) {
    return Lowercase(entry.first) == "image.bitmappixelformat";
  });
  if (preprocess.channel_order == ChannelOrder::kBgr) metadata["Image.BitmapPixelFormat"] = "Bgr8";
}

ModelDescription ReadDescription(const Graph& graph) {
  ModelDescription description;
  try {
    const auto entry = graph.metadata.find(kMetadataKey);
    if (entry != graph.metadata.end()) description = Parse(nlohmann::json::parse(entry->second));
  } catch (const std::exception& error) {
    Fail("its '{}' metadata cannot be used: {}", kMetadataKey, error.what());
  }
  ReadOtherMetadata(graph, description);
  return description;
}

}  // namespace mgs
