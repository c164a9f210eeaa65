#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "data/model_description.h"
#include "engine/network.h"

namespace mgs {

// An ONNX classifier, loaded once for any number of studies. Threads may share it.
class ModelFile {
 public:
  explicit ModelFile(std::string path);

  const ModelDescription& description() const { return description_; }
  const Shape& declared_shape() const { return declared_shape_; }
  // `image_shape` is as for MakeClassifier(). Errors give the cause but not the path.
  std::shared_ptr<const Network> NetworkFor(const Shape& image_shape);

 private:
  std::string path_;
  ModelDescription description_;
  Shape declared_shape_;
  std::mutex mutex_;
  std::optional<Graph> unused_graph_;  // a network uses it up, so another size reads the file again
  std::map<Shape, std::shared_ptr<const Network>> networks_;
};

}  // namespace mgs
