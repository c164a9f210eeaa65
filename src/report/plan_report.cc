#include "numerics/settings.h"
#include "report/cells.h"
#include "report/profile_report.h"

namespace mgs {

std::string PlanFile(const Network& network, const Numerics& base, const LayerRules& rules,
                     const std::vector<LayerSetup>& setups) {
  // The widths suit these operands only, so the plan carries them.
  Json operands = {{"pattern", "*"}};
  for (const NumericsField& field : NumericsFields()) {
    if (field.quantizes && field.is_listed(base)) {
      operands[std::string(field.name)] = FieldJson(field, base);
    }
  }
  if (network.arrives_quantized())
    operands = {{"pattern", "*"}, {"operands", NameOf(base.operands)}};
  Json layers = Json::array({operands});
  if (const Json given = Json::parse(rules.text()); !given.is_null()) {
    layers.insert(layers.end(), given["layers"].begin(), given["layers"].end());
  }
  for (size_t index = 0; index < setups.size(); ++index) {
    if (!IsMgs(setups[index].numerics)) continue;
    const Node& node = *network.layers()[index].node;
    if (Json::parse(Compact(node.name)) != node.name) {
      Fail("{}: its name is not UTF-8, so a plan cannot hold it", node.Label());
    }
    layers.push_back({{"name", node.name}, {"acc_bits", setups[index].numerics.acc_bits}});
  }
  return Serialize({{"version", kConfigVersion}, {"layers", layers}});
}

std::string PlanText(const Json& document) {
  Table table({"layer", "K", "MACs", "width", "avg bits",
               fmt::format("at {} bits", CountCell(document["acc_bits"]))},
              1);
  for (const Json& layer : document["layers"]) {
    table.AddRow({layer["name"], WithCommas(layer["k"]), Abbreviated(layer["macs"]),
                  CountCell(layer["best_acc_bits"]), BitsCell(layer["best_avg_bits"]),
                  BitsCell(layer["avg_bits"])});
  }
  std::string text = table.Render() + "\n" + GainText(document["plan"], document);
  if (const Json& check = document["check"]; !check.is_null()) {
    text += fmt::format("On {} of --check:\n{}", Counted(check["images"], NounOf(document)),
                        GainText(check, document));
  }
  return text + EnergyText(document, document["plan"]["energy"]);
}

}  // namespace mgs
