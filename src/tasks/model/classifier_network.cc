#include "tasks/model/classifier_network.h"

#include <algorithm>
#include <random>

#include "backends/choice.h"
#include "passes/prepare.h"
#include "quantize/quantize.h"

namespace mgs {
namespace {

// No result depends on the batch, so the rewritten graph must give the very same bits.
std::unique_ptr<const Network> WithBatchOfOne(const Network& batched) {
  const int64_t batch = batched.input().shape[0];
  return PrefixErrors(
      fmt::format("its batch is fixed at {}, and it cannot run one image at a time (export it with "
                  "a batch of 1 or a dynamic one)",
                  batch),
      [&] {
        auto single = std::make_unique<const Network>(ToBatchOfOne(batched.graph()));
        std::vector<float> images(Elements(batched.input().shape));
        std::minstd_rand random(1);
        for (float& value : images) value = static_cast<float>(random() % 3);
        const auto all = RunAsDefined(batched, images);
        const auto last = RunAsDefined(*single, std::span(images).last(images.size() / batch));
        if (all.size() != last.size() * batch ||
            !std::ranges::equal(last, std::span(all).last(last.size()))) {
          Fail("one image alone gives other results than in a batch");
        }
        return single;
      });
}

// Exporters leave the batch open in the input, and yet build the one that they saw into a Reshape.
Graph PrepareForAnyBatch(Graph graph) {
  constexpr size_t kMostTries = 3;
  Shape batches;
  const auto add = [&](const Tensor* shape) {
    if (shape == nullptr || !shape->holds_int64() || shape->rank() != 1 || shape->size() < 2)
      return;
    const int64_t first = shape->IntAt(0);
    if (first > 1 && batches.size() < kMostTries && std::ranges::count(batches, first) == 0)
      batches.push_back(first);
  };
  for (const Node& node : graph.nodes) {
    if (node.op == "Reshape") add(graph.Constant(node.Input(1)));
    const auto value = node.attributes.find("value");
    if (node.op != "Constant" || value == node.attributes.end()) continue;
    if (const auto* tensor = std::get_if<std::shared_ptr<const Tensor>>(&value->second))
      add(tensor->get());
  }
  if (batches.empty()) return Prepare(std::move(graph));
  try {
    return Prepare(graph);
  } catch (const Error&) {
    for (const int64_t batch : batches) {
      graph.values[graph.inputs.front()].shape[0] = batch;
      try {
        return Prepare(graph);
      } catch (const Error&) {
        continue;  // the first error is the one to report
      }
    }
    throw;
  }
}

}  // namespace

const Value& ImageInput(const Graph& graph) {
  if (graph.inputs.size() != 1) {
    Fail("it has {} inputs, but an image classifier has one", graph.inputs.size());
  }
  return graph.values[graph.inputs.front()];
}

std::unique_ptr<const Network> MakeClassifier(Graph graph, const NetworkForm& form) {
  const Shape& image_shape = form.sample_shape;
  const Shape declared = ImageInput(graph).shape;
  Shape shape = declared;
  if (!image_shape.empty()) {
    shape = image_shape;
    shape.insert(shape.begin(), declared.empty() ? kOpenSize : declared.front());
    const auto agree = [](int64_t wanted, int64_t got) {
      return wanted == kOpenSize || wanted == got;
    };
    if (!declared.empty() && !std::ranges::equal(declared, shape, agree)) {
      Fail("its input has the shape {}, which images of shape {} do not fit", ToString(declared),
           ToString(image_shape));
    }
  }
  const bool has_open_batch = !shape.empty() && shape.front() == kOpenSize;
  if (has_open_batch) shape.front() = 1;
  if (shape.size() < 2 || std::ranges::min(shape) < 1) {
    Fail("its input has the shape {}, which is not a batch of images of a known size",
         ToString(shape));
  }
  Elements(shape);  // refuses an input that is too large
  Value& input = graph.values[graph.inputs.front()];
  input.shape = shape;
  if (form.input_is_unsigned || !Info(input.type).is_signed) input.range.min = 0;
  const std::string name = ChooseOutput(FindScoreOutputs(graph), form.output).name;
  graph.outputs = ValuesToScore(graph, form.output);
  Graph prepared =
      has_open_batch ? PrepareForAnyBatch(std::move(graph)) : Prepare(std::move(graph));
  KeepScores(prepared, name);
  auto network = std::make_unique<const Network>(std::move(prepared));
  if (network->input().shape[0] != 1) return WithBatchOfOne(*network);
  return network;
}

void KeepScores(Graph& prepared, const std::string& name) {
  const bool is_alone = prepared.outputs.size() == 1;
  std::erase_if(prepared.outputs, [&](ValueId id) {
    const Value& output = prepared.values[id];
    return output.constant || Elements(output.shape) == 0 || Info(output.type).held_as_int64() ||
           (output.type == DataType::kBool && !is_alone);
  });
  if (prepared.outputs.empty()) {
    Fail(
        "its output '{}' is not a score for each class, or anything else that can be scored; "
        "--model-output chooses another",
        name);
  }
  if (!is_alone) RemoveUnused(prepared);
}

std::vector<float> RunAsDefined(const Network& network, std::span<const float> input) {
  return Emulate(network, {.format = Format::kFp32}, nullptr, *BackendFor({.threads = 1}))
      .RunValues(input)
      .values;
}

}  // namespace mgs
