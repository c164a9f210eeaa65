#include "study/run/inspection.h"

#include "numerics/settings.h"
#include "quantize/quantize_layer.h"
#include "study/workload/unused_flags.h"
#include "tasks/loaders/image_loader.h"

namespace mgs {
namespace {

// Has the operands' ranges and no codes, so that its safe widths hold however weights are fitted.
std::shared_ptr<const QuantizedLayer> WithAnyWeights(const Network& network, size_t index,
                                                     LayerSetup setup) {
  setup.numerics.weight_rounding = WeightRounding::kNearest;
  setup.numerics.safe_bits = 0;
  auto layer = std::make_shared<QuantizedLayer>(*QuantizeLayer(network, index, setup, nullptr));
  layer->operands[network.layers()[index].weight_side()].codes = {};
  return layer;
}

// `made` is the quantized layer, if there is one yet.
Inspection::Layer InspectLayer(const Network& network, size_t index, const LayerSetup& setup,
                               const std::shared_ptr<const QuantizedLayer>& made = nullptr) {
  const Layer& layer = network.layers()[index];
  Inspection::Layer facts{
      layer.node->name,         layer.node->source_op,
      NameOf(layer.kind),       network.Operand(layer, layer.activation_side()).shape,
      layer.shape.output_shape, layer.shape.length,
      layer.shape.macs(),       setup.numerics,
      setup.fp32_reason};
  facts.input_is_float = network.arrives_quantized() && setup.needs_calibration;
  if (!HasIntegerOperands(setup.numerics)) return facts;
  // Without calibration, the widths must hold for either choice of operands.
  SafeWidths widths;
  const bool lacks_codes = !made && FitsWeights(setup.numerics);
  for (const LayerSetup& way : WaysToQuantize(layer, setup)) {
    const auto quantized = made          ? made
                           : lacks_codes ? WithAnyWeights(network, index, way)
                                         : QuantizeLayer(network, index, way, nullptr);
    widths.Include(SafeWidthsOf(layer, *quantized, setup.numerics));
    if (setup.numerics.flush_every != 0) {
      facts.flush_bits = std::max(facts.flush_bits.value_or(0),
                                  SafeBitsBetweenFlushes(layer, *quantized, setup.numerics));
    }
    if (!HasTree(setup.numerics)) continue;
    facts.addend_bits =
        std::max(facts.addend_bits.value_or(0), SafeAddendBits(layer, *quantized, setup.numerics));
  }
  facts.safe_bits = widths.proven;
  if (!network.Operand(layer, layer.weight_side()).constant) return facts;
  if (lacks_codes) {
    std::optional<int>& limited = facts.flush_bits ? facts.flush_bits : facts.safe_bits;
    if (setup.numerics.safe_bits != 0)
      limited = std::min(limited.value(), setup.numerics.safe_bits);
    return facts;
  }
  facts.a2q_bits = widths.a2q;
  facts.a2q_plus_bits = widths.a2q_plus;
  facts.zero_centred = widths.zero_centred;
  return facts;
}

NetworkForm FormForImages(ModelSource& model, const Preprocess& preprocess,
                          const Options& options) {
  const Shape image_shape = OpenImageShape(model.DeclaredShape(), preprocess, [&] {
    constexpr int64_t kUsualSide = 224;
    options.monitor.on_warning(
        fmt::format("the model leaves the image size open; this is for --crop {}", kUsualSide));
    return ImageSize{kUsualSide, kUsualSide};
  });
  // Without a mean, nothing says that the inputs will be pixels.
  return {image_shape, options.model_output,
          !preprocess.mean.empty() && KeepsPixelsUnsigned(preprocess)};
}

NetworkForm FormForArrays(ModelSource& model, const SampleForm& samples, const Options& options) {
  constexpr size_t kUsualLength = 128;
  const bool is_language = samples.kind == SampleForm::Kind::kSequence;
  const auto length = static_cast<int64_t>(
      options.data.context.value_or(is_language ? samples.usual_context : kUsualLength));
  NetworkForm form{.output = options.model_output};
  bool is_open = is_language && samples.context == 0;
  if (is_language) form.sample_shape = {length};
  for (const Value& input : is_language ? std::vector<Value>() : model.DeclaredInputs()) {
    Shape& shape = form.named_shapes.emplace_back(input.shape);
    if (!shape.empty() && shape[0] == kOpenSize) shape[0] = 1;
    is_open = is_open || std::ranges::count(shape, kOpenSize) != 0;
    std::ranges::replace(shape, kOpenSize, length);
  }
  if (is_open && !options.data.context)
    options.monitor.on_warning(
        fmt::format("the model leaves the length open; this is for --context {}", length));
  return form;
}

}  // namespace

Inspection InspectQuantized(const Emulation& emulation) {
  const Network& network = emulation.program().network();
  Inspection inspection;
  inspection.input_shape = network.input().shape;
  inspection.output_shape = network.output().shape;
  for (size_t index = 0; index < network.layers().size(); ++index) {
    inspection.layers.push_back(InspectLayer(network, index, emulation.setups()[index],
                                             emulation.program().quantized().layers[index]));
  }
  return inspection;
}

Inspection InspectLayers(ModelSource& model, const Numerics& numerics, const LayerRules& rules,
                         const Options& options) {
  const SampleForm samples = PrefixErrors(model.name(), [&] { return model.Samples(); });
  const bool takes_images = samples.kind == SampleForm::Kind::kOneArray;
  const Preprocess preprocess = takes_images ? PreprocessFor(model, options.images) : Preprocess();
  return PrefixErrors(model.name(), [&] {
    Inspection inspection;
    inspection.unsupported = model.Unsupported(options.model_output);
    if (!inspection.unsupported.empty()) return inspection;
    const auto network = model.NetworkFor(takes_images ? FormForImages(model, preprocess, options)
                                                       : FormForArrays(model, samples, options));
    inspection.takes_images = takes_images;
    inspection.input_shape = network->input().shape;
    inspection.output_shape = network->output().shape;
    inspection.arrives_quantized = network->arrives_quantized();
    const std::vector<LayerSetup> setups = rules.SetUp(*network, numerics);
    if (std::ranges::any_of(setups, FitsWeights, &LayerSetup::numerics)) {
      options.monitor.on_warning(
          "weights that gptq fits depend on inputs, so these widths hold for any weights; for "
          "the fitted ones, inspect the model that `quantize` or `recommend --out` writes");
    }
    WarnOfUnusedFlags({&numerics, 1}, setups, options);
    for (size_t index = 0; index < setups.size(); ++index) {
      inspection.layers.push_back(InspectLayer(*network, index, setups[index]));
    }
    return inspection;
  });
}

}  // namespace mgs
