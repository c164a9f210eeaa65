#pragma once

#include <algorithm>
#include <numeric>
#include <span>
#include <vector>

#include "graph/strided.h"

namespace mgs {

// A tensor with the chosen axes moved to the end, so that an operator along them reads rows.
class Rows {
 public:
  Rows(const Tensor& input, std::vector<size_t> axes) : tensor_(&input) {
    std::ranges::sort(axes);
    for (size_t axis = 0; axis < input.rank(); ++axis) {
      const bool chosen = std::ranges::binary_search(axes, axis);
      (chosen ? length_ : count_) *= input.shape()[axis];
      if (!chosen) order_.push_back(axis);
    }
    order_.insert(order_.end(), axes.begin(), axes.end());
    if (!std::ranges::is_sorted(order_)) {
      Transpose(input, order_, moved_);
      tensor_ = &moved_;
    }
  }
  Rows(const Rows&) = delete;
  Rows& operator=(const Rows&) = delete;

  const Tensor& tensor() const { return *tensor_; }
  size_t count() const { return count_; }
  size_t length() const { return length_; }
  std::span<const float> operator[](size_t row) const {
    return tensor_->floats().subspan(row * length_, length_);
  }

  // For an output that is laid out like tensor(): puts its axes back.
  void Restore(Tensor& output) {
    if (tensor_ != &moved_) return;
    std::vector<size_t> inverse(order_.size());
    for (size_t i = 0; i < order_.size(); ++i) inverse[order_[i]] = i;
    moved_.CopyFrom(output, output.shape());
    Transpose(moved_, inverse, output);
  }

 private:
  const Tensor* tensor_;
  Tensor moved_;
  std::vector<size_t> order_;
  size_t count_ = 1;
  size_t length_ = 1;
};

inline std::vector<size_t> AxesFrom(size_t first, size_t rank) {
  std::vector<size_t> axes(rank - std::min(first, rank));
  std::iota(axes.begin(), axes.end(), first);
  return axes;
}

}  // namespace mgs
