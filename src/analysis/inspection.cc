#include "analysis/inspection.h"

#include "data/model_description.h"
#include "engine/classifier.h"
#include "engine/int_layer.h"
#include "graph/onnx_loader.h"

namespace mgs {
namespace {

Inspection::LayerFacts Describe(const Network& network, size_t index, const LayerPlan& plan) {
  const Layer& layer = network.layers()[index];
  Inspection::LayerFacts facts{layer.node->name,
                               layer.node->source_op,
                               NameOf(layer.kind),
                               network.Operand(layer, layer.activation_side()).shape,
                               layer.geometry.output_shape,
                               layer.geometry.length,
                               layer.geometry.macs(),
                               plan.numerics,
                               plan.fp32_reason,
                               network.Operand(layer, layer.weight_side()).constant != nullptr,
                               {}};
  if (plan.numerics.format == Format::kInt) {
    facts.widths = Concerning(layer.node->Label(),
                              [&] { return IntLayer(network, index, plan, nullptr).Widths(); });
  }
  return facts;
}

}  // namespace

Inspection Inspect(const StudyOptions& options, const Numerics& numerics, const Config& config,
                   const Warn& warn) {
  return Concerning(options.model, [&] {
    Graph graph = LoadOnnx(options.model);
    graph.outputs.resize(1);
    RemoveUnused(graph);
    Inspection inspection;
    inspection.unsupported = FindUnsupported(graph);
    if (!inspection.unsupported.empty()) return inspection;
    const Preprocess preprocess = CombinePreprocess(ReadDescription(graph).preprocess, options);
    const Shape shape = OpenImageShape(ImageInput(graph).shape, preprocess, [&] {
      constexpr int64_t kUsualSide = 224;
      warn(fmt::format("the model leaves the image size open; this is for --crop {}", kUsualSide));
      return ImageSize{kUsualSide, kUsualSide};
    });
    const auto network = MakeClassifier(std::move(graph), shape);
    inspection.input_shape = network->input().shape;
    inspection.output_shape = network->output().shape;
    inspection.arrives_quantized = network->arrives_quantized();
    const std::vector<LayerPlan> plans = config.Plan(*network, numerics);
    for (size_t index = 0; index < plans.size(); ++index) {
      inspection.layers.push_back(Describe(*network, index, plans[index]));
    }
    return inspection;
  });
}

}  // namespace mgs
