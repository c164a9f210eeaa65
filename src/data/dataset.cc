#include "data/dataset.h"

#include "util/fail.h"

namespace mgs {

Dataset::Dataset(const std::vector<std::string>& inputs, const LabelOptions& labels) {
  if (inputs.size() > 1 && !labels.file.empty()) FailUsage("--labels goes with a single INPUT");
  for (const std::string& input : inputs) {
    size_ += sources_.emplace_back(OpenSource(input, labels))->size();
  }
}

std::optional<Sample> Dataset::Next() {
  for (; source_ < sources_.size(); ++source_, index_ = 0) {
    if (index_ < sources_[source_]->size()) return sources_[source_]->Read(index_++);
  }
  return {};
}

}  // namespace mgs
