// What a model's output seems to be. A file seldom says, so this goes by its shape, its name and
// the operator that gives it.
#pragma once

#include <optional>
#include <string>

#include "tasks/model/model_source.h"

namespace mgs {

class OutputForm {
 public:
  // `wanted` is the --model-output for which `network` was made.
  OutputForm(ModelSource& model, const Network& network, const std::string& wanted);

  // Without its axes of size 1.
  const Shape& shape() const { return shape_; }
  // With them, but without the batch.
  std::string ShapeText() const;
  // Why it is no list of class scores, nor one score for a class: "it is named 'embedding'". Empty
  // if it may be.
  std::string WhyNoClasses() const;
  // Whether it has scores for classes at several positions, by the model's own word.
  bool has_classes_at_positions() const;
  // The axis that has the classes at each position, so that the others have the shape of `mask`, if
  // there is one. Nothing if the output has a single score at each. Fails if the mask does not fit.
  std::optional<size_t> ClassAxis(const std::optional<Shape>& mask) const;
  // The names of the model's other outputs, unless the user has chosen this one.
  const std::vector<std::string>& others() const { return others_; }

 private:
  const Network& network_;
  const ScoreOutput chosen_;
  Shape shape_;
  std::vector<std::string> others_;
};

}  // namespace mgs
