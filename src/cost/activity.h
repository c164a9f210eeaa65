// What a unit does with a layer's operands, in the terms that the energy table prices.
//
// A *factor* is one number: a width of the unit, or how often something happens for each MAC. A
// *flip* is a bit that differs from its value in the cycle before. The factors come from following
// the unit's words through some of the layer's dot products.
#pragma once

#include <cstdint>
#include <span>

#include "cost/units.h"
#include "program/measurements.h"

namespace mgs {

struct Factors {
  // Of the unit.
  double w_bits = 0;
  double x_bits = 0;  // with a mixed activation's sign
  double product_bits = 0;
  double narrow_bits = 0;
  double wide_bits = 0;
  double register_bits = 0;   // of the one that takes every product
  double extension_bits = 0;  // by which that is wider than an addend
  double excess_bits = 0;     // by which it is narrower
  double skips = 0;           // 1 or 0, as are the next four
  double encoded = 0;
  double x_has_sign = 0;
  double e4m3 = 0;
  double e5m2 = 0;
  double lanes = 0;
  double addend_bits = 0;  // of the sum of one product in each lane
  double high_bits = 0;    // of a split sum
  double stripe = 0;
  double address_bits = 0;

  // For each MAC.
  double dots = 0;
  double nonzero = 0;  // products
  double steps = 0;    // products that are not skipped
  double overflows = 0;
  double bypasses = 0;
  double w_flips = 0;
  double x_flips = 0;
  double row_flips = 0;  // of the multiplier's partial products
  double row_flips_squared = 0;
  double product_flips = 0;  // of the multiplier's output
  double kept_flips = 0;     // of the product's register
  double sign_flips = 0;  // of the addend's sign; in FP32, changes between adding and subtracting
  double shift_changes = 0;  // FP8: products that are aligned otherwise than the one before
  double addend_flips = 0;
  double propagate_flips = 0;  // of the adder's bits whose inputs differ
  double carry_flips = 0;
  double sum_flips = 0;

  // The same, of array units only. Their `steps` are those of units that are switched on.
  double loads = 0;         // steps with new weights
  double row_ones = 0;      // partial products that are 1
  double tree_flips = 0;    // of the outputs of the tree's full adders, or of a block's terms
  double top_changes = 0;   // of the largest exponent of a block
  double read_ones = 0;     // bits that are 1 in the entry that is addressed
  double read_flips = 0;    // of the partial sum that reaches the adder
  double stored_flips = 0;  // of the entry that is written, against what it held
  double result_flips = 0;
  double high_reads = 0;
  double high_writes = 0;
  double idle_steps = 0;    // of units that are switched off
  double idle_x_flips = 0;  // that those see
  double idle_w_flips = 0;
};

struct FactorField {
  const char* name;
  double Factors::*member;
};

// Tables name their factors, so these names never change.
std::span<const FactorField> FactorFields();
// Those that are for each MAC.
std::span<const FactorField> CountedFactors();

// Those of the unit alone, which are all that its area depends on.
Factors FactorsOf(const BuiltUnit& built);
// Follows every `stride`th dot product, for a quicker and rougher answer.
Factors FactorsOf(const BuiltUnit& built, const ListedDots& listed, size_t stride = 1);

}  // namespace mgs
