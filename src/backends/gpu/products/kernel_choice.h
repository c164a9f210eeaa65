// Which kernel computes a layer's dot products, and in what tiles. kernels/products/tiles.cl has
// the terms. W is the operand whose rows are the output channels, and X is the other.
#pragma once

#include <array>

#include "backends/gpu/device/arguments.h"
#include "backends/gpu/device/kernel_files.h"
#include "mgs/numerics.h"
#include "numerics/quantize.h"

namespace mgs::gpu {

// Indices of the two operands.
inline constexpr size_t kW = 0;
inline constexpr size_t kX = 1;

// How an operand lies on the device.
enum class Coding {
  kValues,  // FP32
  kFloatCodes,
  kHalves,  // the upper half of a float, which holds any short integer or FP8 number
  kQuads,   // the integers of four channels, a byte each
};

enum class Goal {
  kSums,     // with the counts, if the kernel that is best for the sums has them
  kCounts,   // of `mgs`
  kSumBits,  // in place of the sums
  // For a layer's error: the sums as doubles, or the sums that a double adds up.
  kDoubles,
  kExactDoubles,
};

struct ProductKind {
  Numerics numerics;
  Goal goal = Goal::kSums;
  std::array<CodeRange, 2> ranges{};  // of integers
  std::array<int32_t, 2> zero_points{};
  size_t rows = 0;
  size_t length = 0;
  size_t taps = 1;
  bool has_addends = false;
};

struct Tile {
  size_t rows() const { return item_rows * rows_each; }
  size_t columns() const { return item_columns * columns_each; }

  size_t item_rows;
  size_t item_columns;
  size_t rows_each;
  size_t columns_each;
  size_t depth;
};

struct KernelChoice {
  ProductKind kind;
  KernelVariant variant;
  Tile tile;
  Coding coding;
  bool has_counts;  // whether it counts all that the numerics want
  bool follows_order;
};

bool HasKernel(const Numerics& numerics, const Abilities& abilities);
// The numerics have one.
KernelChoice ChooseKernel(const ProductKind& kind, const Abilities& abilities);

// The coding that has one code in each element.
Coding PlainCoding(Format format);
// The definitions of CODE and PACK.
std::string DefinitionsOf(Coding coding);

Rule RuleOf(const ProductKind& kind);
// From one sample's counters, of two words each. It leaves out MACs, additions and flushes.
Counts CountsOf(const Numerics& numerics, const uint32_t* counters);

}  // namespace mgs::gpu
