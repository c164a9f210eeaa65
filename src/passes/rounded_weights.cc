// Tells from the values of float weights that they were quantized before the model was saved.
#include <algorithm>
#include <bit>
#include <cmath>

#include "layers/layer.h"
#include "passes/encodings.h"

namespace mgs {
namespace {

// The largest step of which all values are multiples, with codes of at most 8 bits and a sign. It
// widens `codes` to hold theirs.
std::optional<float> EvenStep(std::span<const float> values, Interval& codes) {
  constexpr int kLargestCode = 255;
  const auto [min, max] = std::ranges::minmax(values);
  const double largest = std::max(-min, max);
  if (largest == 0) return 1;
  for (int top = 1; top <= kLargestCode; ++top) {
    const double step = largest / top;
    const auto is_multiple = [&](float value) {
      return std::abs(value / step - std::nearbyint(value / step)) < 1e-4;
    };
    if (!std::ranges::all_of(values, is_multiple)) continue;
    codes = {std::min(codes.min, std::nearbyint(min / step)),
             std::max(codes.max, std::nearbyint(max / step))};
    return static_cast<float>(step);
  }
  return {};
}

// A quantizer takes the largest weight, or the whole range, to the end of its codes. Codes of 0 and
// one magnitude do not count, since quantizing those again loses nothing.
bool ReachesEndOfCodes(Interval codes) {
  const auto top = static_cast<unsigned>(std::max(-codes.min, codes.max));
  const auto span = static_cast<unsigned>(codes.max - codes.min);
  return top > 1 && (std::has_single_bit(top) || std::has_single_bit(top + 1) ||
                     std::has_single_bit(span + 1));
}

struct FoundSteps {
  std::optional<Encoding> encoding;
  bool are_a_quantizers = false;  // and not just round numbers
};

// It gives up at the first channel that has no step, so ordinary weights cost next to nothing.
FoundSteps StepsOfChannels(const Layer& layer, std::span<const float> weights) {
  const Layer::Operand& operand = layer.operands[layer.weight_side()];
  const size_t run = operand.channel_run;
  Encoding encoding{.axis = operand.channel_axis};
  Interval codes{0, 0};
  size_t full_channels = 0;
  for (size_t channel = 0; channel < layer.shape.channels; ++channel) {
    std::vector<float> own;
    for (size_t at = channel * run; at < weights.size(); at += run * layer.shape.channels)
      own.insert(own.end(), &weights[at], &weights[at] + run);
    Interval own_codes{0, 0};
    const std::optional<float> step = EvenStep(own, own_codes);
    if (!step) return {};
    codes = {std::min(codes.min, own_codes.min), std::max(codes.max, own_codes.max)};
    full_channels += ReachesEndOfCodes(own_codes) ? 1 : 0;
    encoding.scales.push_back(*step);
  }
  std::optional<Encoding> found = WithFewestBits(std::move(encoding), codes);
  Interval of_all{0, 0};
  if (const std::optional<float> step = EvenStep(weights, of_all)) {
    std::optional<Encoding> shared = WithFewestBits(Encoding{{*step}}, of_all);
    if (shared && found && shared->bits <= found->bits) found = std::move(shared);
  }
  return {Rescaled(std::move(found), 1),
          ReachesEndOfCodes(codes) || 2 * full_channels > layer.shape.channels};
}

}  // namespace

void FindRoundedWeights(Graph& graph) {
  constexpr size_t kShortestChannel = 4;  // any one or two numbers nearly have a step
  constexpr size_t kFewestToMark = 256;  // smaller ones are often filters that were written by hand
  for (const Node& node : graph.nodes) {
    if (!IsLayer(node)) continue;
    const Layer layer(graph, node);
    const Layer::Operand& operand = layer.operands[layer.weight_side()];
    Value& weights = graph.values[operand.value];
    if (!weights.constant || weights.is_quantized || operand.channel_run == 0 ||
        layer.shape.length < kShortestChannel)
      continue;
    auto [found, are_a_quantizers] = StepsOfChannels(layer, weights.constant->floats());
    if (!found) continue;
    const Value& input = graph.values[layer.operands[layer.activation_side()].value];
    if (graph.rounds_activations && input.encoding && input.encoding->format == Format::kInt) {
      weights.encoding = std::move(found);
      weights.is_quantized = true;
    } else if (are_a_quantizers && weights.constant->size() >= kFewestToMark &&
               found->codes.min < 0 && found->scales != std::vector{1.0F}) {
      weights.was_quantized = true;
    }
  }
}

}  // namespace mgs
