#include "analysis/config.h"

#include <fnmatch.h>

#include "numerics/settings.h"
#include "util/json_input.h"
#include "util/text.h"

namespace mgs {
namespace {

using nlohmann::json;

// Takes `key` out of `object`, so that what is left at the end is unknown.
template <typename T>
void Take(json& object, const char* key, std::optional<T>& field) {
  if (!object.contains(key)) return;
  const json value = object[key];
  object.erase(key);
  if constexpr (std::is_same_v<T, int>) {
    const std::optional<int64_t> number = ParseInteger(value.dump());
    if (!number || *number < 0 || *number > INT32_MAX)
      Fail("{}: {} is not a count", key, value.dump());
    field = static_cast<int>(*number);
  } else if (!value.is_string()) {
    Fail("{}: {} is not a text in quotes", key, value.dump());
  } else if constexpr (std::is_enum_v<T>) {
    field = ParseName<T>(key, value.get<std::string>());
  } else {
    field = value.get<std::string>();
  }
}

Config::Rule ParseRule(json object) {
  if (!object.is_object()) Fail("it is not an object");
  Config::Rule rule;
  Take(object, "name", rule.name);
  Take(object, "pattern", rule.pattern);
  Take(object, "kind", rule.kind);
  Take(object, "format", rule.format);
  Take(object, "acc", rule.acc);
  Take(object, "weight_scale", rule.weight_scale);
  Take(object, "operands", rule.operands);
  Take(object, "weight_bits", rule.weight_bits);
  Take(object, "act_bits", rule.act_bits);
  Take(object, "acc_bits", rule.acc_bits);
  Take(object, "flush_every", rule.flush_every);
  if (!object.empty()) Fail("'{}' is not a known key", object.begin().key());
  if (!rule.name && !rule.pattern && !rule.kind) Fail("it has no name, pattern or kind");
  return rule;
}

bool Matches(const Config::Rule& rule, const Layer& layer) {
  return (!rule.name || *rule.name == layer.node->name) &&
         (!rule.kind || *rule.kind == layer.kind) &&
         (!rule.pattern || MatchesPattern(*rule.pattern, layer.node->name));
}

void Apply(const Config::Rule& rule, Numerics& numerics) {
  // A width or a flush period that was meant for another format or policy does not carry over.
  if (rule.format && rule.format != numerics.format) numerics.acc_bits = numerics.flush_every = 0;
  if (rule.acc && rule.acc != numerics.acc) numerics.flush_every = 0;
  numerics.format = rule.format.value_or(numerics.format);
  numerics.acc = rule.acc.value_or(numerics.acc);
  numerics.weight_scale = rule.weight_scale.value_or(numerics.weight_scale);
  numerics.operands = rule.operands.value_or(numerics.operands);
  numerics.weight_bits = rule.weight_bits.value_or(numerics.weight_bits);
  numerics.act_bits = rule.act_bits.value_or(numerics.act_bits);
  numerics.acc_bits = rule.acc_bits.value_or(numerics.acc_bits);
  numerics.flush_every = rule.flush_every.value_or(numerics.flush_every);
}

// A fault in a file is bad input, not bad usage.
template <typename Work>
auto InFile(std::string_view place, Work work) {
  try {
    return work();
  } catch (const Error& error) {
    Fail("{}: {}", place, error.what());
  }
}

}  // namespace

bool MatchesPattern(const std::string& pattern, const std::string& name) {
  return fnmatch(pattern.c_str(), name.c_str(), 0) == 0;
}

Config Config::Load(const std::string& path) {
  if (path.empty()) return {};
  Config config = InFile(path, [&] { return Parse(ReadTextFile(path)); });
  config.path_ = path;
  return config;
}

Config Config::Parse(std::string_view text) {
  json document = ParseJson(text);
  Config config;
  config.text_ = document.dump();
  std::optional<int> version;
  Take(document, "version", version);
  if (!version) Fail("it does not start as a config does: {{\"version\": 1, \"layers\": [");
  if (version != kConfigVersion) Fail("it has version {}; this release reads 1", *version);
  const json rules = document["layers"];
  document.erase("layers");
  if (!document.empty()) Fail("'{}' is not a known key", document.begin().key());
  if (!rules.is_array()) Fail("it has no list of \"layers\"");
  for (const json& rule : rules) {
    config.rules_.push_back(
        InFile(fmt::format("rule {}", config.rules_.size() + 1), [&] { return ParseRule(rule); }));
  }
  return config;
}

std::vector<LayerPlan> Config::Plan(const Network& network, const Numerics& base) const {
  std::vector<bool> used(rules_.size());
  std::vector<LayerPlan> plans;
  for (const Layer& layer : network.layers()) {
    Numerics numerics = base;
    for (size_t i = 0; i < rules_.size(); ++i) {
      if (!Matches(rules_[i], layer)) continue;
      Apply(rules_[i], numerics);
      used[i] = true;
    }
    if (numerics != base) {
      InFile(fmt::format("{}: for {}", path_, layer.node->Label()),
             [&] { return Resolve(numerics); });
    }
    plans.push_back(PlanLayer(network, layer, numerics));
  }
  for (size_t i = 0; i < rules_.size(); ++i) {
    if (used[i]) continue;
    const Rule& rule = rules_[i];
    Fail("{}: rule {} ('{}') matches no layer; `mgs-infer inspect` lists them", path_, i + 1,
         rule.name.value_or(rule.pattern.value_or(rule.kind ? NameOf(*rule.kind) : "")));
  }
  return plans;
}

}  // namespace mgs
