// The kernels behind fp8_dot.h. They read the row operand from `rows`, and the rest from the slab.
#pragma once

#include "kernels/fp8/sparse_rows.h"
#include "kernels/isa.h"
#include "kernels/slab.h"
#include "mgs/numerics.h"
#include "util/buffer.h"

namespace mgs {

// The kernels are compiled for these formats. Any other has only that of `wide`.
constexpr bool HasFp8Kernels(Format format) {
  return format == Format::kE4m3 || format == Format::kE5m2;
}

// How products are added: exactly, in FP32, or in the FP8 format by one of three methods.
enum class Fp8Adder { kExact, kFp32, kSequential, kPairwise, kKahan };

// kPairwise and kKahan need the zeros left in.
void Fp8Sums(Isa isa, const Numerics& numerics, Fp8Adder adder, const SparseRows& rows,
             const Fp8Slab& slab, Buffer& panel);

// The same as kExact for E4M3, but faster. Returns false, having done nothing, if the target has no
// vectors or a sum might leave 32 bits.
bool E4m3ExactSums(Isa isa, const SparseRows& rows, const Fp8Slab& slab, Buffer& panel);

// Follows the narrow register that `mgs` and `mgs-clip` keep for each exponent, and returns the
// counts. It writes the sums only under `mgs-clip`.
Counts Fp8Registers(Isa isa, const Numerics& numerics, const SparseRows& rows, const Fp8Slab& slab,
                    Buffer& panel);
// How many outputs fill its vectors.
size_t Fp8RegisterLanes(Isa isa, const Numerics& numerics);

// As Fp8SumBits(), but a peak above kFp8SumBitsLimit is given as that limit.
inline constexpr int kFp8SumBitsLimit = 16;
void Fp8RegisterBits(Isa isa, Format format, const SparseRows& rows, const Fp8Slab& slab,
                     Buffer& panel);

}  // namespace mgs
