#pragma once

#include <vector>

#include "mgs/numerics.h"

namespace mgs {

// The values that a sweep combines.
struct SweepGrid {
  // Valid and distinct. Combinations that do not exist, such as FP8 with `clip`, are left out,
  // but a value that is in no point is an error.
  std::vector<Numerics> Points() const;

  std::vector<Format> formats = {Format::kInt};
  std::vector<int> weight_bits = {8};
  std::vector<int> act_bits = {8};
  std::vector<WeightScale> weight_scales = {WeightScale::kChannel};
  std::vector<Operands> operands = {Operands::kReal};
  std::vector<Accumulator> accumulators = {Accumulator::kMgs};
  std::vector<int> flush_every = {0};
  std::vector<int> acc_bits = {0};
  bool counts = true;  // `mgs` always counts, since its average bits need that
};

}  // namespace mgs
