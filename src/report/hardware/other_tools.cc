#include "report/hardware/other_tools.h"
#include "util/wording.h"

#include <cmath>

namespace mgs {
namespace {

// `of_layer` gives a figure for one input.
template <typename OfLayer>
double TotalOver(std::span<const LayerOnArray> layers, OfLayer of_layer) {
  double total = 0;
  for (const LayerOnArray& layer : layers) total += static_cast<double>(of_layer(layer));
  return total;
}

double FigureNamed(const Energy::Figures& figures, std::string_view name) {
  return std::ranges::find(figures, name, &Energy::Figures::value_type::first)->second;
}

double AccessesOver(std::span<const LayerOnArray> layers, const char* name) {
  return TotalOver(
      layers, [&](const LayerOnArray& each) { return FigureNamed(each.energy.accesses, name); });
}

double MacsOver(std::span<const LayerOnArray> layers) {
  return TotalOver(layers, [](const LayerOnArray& each) { return each.schedule.Work().macs; });
}

// In femtojoules.
double PartOver(std::span<const LayerOnArray> layers, const char* part) {
  return TotalOver(layers, [&](const LayerOnArray& each) {
    return FigureNamed(each.energy.parts, part) * static_cast<double>(each.schedule.Work().macs);
  });
}

double LogicOfOneMac(std::span<const LayerOnArray> layers) {
  return (PartOver(layers, "multipliers") + PartOver(layers, "accumulators")) / MacsOver(layers);
}

// With the high part's share, if the store is split.
double AccessToPartialSum(std::span<const LayerOnArray> layers) {
  const double accesses = 2 * AccessesOver(layers, "low_reads");
  return accesses == 0 ? 0 : PartOver(layers, "partial_sums") / accesses;
}

// YAML would take a number with an exponent for text.
std::string Picojoules(double femtojoules) { return fmt::format("{:.9f}", femtojoules / 1000); }

// ZigZag finds mappings by this name, and makes a file's name of it.
std::string ZigZagName(size_t index, std::string_view name) {
  constexpr size_t kLongest = 180;
  std::string text;
  for (const unsigned char byte : name) {
    const bool is_plain = byte >= ' ' && byte <= '~' && byte != '"' && byte != '\\' && byte != '%';
    if (text.size() < kLongest)
      text += is_plain ? std::string(1, static_cast<char>(byte)) : fmt::format("%{:02X}", byte);
  }
  return fmt::format("{} {}", index, text);
}

// A cost is for the whole port, and the least bandwidth of 1 makes ZigZag charge by the bit.
std::string ZigZagMemory(const char* name, std::string_view operand, uint64_t size, int port_bits,
                         double fj_per_bit, const char* serves) {
  std::string text = fmt::format(
      "  {0}:\n    size: {1}\n    r_cost: {2}\n    w_cost: {2}\n    area: 0\n    latency: 1\n"
      "    operands: [{3}]\n    served_dimensions: [{4}]\n    ports:\n",
      name, size, Picojoules(fj_per_bit * port_bits), operand, serves);
  int number = 0;
  for (const std::string_view way : {"tl", "fl", "th", "fh"}) {
    if (operand != "O" && (way == "fl" || way == "th")) continue;
    const std::string_view kind = way[0] == 't' ? "read" : "write";
    text += fmt::format(
        "      - {{name: {}_port_{}, type: {}, bandwidth_min: 1, bandwidth_max: {}, allocation: "
        "[\"{}, {}\"]}}\n",
        kind[0], ++number, kind, port_bits, operand, way);
  }
  return text;
}

std::string ZigZagHardware(std::span<const LayerOnArray> layers) {
  constexpr uint64_t kUnlimited = uint64_t{1} << 40;
  constexpr const char* kAll = "D1, D2, D3";
  const ArraySpec& array = layers[0].schedule.array();
  const MemoryPrices& prices = array.prices.value();
  const int lanes = layers[0].built.lanes;
  int w_bits = 0, x_bits = 0, sum_bits = 0;
  for (const LayerOnArray& layer : layers) {
    w_bits = std::max(w_bits, layer.packed.weights);
    x_bits = std::max(x_bits, layer.packed.activations);
    sum_bits = std::max({sum_bits, layer.built.wide_bits, layer.packed.outputs});
  }
  const double whole_bits = TotalOver(layers, [](const LayerOnArray& each) {
    return 2 * FigureNamed(each.energy.accesses, "low_reads") * each.built.wide_bits;
  });
  const double sum_price =
      whole_bits == 0 ? prices.partial_sums : PartOver(layers, "partial_sums") / whole_bits;
  return fmt::format(
             "name: array\noperational_array:\n  unit_energy: {}\n  unit_area: 0\n"
             "  dimensions: [D1, D2, D3]  # lanes, columns, rows\n  sizes: [{}, {}, "
             "{}]\nmemories:\n",
             Picojoules(LogicOfOneMac(layers)), lanes, array.columns, array.rows) +
         ZigZagMemory("partial_sums", "O", static_cast<uint64_t>(array.stripe) * sum_bits, sum_bits,
                      sum_price, "D1") +
         ZigZagMemory("weights", "I2", kUnlimited, lanes * array.columns * w_bits, prices.weights,
                      kAll) +
         ZigZagMemory("activations", "I1", kUnlimited, lanes * array.rows * x_bits,
                      prices.activations, kAll) +
         ZigZagMemory("outputs", "O", kUnlimited, array.columns * array.rows * sum_bits,
                      prices.outputs, kAll);
}

// ZigZag's loops have no short last turn, so what is left over becomes an entry of its own.
std::vector<size_t> WholeAndRest(size_t size, size_t block) {
  std::vector<size_t> parts = {size - size % block, size % block};
  std::erase(parts, 0);
  return parts;
}

class ZigZagLayers {
 public:
  void Add(size_t index, const LayerOnArray& layer) {
    const Schedule& schedule = layer.schedule;
    const std::vector<size_t> channels =
        WholeAndRest(schedule.channels(), schedule.array().columns);
    const std::vector<size_t> positions =
        WholeAndRest(schedule.positions(), schedule.array().positions());
    // It divides in doubles, and stops where that rounds up. Powers of two never do.
    const auto groups = static_cast<double>(schedule.order().groups_in_tap());
    auto k = static_cast<double>(schedule.order().channels());
    while (std::ceil(k / (k / groups)) != groups) ++k;
    if (static_cast<size_t>(k) != schedule.order().channels())
      warnings.push_back(fmt::format("'{}' gets a K of {}, which ZigZag can divide among the lanes",
                                     layer.name, k));
    for (const size_t c : channels) {
      for (const size_t p : positions) {
        const bool is_whole = channels.size() * positions.size() == 1;
        AddEntry(
            ZigZagName(index, layer.name) + (is_whole ? "" : fmt::format(" (C={}, P={})", c, p)),
            layer, c, p, static_cast<size_t>(k));
      }
    }
  }

  std::string workload =
      "# G products, C output channels, B blocks of P positions, T taps, K products in a tap.\n";
  std::string fixed = "- name: default\n";
  std::string searched = fixed;
  std::vector<std::string> warnings;

 private:
  void AddEntry(const std::string& name, const LayerOnArray& layer, size_t c, size_t p, size_t k) {
    const Schedule& schedule = layer.schedule;
    const ArraySpec& array = schedule.array();
    const SumOrder& order = schedule.order();
    const size_t blocks = CeilDiv(p, array.positions());
    const size_t columns = std::min<size_t>(c, array.columns);
    std::vector<std::string> loops;  // from the inside out; ZigZag cannot take one of a single turn
    for (const auto& [dimension, turns] : {std::pair{'P', std::min<size_t>(p, array.stripe)},
                                           {'K', order.groups_in_tap()},
                                           {'T', order.taps},
                                           {'B', blocks},
                                           {'C', c / columns},
                                           {'G', schedule.products()}}) {
      if (turns > 1) loops.push_back(fmt::format("[{}, {}]", dimension, turns));
    }
    if (loops.empty()) {
      warnings.push_back(
          fmt::format("'{}' is left out, because ZigZag stops at a layer of one cycle", name));
      return;
    }
    workload += fmt::format(
        "- id: {0}\n  name: \"{1}\"\n  operator_type: Gemm\n"
        "  equation: O[g][c][b][p]+=W[g][c][t][k]*I[g][b][p][t][k]\n  dimension_relations: []\n"
        "  loop_dims: [G, C, B, P, T, K]\n  loop_sizes: [{2}, {3}, {4}, {5}, {6}, {7}]\n"
        "  operand_precision: {{W: {8}, I: {9}, O: {10}, O_final: {11}}}\n  operand_source: {{W: "
        "{0}, I: {0}}}\n",
        entries_++, name, schedule.products(), c, blocks, p / blocks, order.taps, k,
        layer.packed.weights, layer.packed.activations, layer.built.wide_bits,
        layer.packed.outputs);
    const std::string spatial = fmt::format(
        "- name: \"{}\"\n  spatial_mapping: {{D1: [\"K, {}\"], D2: [\"C, {}\"], D3: [\"P, "
        "{}\"]}}\n",
        name, std::min(order.channels(), order.lanes), columns, std::min<size_t>(p, array.rows));
    searched += spatial;
    fixed += fmt::format("{}  temporal_ordering: [{}]\n", spatial, Listed(loops));
  }

  size_t entries_ = 0;
};

}  // namespace

std::vector<std::string> WriteForZigZag(std::span<const LayerOnArray> layers,
                                        OutputFolder& folder) {
  ZigZagLayers all;
  for (size_t index = 0; index < layers.size(); ++index) all.Add(index, layers[index]);
  const std::array texts = {ZigZagHardware(layers), all.workload, all.fixed, all.searched};
  for (size_t i = 0; i < texts.size(); ++i) folder.File(kZigZagFiles[i]).Write(texts[i]);
  return all.warnings;
}

void WriteForAccelergy(std::span<const LayerOnArray> layers, OutputFolder& folder) {
  std::string table = "# pJ for one MAC or one word.\nERT:\n  version: 0.4\n  tables:\n";
  std::string counts = "action_counts:\n  version: 0.4\n  local:\n";
  const auto add = [&](const char* component, double femtojoules,
                       std::initializer_list<std::pair<const char*, double>> actions) {
    table += fmt::format("    - name: array.{}\n      actions:\n", component);
    counts += fmt::format("    - name: array.{}\n      action_counts:\n", component);
    for (const auto& [action, count] : actions) {
      table += fmt::format("        - {{name: {}, arguments: {{}}, energy: {}}}\n", action,
                           Picojoules(femtojoules));
      counts += fmt::format("        - {{name: {}, counts: {:.0f}}}\n", action, count);
    }
    table += "        - {name: leak, arguments: {}, energy: 0.0}\n";
  };
  const auto add_memory = [&](const char* name, double reads, double writes) {
    add(name, PartOver(layers, name) / (reads + writes),
        {{"read", reads}, {"write", writes}, {"update", 0}});
  };
  const double low = AccessesOver(layers, "low_reads");
  add("mac", LogicOfOneMac(layers), {{"compute", MacsOver(layers)}});
  add("partial_sums", AccessToPartialSum(layers), {{"read", low}, {"write", low}, {"update", 0}});
  add_memory("weights", AccessesOver(layers, "weight_reads"), 0);
  add_memory("activations", AccessesOver(layers, "activation_reads"), 0);
  add_memory("outputs", 0, AccessesOver(layers, "output_writes"));
  folder.File(kAccelergyFiles[0]).Write(table);
  folder.File(kAccelergyFiles[1]).Write(counts);
}

}  // namespace mgs
