// The *reference* is what losses are measured against: the model in FP32, or what --reference
// names.
#pragma once

#include <memory>
#include <string>

#include "program/emulation.h"
#include "tasks/task_choice.h"

namespace mgs {

inline constexpr std::string_view kExactReference = "exact";

// Another model, which takes the same samples in its own way and gives outputs of the same shapes.
class ReferenceModel {
 public:
  // `own` is what `task` was made for.
  ReferenceModel(const std::string& path, const TaskSources& own, const Task& task,
                 const Warn& warn);

  ModelSource& model() const { return *model_; }
  const Network& network() const { return *loader_->network(); }
  Feed Load(const Sample& sample) const;
  // Gives its outputs the units of the model's own, since either may give a quantizer's codes.
  void Convert(Ran& ran) const;

 private:
  const std::unique_ptr<ModelSource> model_;
  const Network& own_;
  std::shared_ptr<const SampleLoader> loader_;
};

struct Reference {
  Emulation emulation;
  const ReferenceModel* other = nullptr;  // if that is what it runs
};

}  // namespace mgs
