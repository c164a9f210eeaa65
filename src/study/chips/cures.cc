#include "study/chips/cures.h"

#include <algorithm>
#include <functional>

#include "numerics/settings.h"

namespace mgs {
namespace {

// Two products of such weights and a byte add up to at most 32,130.
constexpr int kWeightBitsThatFitPairs = 7;

LayerSetup SetUpAgain(const Network& network, size_t layer, Numerics numerics) {
  numerics.acc_bits = 0;
  return SetUpLayer(network, network.layers()[layer], numerics);
}

Numerics WithWideSums(const Numerics& numerics) {
  Numerics wide = WithExactSum(numerics);
  wide.counts = numerics.counts;
  return wide;
}

}  // namespace

std::vector<LayerSetup> OnChip(const Network& network, std::vector<LayerSetup> setups,
                               const Chip& chip) {
  for (size_t index = 0; index < setups.size(); ++index) {
    if (!setups[index].emulated) continue;
    const bool is_depthwise = network.layers()[index].kind == LayerKind::kDepthwise;
    const Numerics numerics = chip.Running(setups[index].numerics, is_depthwise);
    setups[index] = PrefixErrors(fmt::format("--compare: {}", chip.name),
                                 [&] { return SetUpAgain(network, index, numerics); });
  }
  return setups;
}

std::vector<Cure> CuresFor(const Network& network, const std::vector<LayerSetup>& setups,
                           std::span<const size_t> layers) {
  std::vector<Cure> cures;
  // `change` returns whether it applies to a layer. Those to which it does not get wide sums.
  const auto add = [&](const char* kind, std::string description,
                       const std::function<bool(size_t, Numerics&)>& change) {
    Cure cure{kind, std::move(description), setups};
    size_t changed = 0;
    for (const size_t layer : layers) {
      Numerics numerics = setups[layer].numerics;
      const bool applies = change(layer, numerics);
      changed += applies ? 1 : 0;
      cure.setups[layer] =
          SetUpAgain(network, layer, applies ? numerics : WithWideSums(setups[layer].numerics));
    }
    if (changed < layers.size())
      cure.description +=
          fmt::format(" in {}, and wide sums in the rest", Counted(changed, "layer"));
    if (changed != 0) cures.push_back(std::move(cure));
  };

  for (const int period : {512, 128, 32}) {
    const auto shortens = [&](size_t layer) {
      const Numerics& numerics = setups[layer].numerics;
      const std::optional<BlockRule> rule = BlockRuleOf(numerics);
      // A flush does nothing for a running sum that is as wide as FP32 already.
      return rule && rule->sum_frac_bits < kFp32FracBits && period % rule->size == 0 &&
             (numerics.flush_every == 0 || period < numerics.flush_every) &&
             std::cmp_less(period, network.layers()[layer].shape.length);
    };
    if (!std::ranges::all_of(layers, shortens)) continue;
    add("flush", fmt::format("a flush every {} products", period), [&](size_t, Numerics& numerics) {
      numerics.flush_every = period;
      return true;
    });
  }
  add("7-bit weights", "7-bit weights", [&](size_t layer, Numerics& numerics) {
    const Layer& own = network.layers()[layer];
    numerics.weight_bits = kWeightBitsThatFitPairs;
    return AddsPairs(numerics) && network.Operand(own, own.weight_side()).constant &&
           setups[layer].encodings[own.weight_side()] == nullptr;
  });
  add("wider sums", "FP32 sums in the matrix unit", [](size_t, Numerics& numerics) {
    return std::exchange(numerics.sum_format, SumFormat::kFp32) != SumFormat::kFp32;
  });
  const bool has_integers = HasIntegerOperands(setups[layers.front()].numerics);
  add("wider sums",
      has_integers ? "exact sums, from operands that are widened to 16 bits"
                   : "plain FP32 sums, outside the matrix unit",
      [](size_t, Numerics& numerics) {
        numerics = WithWideSums(numerics);
        return true;
      });
  return cures;
}

}  // namespace mgs
