// Tables that give the rounded products of one FP8 code, the *factor*, with a vector of others.
//
// The *rank* of a magnitude counts the values up to it as if the format had no subnormals, from 1
// at the smallest. Doubling a value adds the same to its rank everywhere. So for one factor, a
// normal product's code is the other operand's rank plus a number that depends on its mantissa
// alone, and the rank's lowest three bits, its *place*, say which.
#pragma once

#include <array>
#include <cstdint>

#include "numerics/formats.h"

namespace mgs {

using ByteTable = std::array<int8_t, 16>;

struct ProductTables {
  // A product that is neither zero nor saturated has the largest of three codes, in wrapping
  // bytes:
  //   rank + to_normal[place]           right for a normal product
  //   first_octave[place]               right in the octave of the smallest subnormal
  //   subnormal[rank + to_subnormal]    right for the other subnormals
  struct alignas(64) ForFactor {
    ByteTable to_normal;
    ByteTable first_octave;
    ByteTable subnormal;
    // These are the same in all bytes, which loads faster than one byte. The last three are the
    // largest codes whose product with the factor is gated, is too small to be kept, and is in
    // range.
    ByteTable to_subnormal;
    ByteTable last_gated;
    ByteTable last_zero;
    ByteTable last_in_range;
  };

  std::array<ForFactor, 128> factors;  // by the code of the magnitude
  alignas(16) ByteTable low_ranks;     // of the codes below 16
  int8_t rank_offset;                  // rank - code, from there on
  int8_t max_code;
};

const ProductTables& ProductTablesOf(Format format);

// Ranks outside the format stand for the values that it would have if it went on.
double ValueOfRank(const Fp8Format& format, int rank);

}  // namespace mgs
