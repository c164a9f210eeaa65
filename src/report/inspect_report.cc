#include "report/inspect_report.h"

#include <algorithm>

#include "numerics/settings.h"
#include "report/csv.h"
#include "report/json.h"
#include "report/table.h"
#include "util/text.h"

namespace mgs {
namespace {

using LayerFacts = Inspection::LayerFacts;

uint64_t TotalMacs(const Inspection& inspection) {
  uint64_t macs = 0;
  for (const LayerFacts& layer : inspection.layers) macs += layer.macs;
  return macs;
}

// The proven, A2Q and A2Q+ widths, where they apply.
std::array<std::optional<int>, 3> Widths(const LayerFacts& layer) {
  if (!layer.widths) return {};
  if (!layer.has_weights) return {layer.widths->proven, {}, {}};
  return {layer.widths->proven, layer.widths->a2q, layer.widths->a2q_plus};
}

std::string OperandText(const Numerics& numerics) {
  if (numerics.format != Format::kInt) return NameOf(numerics.format);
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
  Table table({"layer", "kind", "output", "operands", "K", "MACs", "safe bits", "A2Q", "A2Q+"}, 3);
  std::string notes;
  for (const LayerFacts& layer : inspection.layers) {
    std::vector<std::string> cells = {layer.name,
                                      layer.kind,
                                      ToString(layer.output_shape),
                                      OperandText(layer.numerics),
                                      WithCommas(layer.length),
                                      Abbreviated(layer.macs)};
    for (const std::optional<int> width : Widths(layer)) {
      cells.push_back(width ? std::to_string(*width) : "-");
    }
    if (layer.widths && !layer.widths->zero_centred) cells.back() = "(" + cells.back() + ")";
    table.AddRow(cells);
    if (!layer.fp32_reason.empty()) {
      notes +=
          Printable(fmt::format("'{}' runs in FP32: {}", layer.name, layer.fp32_reason)) + "\n";
    }
  }
  if (std::ranges::any_of(inspection.layers,
                          [](auto& layer) { return layer.widths.has_value(); })) {
    notes +=
        "safe bits: with these weights, no input overflows an accumulator this wide.\n"
        "A2Q, A2Q+: the least width at which that bound holds. A2Q+ needs zero-centred weights;\n"
        "in brackets they are not, and it guarantees nothing.\n";
  }
  return fmt::format("input {}, output {}, {} layers, {} MACs an image{}\n\n{}\n{}",
                     ToString(inspection.input_shape), ToString(inspection.output_shape),
                     inspection.layers.size(), Abbreviated(TotalMacs(inspection)),
                     inspection.arrives_quantized ? ", quantized by the model" : "", table.Render(),
                     notes);
}

std::string InspectionCsv(const Inspection& inspection) {
  std::string text = "name,op,kind,k,macs,safe_bits,a2q_bits,a2q_plus_bits\n";
  for (const LayerFacts& layer : inspection.layers) {
    CsvRow row;
    row.Text(layer.name).Text(layer.op).Text(layer.kind);
    row.Number(std::to_string(layer.length)).Number(std::to_string(layer.macs));
    for (const std::optional<int> width : Widths(layer))
      row.Number(width ? std::to_string(*width) : "");
    text += row.Line();
  }
  return text;
}

Json InspectionJson(const StudyOptions& options, const Numerics& numerics,
                    const Inspection& inspection) {
  Json json = NewDocument("inspect");
  json["settings"] = {{"model", options.model}, {"crop", options.preprocess.crop}};
  json["settings"].update(NumericsJson(Resolve(numerics)));
  json.update(Json{{"input_shape", inspection.input_shape},
                   {"output_shape", inspection.output_shape},
                   {"arrives_quantized", inspection.arrives_quantized},
                   {"macs", TotalMacs(inspection)},
                   {"unsupported", Json::array()},
                   {"layers", Json::array()}});
  for (const auto& [op, count, first_node] : inspection.unsupported) {
    json["unsupported"].push_back({{"op", op}, {"count", count}, {"first_node", first_node}});
  }
  for (const LayerFacts& layer : inspection.layers) {
    const auto [proven, a2q, a2q_plus] = Widths(layer);
    Json entry = {{"name", layer.name},
                  {"op", layer.op},
                  {"kind", layer.kind},
                  {"input_shape", layer.input_shape},
                  {"output_shape", layer.output_shape},
                  {"k", layer.length},
                  {"macs", layer.macs},
                  {"safe_bits", OrNull(proven)},
                  {"a2q_bits", OrNull(a2q)},
                  {"a2q_plus_bits", OrNull(a2q_plus)},
                  {"zero_centred", a2q && layer.widths ? Json(layer.widths->zero_centred) : Json()},
                  {"not_emulated", layer.fp32_reason.empty() ? Json() : Json(layer.fp32_reason)}};
    entry.update(NumericsJson(layer.numerics));
    json["layers"].push_back(entry);
  }
  return json;
}

}  // namespace mgs
