// Tables that give the rounded products of one FP8 code with a vector of others, in byte lanes.
//
// The *rank* of a magnitude counts the values up to it as if the format had no subnormals, from 1
// at the smallest. Doubling a value adds the same to its rank everywhere, so for a fixed w the
// product's code follows from one number: the *step*, which is 1 for the first x whose product is
// not zero. From step 32 on, all products are normal and the pattern repeats in every octave.
#pragma once

#include <array>
#include <cstdint>

#include "mgs/numerics.h"

namespace mgs {

using ByteTable = std::array<uint8_t, 16>;

struct ProductTables {
  struct alignas(64) ForFactor {
    // code = step - lag[min(step / 16, 2)][step % 16], up to max_code
    std::array<ByteTable, 3> lag;
    // step = rank + raise - lower, saturating
    uint8_t raise;
    uint8_t lower;
    // The largest codes of |x| that are gated, and whose product is within the maximum.
    int8_t last_gated;
    int8_t last_in_range;
  };

  std::array<ForFactor, 128> factors;  // by the code of |w|
  alignas(16) ByteTable low_ranks;     // of the codes below 16
  uint8_t rank_offset;                 // rank - code, from there on
  uint8_t max_code;
};

const ProductTables& ProductTablesOf(Format format);

}  // namespace mgs
