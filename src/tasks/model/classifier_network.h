// From a loaded graph to a network that takes one image.
#pragma once

#include <memory>

#include "network/network.h"
#include "tasks/model/score_outputs.h"

namespace mgs {

// The model's only input, with kOpenSize where a size is open. Fails if it has several.
const Value& ImageInput(const Graph& graph);

// What a job decides about a model, beyond its file.
struct NetworkForm {
  // Of one image or sequence; may be empty if the model leaves no size open.
  Shape sample_shape;
  std::string output;  // as for ChooseOutput()
  bool input_is_unsigned = false;
  std::vector<Shape> named_shapes;  // of a model with several inputs

  bool operator==(const NetworkForm&) const = default;
};

// Keeps only the outputs of ValuesToScore().
std::unique_ptr<const Network> MakeClassifier(Graph graph, const NetworkForm& form);

// Drops the outputs that are constants or indices. Fails if none is left, with the first's `name`.
void KeepScores(Graph& prepared, const std::string& name);
// In FP32, for checks of a network with one input.
std::vector<float> RunAsDefined(const Network& network, std::span<const float> input);

}  // namespace mgs
