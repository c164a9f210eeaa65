#include "report/run_report.h"

#include <algorithm>

#include "numerics/settings.h"
#include "report/csv.h"
#include "report/table.h"
#include "util/text.h"

namespace mgs {
namespace {

uint64_t TotalMacs(const Inspection& inspection) {
  uint64_t macs = 0;
  for (const Inspection::Layer& layer : inspection.layers) macs += layer.macs;
  return macs;
}

std::string OperandText(const Numerics& numerics) {
  if (!HasIntegerOperands(numerics)) return NameOf(numerics.format);
  return fmt::format("{}/{}", numerics.weight_bits, numerics.act_bits);
}

std::string UnsupportedText(const std::vector<UnsupportedOp>& unsupported) {
  Table table({"unsupported operator", "first node", "nodes"}, 2);
  for (const auto& [op, count, first_node] : unsupported) {
    table.AddRow({op, first_node, std::to_string(count)});
  }
  return table.Render();
}

}  // namespace

std::string InspectionText(const Inspection& inspection) {
  if (!inspection.unsupported.empty()) return UnsupportedText(inspection.unsupported);
  std::vector<std::string> headings = {"layer", "kind",      "output", "operands", "K",
                                       "MACs",  "safe bits", "A2Q",    "A2Q+"};
  const bool has_trees = std::ranges::any_of(
      inspection.layers, [](auto& layer) { return layer.addend_bits.has_value(); });
  if (has_trees) headings.emplace_back("tree bits");
  const bool has_flushes = std::ranges::any_of(
      inspection.layers, [](auto& layer) { return layer.flush_bits.has_value(); });
  if (has_flushes) headings.emplace_back("flush bits");
  Table table(headings, 3);
  std::string notes =
      has_trees ? "tree bits: with these weights, no input overflows a tree this wide.\n" : "";
  if (has_flushes)
    notes += "flush bits: the same as safe bits, for the sums between two flushes.\n";
  for (const Inspection::Layer& layer : inspection.layers) {
    std::vector<std::string> cells = {layer.name,
                                      layer.kind,
                                      ToString(layer.output_shape),
                                      OperandText(layer.numerics),
                                      WithCommas(layer.length),
                                      Abbreviated(layer.macs)};
    for (const std::optional<int> width : {layer.safe_bits, layer.a2q_bits, layer.a2q_plus_bits}) {
      cells.push_back(width ? std::to_string(*width) : "-");
    }
    if (layer.zero_centred == false) cells.back() = "(" + cells.back() + ")";
    if (has_trees) cells.push_back(layer.addend_bits ? std::to_string(*layer.addend_bits) : "-");
    if (has_flushes) cells.push_back(layer.flush_bits ? std::to_string(*layer.flush_bits) : "-");
    table.AddRow(cells);
    if (layer.input_is_float) {
      notes +=
          Printable(fmt::format(
              "'{}' gets an input that the model does not quantize, so --act-bits sets its width",
              layer.name)) +
          "\n";
    }
    if (!layer.fp32_reason.empty()) {
      notes +=
          Printable(fmt::format("'{}' runs in FP32: {}", layer.name, layer.fp32_reason)) + "\n";
    }
  }
  if (std::ranges::any_of(inspection.layers,
                          [](auto& layer) { return layer.safe_bits.has_value(); })) {
    notes +=
        "safe bits: with these weights, no input overflows an accumulator this wide.\n"
        "A2Q, A2Q+: the least width at which that bound holds. A2Q+ needs zero-centred weights;\n"
        "in brackets they are not, and it guarantees nothing.\n";
  }
  return fmt::format(
      "input {}, output {}, {}, {} MACs an {}{}\n\n{}\n{}", ToString(inspection.input_shape),
      ToString(inspection.output_shape), Counted(inspection.layers.size(), "layer"),
      Abbreviated(TotalMacs(inspection)), inspection.takes_images ? "image" : "input",
      inspection.arrives_quantized ? ", quantized by the model" : "", table.Render(), notes);
}

std::string InspectionCsv(const Json& document) {
  std::vector<std::string> columns = {"name", "op",        "kind",     "k",
                                      "macs", "safe_bits", "a2q_bits", "a2q_plus_bits"};
  for (const char* key : {"addend_bits", "flush_bits"}) {
    const auto has_it = [&](const Json& layer) { return layer.contains(key); };
    if (std::ranges::any_of(document["layers"], has_it)) columns.emplace_back(key);
  }
  return CsvOf(document["layers"], columns);
}

Json InspectionJson(const Inspection& inspection) {
  Json json = {{"input_shape", inspection.input_shape},
               {"output_shape", inspection.output_shape},
               {"arrives_quantized", inspection.arrives_quantized},
               {"macs", TotalMacs(inspection)},
               {"unsupported", Json::array()},
               {"layers", Json::array()}};
  for (const auto& [op, count, first_node] : inspection.unsupported) {
    json["unsupported"].push_back({{"op", op}, {"count", count}, {"first_node", first_node}});
  }
  for (const Inspection::Layer& layer : inspection.layers) {
    Json entry = {{"name", layer.name},
                  {"op", layer.op},
                  {"kind", layer.kind},
                  {"input_shape", layer.input_shape},
                  {"output_shape", layer.output_shape},
                  {"k", layer.length},
                  {"macs", layer.macs},
                  {"safe_bits", OrNull(layer.safe_bits)},
                  {"a2q_bits", OrNull(layer.a2q_bits)},
                  {"a2q_plus_bits", OrNull(layer.a2q_plus_bits)},
                  {"zero_centred", OrNull(layer.zero_centred)},
                  {"not_emulated", layer.fp32_reason.empty() ? Json() : Json(layer.fp32_reason)}};
    if (layer.addend_bits) entry["addend_bits"] = *layer.addend_bits;
    if (layer.flush_bits) entry["flush_bits"] = *layer.flush_bits;
    entry.update(NumericsJson(layer.numerics));
    entry["safe_bits"] = OrNull(layer.safe_bits);  // what was proved, and not what was asked for
    json["layers"].push_back(entry);
  }
  return json;
}

}  // namespace mgs
