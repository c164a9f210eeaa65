#include "analysis/model_file.h"

#include <utility>

#include "engine/classifier.h"
#include "graph/onnx_loader.h"

namespace mgs {

ModelFile::ModelFile(std::string path) : path_(std::move(path)) {
  Concerning(path_, [&] {
    const Graph& graph = unused_graph_.emplace(LoadOnnx(path_));
    description_ = ReadDescription(graph);
    declared_shape_ = ImageInput(graph).shape;
  });
}

std::shared_ptr<const Network> ModelFile::NetworkFor(const Shape& image_shape) {
  const std::lock_guard lock(mutex_);
  // A size that the model fixes is the same network, whether it is named or not.
  const bool is_declared = !declared_shape_.empty() &&
                           image_shape == Shape(declared_shape_.begin() + 1, declared_shape_.end());
  std::shared_ptr<const Network>& network = networks_[is_declared ? Shape() : image_shape];
  if (!network) {
    std::optional<Graph> graph = std::exchange(unused_graph_, std::nullopt);
    network = MakeClassifier(graph ? std::move(*graph) : LoadOnnx(path_), image_shape);
  }
  return network;
}

}  // namespace mgs
