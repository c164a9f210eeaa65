#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <type_traits>
#include <vector>

#include "mgs/numerics.h"

namespace mgs {

// A *trace* lists the additions of one dot product, as `dot --trace` prints them. This is one of
// them, with the registers afterwards.
struct TraceStep {
  std::optional<size_t> k;  // the product's index; none if what is added is itself a sum
  double addend = 0;
  double narrow = 0;
  std::optional<double> wide;  // Kahan's compensation stands here
  std::string_view event;
  std::optional<int> exponent;  // which narrow register, where there are several
  std::optional<int> significand;
  // In a block accumulator: the exponent that the addend was aligned to, and what was left of it.
  struct Alignment {
    int exponent;
    double kept;
  };
  std::optional<Alignment> alignment;
};

using Trace = std::vector<TraceStep>;

// Where a policy's rule puts its counts, and its trace if one is wanted.
struct Recorder {
  Counts& counts;
  Trace* trace = nullptr;

  template <typename T>
  void Step(std::optional<size_t> k, T addend, T narrow,
            std::optional<std::type_identity_t<T>> wide, std::string_view event) const {
    if (trace == nullptr) return;
    trace->push_back({k, static_cast<double>(addend), static_cast<double>(narrow), wide, event});
  }
};

}  // namespace mgs
