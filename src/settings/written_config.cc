#include "settings/written_config.h"

#include <nlohmann/json.hpp>

#include "numerics/settings.h"
#include "settings/layer_rules.h"
#include "util/text.h"

namespace mgs {
namespace {

using Rule = nlohmann::ordered_json;

// Resolving fills in a width even where there is no narrow register.
Numerics AsAsked(Numerics numerics) {
  if (!HasNarrowRegister(numerics)) numerics.acc_bits = 0;
  return numerics;
}

// A rule that changes the format or the policy resets the fields that are tied to them.
void AddFields(const Numerics& numerics, const Numerics& earlier, bool is_first, Rule& rule) {
  const bool resets = numerics.format != earlier.format || numerics.acc != earlier.acc;
  for (const NumericsField& field : NumericsFields()) {
    const int value = field.Of(numerics);
    const bool is_reset = resets && field.tied_to != NumericsField::TiedTo::kNothing;
    const bool is_basic = is_first && (field.name == "format" || field.name == "acc");
    if (!field.applies(numerics) && (is_reset || is_first || !IsEmulated(numerics))) continue;
    if (!is_basic && value == (is_reset ? field.default_value() : field.Of(earlier))) continue;
    rule[field.name] = field.is_choice() ? Rule(field.Text(value)) : Rule(value);
  }
}

}  // namespace

std::string ConfigText(const Network& network, const std::vector<LayerSetup>& setups) {
  const Numerics commonest = AsAsked(CommonestNumerics(setups));
  Rule for_all = {{"pattern", "*"}};
  AddFields(commonest, {}, true, for_all);
  std::string rules = for_all.dump();
  for (size_t index = 0; index < setups.size(); ++index) {
    const Layer& layer = network.layers()[index];
    const Numerics own = setups[index].emulated ? AsAsked(setups[index].numerics)
                                                : Numerics{.format = Format::kFp32};
    if (own.format == commonest.format && own.acc == commonest.acc &&
        SetUpLayer(network, layer, commonest) == setups[index])
      continue;
    const std::string& name = layer.node->name;
    Rule rule = Printable(name) == name ? Rule{{"name", name}} : Rule{{"number", index + 1}};
    AddFields(own, commonest, false, rule);
    rules += ",\n    " + rule.dump();
  }
  return fmt::format("{{\n  \"version\": {},\n  \"layers\": [\n    {}\n  ]\n}}\n", kConfigVersion,
                     rules);
}

}  // namespace mgs
