#include "quantize/written/written_model.h"

#include "graph/onnx_loader.h"
#include "graph/onnx_writer.h"
#include "numerics/settings.h"
#include "passes/prepare.h"
#include "passes/standard_form.h"
#include "quantize/quantize.h"
#include "quantize/written/quantized_graph.h"

namespace mgs {
namespace {

bool NeedsQonnx(std::span<const LayerSetup> setups) {
  return std::ranges::any_of(setups, HasLongOperands, &LayerSetup::numerics);
}

void CheckSameResults(const std::string& bytes, const Emulation& emulation,
                      std::span<const BatchItem> samples) {
  const Graph& original = emulation.program().network().graph();
  Graph graph = ParseOnnx(BytesInMemory(bytes), "");
  graph.reads_tokens = original.reads_tokens;
  for (size_t i = 0; i < graph.inputs.size(); ++i)
    graph.values[graph.inputs[i]].range = original.values[original.inputs[i]].range;
  const Network network(Prepare(std::move(graph)));
  std::vector<LayerSetup> setups;
  for (size_t index = 0; index < network.layers().size(); ++index) {
    Numerics numerics = emulation.setups().at(index).numerics;
    if (const QuantizedLayer* layer = emulation.layer(index))
      numerics.operands = layer->numerics.operands;
    setups.push_back(SetUpLayer(network, network.layers()[index], numerics));
  }
  if (NeedsCalibration(setups)) Fail("it would have to be calibrated again");
  const Backend& backend = emulation.program().backend();
  const Emulation loaded(
      backend.Load(QuantizeNetwork(network, QuantizationSpec(setups), nullptr, backend)), setups);
  const std::vector<Ran> expected = emulation.RunAll(samples, {.output = true});
  const std::vector<Ran> found = loaded.RunAll(samples, {.output = true});
  const auto agree = [](float a, float b) { return a == b || (std::isnan(a) && std::isnan(b)); };
  for (size_t i = 0; i < found.size(); ++i) {
    if (!std::ranges::equal(found[i].output, expected[i].output, agree) ||
        found[i].counts != expected[i].counts)
      Fail("it gives other results");
  }
}

}  // namespace

std::string WhyNotWritable(const Network& network, std::span<const LayerSetup> setups,
                           bool wants_qonnx) {
  if (network.arrives_quantized()) return "the model arrives quantized, so it is the one to deploy";
  if (!AnyIsEmulated(setups)) return "no layer is quantized";
  const auto any = [&](auto test) {
    return std::ranges::any_of(
        setups, [&](const LayerSetup& setup) { return setup.emulated && test(setup.numerics); });
  };
  if (any(std::not_fn(HasIntegerOperands)))
    return "only networks with integer operands are written";
  if (any(ScalesEachToken) && any(std::not_fn(ScalesEachToken)))
    return "some layers are scaled by token and others are not, which one file cannot say";
  if ((wants_qonnx || NeedsQonnx(setups)) &&
      any([](const Numerics& each) { return each.operands != Operands::kReal; }))
    return "QONNX rounds after it has added a zero point, so it needs --operands real";
  return "";
}

WrittenModel WriteModel(const Emulation& emulation, const ModelLabels& labels, bool wants_qonnx,
                        std::span<const BatchItem> samples) {
  WrittenModel written{.is_qonnx = wants_qonnx || NeedsQonnx(emulation.setups())};
  {
    Graph graph =
        GraphWithQuantizers(emulation.program().quantized(),
                            written.is_qonnx ? QuantizerForm::kQonnx : QuantizerForm::kQdq);
    ToStandardForm(graph);
    graph.metadata = labels.metadata;
    if (graph.outputs.size() == 1) graph.values[graph.outputs[0]].name = labels.output_name;
    written.bytes = SerializeOnnx(graph);
  }
  PrefixErrors("the quantized model failed its check, and is not written",
               [&] { CheckSameResults(written.bytes, emulation, samples); });
  return written;
}

}  // namespace mgs
