// A recipe that takes elements of one channel to their places in a Conv's padded input; see
// layers/cpu/conv_planes.h. Following it writes nothing but its own places, so threads may follow
// different recipes at once.
#pragma once

#include <cstddef>
#include <vector>

namespace mgs {

struct Placement {
  // From `to` on, `count` places get every step-th element from `from` on. The `gap` places after
  // them get the padding.
  struct Line {
    size_t from;
    size_t to;
    size_t count;
    size_t gap = 0;
  };

  std::vector<Line> lines;
  size_t step = 1;
};

}  // namespace mgs
