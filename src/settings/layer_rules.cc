#include "settings/layer_rules.h"

#include <fnmatch.h>

#include <filesystem>
#include <regex>

#include "numerics/settings.h"
#include "util/fail.h"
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

LayerRules::Rule ParseRule(json object) {
  if (!object.is_object()) Fail("it is not an object");
  LayerRules::Rule rule;
  Take(object, "name", rule.name);
  Take(object, "pattern", rule.pattern);
  Take(object, "kind", rule.kind);
  Take(object, "number", rule.number);
  for (const NumericsField& field : NumericsFields()) {
    const std::string key(field.name);
    std::optional<std::string> choice;
    std::optional<int> value;
    field.is_choice() ? Take(object, key.c_str(), choice) : Take(object, key.c_str(), value);
    if (choice) value = field.ParseChoice(key, *choice);
    if (value) rule.values.emplace_back(&field, *value);
  }
  if (!object.empty()) Fail("'{}' is not a known key", object.begin().key());
  if (!rule.name && !rule.pattern && !rule.kind && !rule.number)
    Fail("it has no name, pattern or kind, and no number");
  return rule;
}

// A shell pattern for the whole name.
bool MatchesPattern(const std::string& pattern, const std::string& name) {
  return fnmatch(pattern.c_str(), name.c_str(), 0) == 0;
}

bool Matches(const LayerRules::Rule& rule, const Layer& layer, size_t number, bool is_head) {
  return (!rule.number || std::cmp_equal(*rule.number, number)) &&
         (!rule.name || *rule.name == layer.node->name) &&
         (!rule.kind || *rule.kind == layer.kind || (*rule.kind == LayerKind::kHead && is_head)) &&
         (!rule.pattern || MatchesPattern(*rule.pattern, layer.node->name));
}

void Apply(const LayerRules::Rule& rule, Numerics& numerics) {
  const auto set_values = [&](Numerics& target) {
    for (const auto& [field, value] : rule.values) field->access.set(target, value);
  };
  Numerics changed = numerics;
  set_values(changed);
  // A width or a flush period that was meant for another format or policy does not carry over.
  const bool new_format = changed.format != numerics.format;
  const bool new_policy = new_format || changed.acc != numerics.acc;
  const bool involves_floats =
      FamilyOf(changed.format) == Family::kFloat || IsFnuz(changed.format) || BlockRuleOf(numerics);
  for (const NumericsField& field : NumericsFields()) {
    if ((field.tied_to == NumericsField::TiedTo::kFormat && new_format) ||
        (field.tied_to == NumericsField::TiedTo::kPolicy && new_policy)) {
      field.access.set(numerics, field.default_value());
    }
  }
  // Nor does a policy that the new format lacks, if the newer float formats or blocks are involved.
  if (new_format && involves_floats && !HasPolicy(changed.format, numerics.acc))
    numerics.acc = DefaultPolicy(changed.format);
  // Nor do lanes, where there can be none.
  changed = numerics;
  set_values(changed);
  DropNeedlessOrder(changed);
  numerics.lanes = changed.lanes;
  numerics.k_order = changed.k_order;
  set_values(numerics);
}

json RuleFor(const LayerRules::Widths& own) {
  json rule = own.name.empty() ? json{{"number", own.number}} : json{{"name", own.name}};
  if (own.weight_bits != 0) rule.update({{"weight_bits", own.weight_bits}, {"weight_passes", 2}});
  if (own.act_bits != 0) rule.update({{"act_bits", own.act_bits}, {"act_passes", 2}});
  rule["safe_bits"] = 0;
  return rule;
}

LayerRules::Widths ParsePasses(const std::string& text) {
  static const std::regex form(R"(([1-9]\d{0,5}):(?=.)(?:w([1-9]\d?))?(?:a([1-9]\d?))?)");
  std::smatch parts;
  if (!std::regex_match(text, parts, form))
    FailUsage("--passes: '{}' is not a layer's number with bits, as 1:w9, 1:a10 and 1:w9a10 are",
              text);
  const auto part = [&](size_t i) { return parts[i].matched ? std::stoi(parts[i]) : 0; };
  return {static_cast<size_t>(part(1)), "", part(2), part(3)};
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

std::vector<size_t> LayersNamed(const Network& network, const std::string& name) {
  std::vector<size_t> named;
  std::vector<size_t> matching;
  for (size_t index = 0; index < network.layers().size(); ++index) {
    const std::string& own = network.layers()[index].node->name;
    if (own == name) named.push_back(index);
    if (MatchesPattern(name, own)) matching.push_back(index);
  }
  if (named.empty() && matching.empty())
    Fail("--layer '{}': it matches no layer; `mgs-infer inspect` lists them", name);
  return named.empty() ? matching : named;
}

LayerRules LayerRules::Load(const Config& config) {
  if (!config.passes.empty()) {
    const LayerRules given = Load({config.path, config.json, ""});
    json document = given.source_.empty()
                        ? json{{"version", kConfigVersion}, {"layers", json::array()}}
                        : json::parse(given.text_);
    for (const std::string& each : SplitFields(config.passes, ','))
      document["layers"].push_back(RuleFor(ParsePasses(each)));
    LayerRules all = Parse(document.dump());
    all.source_ = given.source_.empty() ? "--passes" : given.source_ + " with --passes";
    return all;
  }
  if (config.path.empty() && config.json.empty()) return {};
  if (!config.path.empty() && !config.json.empty()) {
    FailUsage("--config: give its path or its text, not both");
  }
  std::error_code ignored;
  const bool is_file = !config.path.empty() && (!config.path.starts_with('{') ||
                                                std::filesystem::exists(config.path, ignored));
  const std::string source = is_file ? config.path : "<config>";
  LayerRules rules = InFile(source, [&] {
    return Parse(is_file ? ReadTextFile(config.path) : config.path + config.json);
  });
  rules.source_ = source;
  return rules;
}

LayerRules LayerRules::Parse(std::string_view text) {
  json document = ParseJson(text);
  LayerRules config;
  config.text_ = document.dump();
  std::optional<int> version;
  Take(document, "version", version);
  if (!version) Fail("it does not start as a config does: {{\"version\": 1, \"layers\": [");
  if (*version != kConfigVersion && *version != kConfigWithSettingsVersion)
    Fail("it has version {}; this release reads 1 and 2", *version);
  if (version == kConfigWithSettingsVersion) document.erase("settings");  // see stored_settings.h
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

LayerRules LayerRules::With(std::span<const Widths> widths) const {
  json layers = empty() ? json::array() : json::parse(text_)["layers"];
  std::string passes;
  for (const Widths& own : widths) {
    layers.push_back(RuleFor(own));
    passes += fmt::format("{}{}:", passes.empty() ? "" : ",", own.number);
    if (own.weight_bits != 0) passes += fmt::format("w{}", own.weight_bits);
    if (own.act_bits != 0) passes += fmt::format("a{}", own.act_bits);
  }
  if (layers.empty()) return {};
  LayerRules all = Parse(json{{"version", kConfigVersion}, {"layers", layers}}.dump(
      -1, ' ', false, json::error_handler_t::replace));
  all.source_ = source_;
  all.passes_ = passes;
  return all;
}

LayerRules LayerRules::ForAnyModel() const {
  LayerRules lenient = *this;
  lenient.must_match_ = false;
  return lenient;
}

void LayerRules::CheckOnlyOperands(std::string_view reason) const {
  for (size_t i = 0; i < rules_.size(); ++i) {
    for (const auto& [field, value] : rules_[i].values) {
      if (!field->quantizes && !field->name.ends_with("_passes"))
        Fail("{}: rule {} sets {}, but {}", source_, i + 1, field->name, reason);
    }
  }
}

std::vector<LayerSetup> LayerRules::SetUp(const Network& network, const Numerics& base) const {
  std::vector<bool> used(rules_.size());
  std::vector<LayerSetup> setups;
  for (const Layer& layer : network.layers()) {
    Numerics numerics = base;
    for (size_t i = 0; i < rules_.size(); ++i) {
      if (!Matches(rules_[i], layer, setups.size() + 1, &layer == network.head())) continue;
      Apply(rules_[i], numerics);
      used[i] = true;
    }
    if (numerics != base) {
      InFile(fmt::format("{}: for {}", source_, layer.node->Label()),
             [&] { return Resolve(numerics); });
    }
    setups.push_back(SetUpLayer(network, layer, numerics));
  }
  for (size_t i = 0; i < rules_.size(); ++i) {
    if (used[i] || !must_match_) continue;
    const Rule& rule = rules_[i];
    Fail("{}: rule {} ('{}') matches no layer; `mgs-infer inspect` lists them", source_, i + 1,
         rule.name.value_or(rule.pattern.value_or(
             rule.kind ? NameOf(*rule.kind) : fmt::format("number {}", rule.number.value_or(0)))));
  }
  return setups;
}

Numerics LayerRules::AllOver(Numerics base) const {
  for (const Rule& rule : rules_) Apply(rule, base);
  return base;
}

}  // namespace mgs
