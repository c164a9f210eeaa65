#include "network/layer_setup.h"

#include <algorithm>
#include <map>

#include "layers/rotation.h"
#include "numerics/fields.h"
#include "numerics/settings.h"
#include "util/fail.h"

namespace mgs {
namespace {

// A scale can be applied after the sum only if it is the same for all of a dot product.
// FNUZ codes must be asked for, because the default policy cannot take them.
const Encoding* UsableEncoding(const Network& network, const Layer& layer, size_t side,
                               Format asked) {
  const std::optional<Encoding>& encoding = network.Operand(layer, side).encoding;
  if (!encoding || (IsFnuz(encoding->format) && !IsFnuz(asked))) return nullptr;
  const bool per_channel = side == layer.weight_side() &&
                           encoding->axis == layer.operands[side].channel_axis &&
                           encoding->scales.size() == layer.shape.channels;
  return encoding->scales.size() == 1 || per_channel ? &*encoding : nullptr;
}

std::string WhyNotEncoded(const Network& network, const Layer& layer, size_t side, Format asked) {
  const Value& value = network.Operand(layer, side);
  const char* what = value.constant ? "weights" : "input";
  if (value.encoding && IsFnuz(value.encoding->format) && !IsFnuz(asked))
    return fmt::format("its {} can be emulated only with --format {}", what,
                       NameOf(value.encoding->format));
  if (value.encoding) return fmt::format("the scale of its {} varies within a dot product", what);
  if (!value.is_quantized && !value.was_quantized)
    return fmt::format("the model does not quantize its {}", what);
  return fmt::format(
      "the model does not quantize its {} to E4M3, E5M2 or integers of at most 16 bits, with a "
      "fixed scale for the tensor or for each channel{}",
      what, Info(value.type).bits == 16 ? ", or a cast to 16 bits may merge the codes" : "");
}

// Its weights are quantized, so the model means it for the accumulator, but not its input.
bool LeavesInputInFloat(const Network& network, const Layer& layer, Format asked) {
  const Value& input = network.Operand(layer, layer.activation_side());
  return network.arrives_quantized() && !input.constant && !input.is_quantized &&
         !layer.node->Has(kIntegerOperands) &&
         network.Operand(layer, layer.weight_side()).constant &&
         UsableEncoding(network, layer, layer.weight_side(), asked) != nullptr;
}

// How a warning goes on after it has named the layers. Empty if the operand is not quantized twice.
std::string QuantizedAgain(const Network& network, const Layer& layer, const LayerSetup& setup,
                           size_t side) {
  const Value& value = network.Operand(layer, side);
  if (!setup.emulated || setup.encodings[side] != nullptr ||
      !(value.was_quantized || value.is_quantized))
    return "";
  const Numerics& numerics = setup.numerics;
  const int bits = side == layer.weight_side() ? numerics.weight_bits : numerics.act_bits;
  return fmt::format(
      "the model's quantized {} quantized again, to {}, because {}",
      value.constant ? "weights are" : "input is",
      numerics.format == Format::kInt ? fmt::format("{} bits", bits)
                                      : std::string(NameOf(numerics.format)),
      UsableEncoding(network, layer, side, Format::kE4m3Fnuz) != nullptr
          ? fmt::format("the model has the format {}", NameOf(value.encoding->format))
          : "no one fixed scale and range of codes serves a whole dot product");
}

// Only weights that we round can be rotated, fitted or limited.
void KeepWhatWeightsAllow(const Network& network, const Layer& layer, const LayerSetup& setup,
                          Numerics& numerics) {
  const Tensor* weights = network.Operand(layer, layer.weight_side()).constant.get();
  const bool rounds = weights != nullptr && !KeepsCodes(setup);
  if (!rounds || RotationSize(layer.shape) == 1) numerics.rotate = Rotation::kNone;
  // A batch of weight matrices shares its channels' scales and biases.
  if (!rounds || weights->size() != layer.shape.channels * layer.shape.length)
    numerics.weight_rounding = WeightRounding::kNearest;
  if (!rounds) numerics.safe_bits = 0;
  if (!HasIntegerOperands(numerics)) numerics.weight_passes = numerics.act_passes = 1;
}

}  // namespace

Numerics WithDefaultsOf(const Network& network, Numerics numerics) {
  if (numerics.act_scale == ActScale::kAuto && network.graph().reads_tokens &&
      HasChosenScales(numerics))
    numerics.act_scale = WithOperandsOfPolicy(numerics).operands == Operands::kReal
                             ? ActScale::kToken
                             : ActScale::kTensor;
  return numerics;
}

LayerSetup SetUpLayer(const Network& network, const Layer& layer, const Numerics& requested) {
  LayerSetup setup;
  setup.numerics = Resolve(requested);
  const bool wants_fp32 = !IsEmulated(requested);
  if (wants_fp32 && !layer.node->Has(kIntegerOperands)) return setup;

  Numerics numerics = wants_fp32 ? Numerics{.acc = Accumulator::kWide} : requested;
  bool scales_activations = false;
  const bool calibrates_input = LeavesInputInFloat(network, layer, requested.format);
  for (const size_t side : {kRowOperand, kLaneOperand}) {
    const Encoding* encoding = setup.encodings[side] =
        UsableEncoding(network, layer, side, requested.format);
    // A model with float activations is not tied to the format of its weights.
    if (encoding != nullptr && !network.arrives_quantized() &&
        encoding->format != numerics.format) {
      encoding = setup.encodings[side] = nullptr;
    }
    if (encoding != nullptr &&
        (side == kRowOperand || calibrates_input || encoding->format == numerics.format)) {
      numerics.format = encoding->format;
      (side == layer.weight_side() ? numerics.weight_bits : numerics.act_bits) = encoding->bits;
      if (side == layer.weight_side() && network.Operand(layer, side).constant) {
        numerics.weight_scale = encoding->scales.size() < layer.shape.channels
                                    ? WeightScale::kTensor
                                    : WeightScale::kChannel;
      }
    } else if (network.arrives_quantized() && !calibrates_input) {
      // Quantizing it ourselves would no longer be the user's model.
      const std::string reason = encoding != nullptr
                                     ? "its operands have different formats"
                                     : WhyNotEncoded(network, layer, side, requested.format);
      if (layer.node->Has(kIntegerResult)) Fail("{}: {}", layer.node->Label(), reason);
      LayerSetup plain;
      plain.numerics = Resolve({.format = Format::kFp32});
      plain.fp32_reason = wants_fp32 ? "" : reason;
      return plain;
    } else if (!network.Operand(layer, side).constant && HasChosenScales(numerics)) {
      scales_activations = true;
    }
  }
  numerics.act_scale =
      scales_activations ? WithDefaultsOf(network, numerics).act_scale : ActScale::kAuto;
  KeepWhatWeightsAllow(network, layer, setup, numerics);
  if (LimitsSums(numerics) && numerics.flush_every != 0)
    setup.safe_flushes = {numerics.flush_every, numerics.lanes, numerics.k_order};
  setup.needs_calibration =
      (scales_activations && !ScalesEachToken(numerics)) || FitsWeights(numerics);
  const bool has_weights = network.Operand(layer, layer.weight_side()).constant != nullptr;
  if (!has_weights && setup.encodings[layer.weight_side()] == nullptr) {
    numerics.weight_bits = numerics.act_bits;
  }
  setup.corrects_bias = has_weights && HasChosenScales(numerics) && !ScalesEachToken(numerics) &&
                        setup.encodings[layer.weight_side()] == nullptr;
  setup.numerics =
      PrefixErrors(fmt::format("{}, which is in {}", layer.node->Label(), NameOf(numerics.format)),
                   [&] { return Resolve(numerics); });
  setup.emulated = !wants_fp32;
  return setup;
}

std::vector<LayerSetup> SetUpLayers(const Network& network, const Numerics& requested) {
  std::vector<LayerSetup> setups;
  for (const Layer& layer : network.layers())
    setups.push_back(SetUpLayer(network, layer, requested));
  return setups;
}

bool LeavesInputsInFloat(const Network& network) {
  return std::ranges::any_of(network.layers(), [&](const Layer& layer) {
    return LeavesInputInFloat(network, layer, Format::kInt);
  });
}

bool MayGainByStoring(const Layer& layer, const LayerSetup& setup) {
  return setup.needs_calibration &&
         (HasIntegerOperands(setup.numerics) || (layer.node->op == "Conv" && setup.corrects_bias));
}

std::vector<LayerSetup> WithExactSums(std::vector<LayerSetup> setups) {
  for (LayerSetup& setup : setups) setup.numerics = WithExactSum(setup.numerics);
  return setups;
}

std::vector<LayerSetup> WithoutCounts(std::vector<LayerSetup> setups) {
  for (LayerSetup& setup : setups) setup.numerics.counts = false;
  return setups;
}

bool UsesCalibrationMethod(const LayerSetup& setup) {
  return setup.needs_calibration &&
         (!FitsWeights(setup.numerics) || setup.numerics.operands == Operands::kAuto);
}

bool AnyIsEmulated(std::span<const LayerSetup> setups) {
  return std::ranges::any_of(setups, &LayerSetup::emulated);
}

bool NeedsCalibration(const std::vector<LayerSetup>& setups) {
  return std::ranges::any_of(setups, &LayerSetup::needs_calibration);
}

Numerics CommonestNumerics(const std::vector<LayerSetup>& setups) {
  std::map<std::string, int> layers;
  Numerics commonest{.format = Format::kFp32,
                     .counts = setups.empty() || setups[0].numerics.counts};
  int most = 0;
  for (const LayerSetup& setup : setups) {
    if (setup.emulated && ++layers[Describe(setup.numerics)] > most) {
      ++most;
      commonest = setup.numerics;
    }
  }
  return commonest;
}

Numerics AsItRuns(const Network& network, const Numerics& asked,
                  const std::vector<LayerSetup>& setups) {
  const Numerics requested = WithDefaultsOf(network, asked);
  std::vector<LayerSetup> own;
  std::ranges::copy_if(setups, std::back_inserter(own),
                       [](const LayerSetup& setup) { return setup.emulated && KeepsCodes(setup); });
  if (own.empty() || !IsEmulated(requested)) return Resolve(requested);
  const Numerics commonest = CommonestNumerics(own);
  Numerics numerics = requested;
  for (const NumericsField& field : NumericsFields()) {
    const auto has_it = [&](const LayerSetup& setup) {
      return setup.emulated && field.Of(setup.numerics) == field.Of(requested);
    };
    if (field.quantizes && std::ranges::none_of(setups, has_it))
      field.access.set(numerics, field.Of(commonest));
  }
  // A config may be what makes the request fit the model's format.
  return numerics.format != requested.format && commonest.acc != requested.acc ? commonest
                                                                               : Resolve(numerics);
}

std::vector<std::string> Fp32Warnings(const Network& network,
                                      const std::vector<LayerSetup>& setups) {
  std::vector<std::string> warnings;
  for (size_t index = 0; index < setups.size(); ++index) {
    if (setups[index].fp32_reason.empty()) continue;
    warnings.push_back(fmt::format("{} runs in FP32: {}", network.layers()[index].node->Label(),
                                   setups[index].fp32_reason));
  }
  std::map<std::string, std::vector<const Node*>> quantized_again;
  for (size_t index = 0; index < setups.size(); ++index) {
    const Layer& layer = network.layers()[index];
    for (const size_t side : {kRowOperand, kLaneOperand}) {
      const std::string what = QuantizedAgain(network, layer, setups[index], side);
      if (!what.empty() && std::ranges::count(quantized_again[what], layer.node) == 0)
        quantized_again[what].push_back(layer.node);
    }
  }
  for (const auto& [what, nodes] : quantized_again) {
    const std::string others =
        nodes.size() > 1 ? fmt::format(" and {} more", nodes.size() - 1) : "";
    warnings.push_back(fmt::format("in {}{}, {}", nodes[0]->Label(), others, what));
  }
  return warnings;
}

}  // namespace mgs
