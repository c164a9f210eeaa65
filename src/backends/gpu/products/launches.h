// The two launches that all dot products go through: one lays an operand out, and one multiplies.
#pragma once

#include "backends/gpu/products/arrangement.h"

namespace mgs::gpu {

SmallFloat SmallFloatOf(Format format);

struct EncodeCall {
  size_t operand;
  Coding coding;
  DeviceTensor source;
  size_t samples;
  EncodeArguments rule;  // all but the sizes
  const Block* parameters = nullptr;
  const Block* largest = nullptr;
};

void Encode(Station& station, const Arrangement& arrangement, const EncodeCall& call,
            const Block& codes);

// Uploads an operand that has its codes already, as the host's back end holds them, and lays it
// out.
Block UploadOperand(Gpu& gpu, const Arrangement& arrangement, size_t operand, Format format,
                    Coding coding, const void* codes);

size_t BytesOfCodes(Coding coding, size_t elements);

struct ProductCall {
  std::array<DeviceTensor, 2> operands;
  size_t samples;
  ProductArguments ending;  // all but the sizes, the rule and the place of the counts
  const Block* output = nullptr;
  const Block* stage = nullptr;
  std::array<const Block*, 2> largest{};
  // Gets what the kernel counted, if it is set.
  std::function<void(size_t sample, const Counts&)> take_counts;
};

// The sizes that the kernels for products and for pairs share.
ProductArguments SizesOf(const Arrangement& arrangement, Coding coding, const ProductCall& call);

// Without a `kernel`, it takes the one of that choice, which must then pass its self-test.
void Multiply(Station& station, const Arrangement& arrangement, const KernelChoice& choice,
              const ProductCall& call, const Kernel* kernel = nullptr);

// The counts that follow from the shape.
Counts WorkOf(const LayerShape& shape, const Numerics& numerics);

}  // namespace mgs::gpu
