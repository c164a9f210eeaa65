#include "engine/layer_plan.h"

#include <algorithm>
#include <map>

#include "numerics/settings.h"

namespace mgs {
namespace {

// A scale can be applied after the sum only if it is the same for all of a dot product.
const Grid* UsableGrid(const Network& network, const Layer& layer, size_t side) {
  const std::optional<Grid>& grid = network.Operand(layer, side).grid;
  if (!grid) return nullptr;
  const bool per_channel = side == layer.weight_side() &&
                           grid->axis == layer.operands[side].channel_axis &&
                           grid->scales.size() == layer.geometry.channels;
  return grid->scales.size() == 1 || per_channel ? &*grid : nullptr;
}

std::string WhyOffGrid(const Network& network, const Layer& layer, size_t side) {
  const Value& value = network.Operand(layer, side);
  return fmt::format(value.grid ? fmt::runtime("the scale of its {} varies within a dot product")
                                : fmt::runtime("the model does not quantize its {} to at most 8 "
                                               "bits with a fixed scale per tensor or channel"),
                     value.constant ? "weights" : "input");
}

}  // namespace

LayerPlan PlanLayer(const Network& network, const Layer& layer, const Numerics& requested) {
  LayerPlan plan;
  plan.numerics = Resolve(requested);
  const bool wants_fp32 = requested.format == Format::kFp32;
  if (wants_fp32 && !layer.node->Has(kIntegerOperands)) return plan;

  Numerics numerics = wants_fp32 ? Numerics{.acc = Accumulator::kWide} : requested;
  for (const size_t side : {kRowOperand, kLaneOperand}) {
    const Grid* grid = plan.grids[side] = UsableGrid(network, layer, side);
    // A model with float activations is not tied to the format of its weights.
    if (grid != nullptr && !network.arrives_quantized() && grid->format != numerics.format) {
      grid = plan.grids[side] = nullptr;
    }
    if (grid != nullptr && (side == kRowOperand || grid->format == numerics.format)) {
      numerics.format = grid->format;
      (side == layer.weight_side() ? numerics.weight_bits : numerics.act_bits) = grid->bits;
      if (side == layer.weight_side() && network.Operand(layer, side).constant) {
        numerics.weight_scale = grid->scales.size() < layer.geometry.channels
                                    ? WeightScale::kTensor
                                    : WeightScale::kChannel;
      }
    } else if (network.arrives_quantized()) {
      // Quantizing it ourselves would no longer be the user's model.
      const std::string reason = grid != nullptr ? "its operands have different formats"
                                                 : WhyOffGrid(network, layer, side);
      if (layer.node->Has(kIntegerResult)) Fail("{}: {}", layer.node->Label(), reason);
      LayerPlan plain;
      plain.numerics = Resolve({.format = Format::kFp32});
      plain.fp32_reason = wants_fp32 ? "" : reason;
      return plain;
    } else if (!network.Operand(layer, side).constant) {
      plan.needs_calibration = true;
    }
  }
  const bool has_weights = network.Operand(layer, layer.weight_side()).constant != nullptr;
  if (!has_weights && plan.grids[layer.weight_side()] == nullptr) {
    numerics.weight_bits = numerics.act_bits;
  }
  plan.corrects_bias = has_weights && plan.grids[layer.weight_side()] == nullptr;
  plan.numerics =
      Concerning(fmt::format("{}, which is in {}", layer.node->Label(), NameOf(numerics.format)),
                 [&] { return Resolve(numerics); });
  plan.emulated = !wants_fp32;
  return plan;
}

std::vector<LayerPlan> PlanLayers(const Network& network, const Numerics& requested) {
  std::vector<LayerPlan> plans;
  for (const Layer& layer : network.layers()) plans.push_back(PlanLayer(network, layer, requested));
  return plans;
}

bool NeedsCalibration(const std::vector<LayerPlan>& plans) {
  return std::ranges::any_of(plans, &LayerPlan::needs_calibration);
}

Numerics CommonestNumerics(const std::vector<LayerPlan>& plans) {
  std::map<std::string, int> layers;
  Numerics commonest{.format = Format::kFp32, .counts = plans.empty() || plans[0].numerics.counts};
  int most = 0;
  for (const LayerPlan& plan : plans) {
    if (plan.emulated && ++layers[Describe(plan.numerics)] > most) {
      ++most;
      commonest = plan.numerics;
    }
  }
  return commonest;
}

bool SameQuantization(const std::vector<LayerPlan>& a, const std::vector<LayerPlan>& b) {
  const auto quantization = [](const LayerPlan& plan) { return WithExactSum(plan.numerics); };
  return std::ranges::equal(a, b, {}, quantization, quantization);
}

Totals TotalOver(const std::vector<LayerPlan>& plans, std::span<const Counts> layer_counts) {
  const bool any_emulated = std::ranges::any_of(plans, &LayerPlan::emulated);
  Totals totals;
  std::optional<double>& bits = totals.bits;
  for (size_t index = 0; index < plans.size(); ++index) {
    if (any_emulated && !plans[index].emulated) continue;
    totals.counts += layer_counts[index];
    const std::optional<double> layer_bits = TotalBits(plans[index].numerics, layer_counts[index]);
    bits = bits && layer_bits ? std::optional(*bits + *layer_bits) : std::nullopt;
  }

  return totals;
}

std::vector<std::string> Fp32Warnings(const Network& network, const std::vector<LayerPlan>& plans) {
  std::vector<std::string> warnings;
  for (size_t index = 0; index < plans.size(); ++index) {
    if (plans[index].fp32_reason.empty()) continue;
    warnings.push_back(fmt::format("{} runs in FP32: {}", network.layers()[index].node->Label(),
                                   plans[index].fp32_reason));
  }
  return warnings;
}

}  // namespace mgs
