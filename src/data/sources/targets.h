// A *target* is a label that is more than one class: a mask, an image or any other array of
// numbers. The targets of an input are the rows of one array.
#pragma once

#include <optional>

#include "data/sources/array_sources.h"

namespace mgs {

class Targets {
 public:
  // What the first rows show about all.
  struct Form {
    Shape row;
    bool are_integers = false;  // by the array's type
    bool are_whole = true;
    double largest = 0;
  };

  // Nothing if the file is not a NumPy array.
  static std::optional<Targets> InFile(const DataFile& file);
  // `input` has targets, and outlives this.
  explicit Targets(const Input& input);

  const std::string& name() const { return name_; }
  size_t size() const { return shape_[0]; }
  // Fails for a value that is NaN or infinite.
  Tensor Row(size_t index);
  Form Peek();

 private:
  Targets() = default;

  std::string name_;
  Shape shape_;
  bool are_integers_ = false;
  std::optional<ArrayRows> file_;
  std::span<const float> values_;  // in its place
};

}  // namespace mgs
