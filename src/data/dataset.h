#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "data/source.h"

namespace mgs {

// Several inputs, one after another. Samples are read only as they are asked for.
class Dataset {
 public:
  Dataset(const std::vector<std::string>& inputs, const LabelOptions& labels);

  size_t size() const { return size_; }
  // Nothing after the last.
  std::optional<Sample> Next();

 private:
  std::vector<std::unique_ptr<Source>> sources_;
  size_t size_ = 0;
  size_t source_ = 0;
  size_t index_ = 0;
};

}  // namespace mgs
