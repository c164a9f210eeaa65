#include <algorithm>
#include <cmath>

#include "kernels/fp32/elementwise.h"
#include "kernels/fp32/pooling.h"
#include "layers/window.h"
#include "ops/op.h"
#include "util/parallel.h"

namespace mgs {
namespace {

Window PoolWindow(const Op& op) {
  return {op.node, op.Input(0).shape(), op.node.Get<Shape>("kernel_shape")};
}

// Calls visit(plane, z, y, first_output) for each row of the output. Each thread that takes some
// planes has a copy of `visit`.
template <typename Visit>
void ForEachOutputRow(const Op& op, const Window& window, const Visit& visit) {
  const std::array<WindowAxis, 3>& axes = window.axes;
  const size_t plane_size = axes[0].input * axes[1].input * axes[2].input;
  const size_t planes = Elements(op.Input(0).shape(), 0, 2);
  ParallelRanges(planes, plane_size, op.threads, [&](size_t begin, size_t end) {
    const auto& [depth, height, width] = axes;
    Visit own = visit;
    auto position = static_cast<int64_t>(begin * depth.output * height.output * width.output);
    for (size_t plane = begin; plane < end; ++plane) {
      for (int64_t z = 0; z < depth.output; ++z) {
        for (int64_t y = 0; y < height.output; ++y, position += width.output)
          own(static_cast<int64_t>(plane), z, y, position);
      }
    }
  });
}

// Calls visit(z, y, offset) for each row of the input that a row of windows covers.
template <typename Visit>
void ForEachInputRow(const Window& window, int64_t plane, int64_t z, int64_t y, Visit visit) {
  const auto& [depth, height, width] = window.axes;
  const IndexRange z_taps = depth.Taps(z);
  const IndexRange y_taps = height.Taps(y);
  for (int64_t i = z_taps.begin; i < z_taps.end; ++i) {
    for (int64_t j = y_taps.begin; j < y_taps.end; ++j) {
      const int64_t row = (plane * depth.input + depth.At(z, i)) * height.input + height.At(y, j);
      visit(depth.At(z, i), height.At(y, j), row * width.input);
    }
  }
}

void PoolInVectors(const Op& op, const Window& window, const PooledRow& shape, float* output) {
  const float* values = op.Input(0).floats().data();
  ForEachOutputRow(
      op, window,
      [&, rows = std::vector<const float*>(), joined = std::vector<float>(shape.scratch_size())](
          int64_t plane, int64_t z, int64_t y, int64_t position) mutable {
        rows.clear();
        ForEachInputRow(window, plane, z, y,
                        [&](int64_t, int64_t, int64_t offset) { rows.push_back(values + offset); });
        PoolRow(op.isa, shape, rows, joined.data(), output + position);
      });
}

// In the order of kernels/fp32/pooling.h.
template <Binary kJoin>
std::span<float> Pool(const Op& op, const Window& window) {
  constexpr float kNeutral = kJoin == Binary::kMax ? -INFINITY : 0;
  const Tensor& input = op.Input(0);
  const WindowAxis& width = window.axes[2];
  const std::span<float> output =
      op.Output(input.type(), window.OutputShape(input.shape()[0], input.shape()[1])).floats();
  const auto size = [](int64_t value) { return static_cast<size_t>(value); };
  const PooledRow shape{kJoin == Binary::kMax, size(width.input),  size(width.output),
                        size(width.kernel),    size(width.stride), size(width.dilation),
                        size(width.pad_begin)};
  // That kernel also visits the padding.
  if (op.isa != Isa::kReference && shape.stride <= 2 &&
      width.pad_begin + width.pad_end <= width.input) {
    PoolInVectors(op, window, shape, output.data());
    return output;
  }
  const float* values = input.floats().data();
  std::vector<IndexRange> taps(width.output);
  for (int64_t x = 0; x < width.output; ++x) taps[x] = width.Taps(x);
  ForEachOutputRow(op, window,
                   [&, joined = std::vector<float>(width.input)](
                       int64_t plane, int64_t z, int64_t y, int64_t position) mutable {
                     std::ranges::fill(joined, kNeutral);
                     ForEachInputRow(window, plane, z, y, [&](int64_t, int64_t, int64_t offset) {
                       ApplyBinary(op.isa, kJoin, {joined.data()}, {values + offset}, joined.size(),
                                   joined.data());
                     });
                     for (int64_t x = 0; x < width.output; ++x) {
                       float result = kNeutral;
                       for (int64_t tap = taps[x].begin; tap < taps[x].end; ++tap) {
                         const float value = joined[width.At(x, tap)];
                         result = kJoin == Binary::kMax ? std::max(result, value) : result + value;
                       }
                       output[position + x] = result;
                     }
                   });
  return output;
}

void FindMaxima(const Op& op, const Window& window, std::span<const float> maxima) {
  const WindowAxis& width = window.axes[2];
  const int64_t height = window.axes[1].input;
  const int64_t depth = window.axes[0].input;
  const std::span<const float> input = op.Input(0).floats();
  const auto indices = op.Output(DataType::kInt64, op.outputs[0]->shape(), 1).elements<int64_t>();
  std::ranges::fill(indices, -1);
  const bool column_major = op.node.Flag("storage_order");
  ForEachOutputRow(op, window, [&](int64_t plane, int64_t z, int64_t y, int64_t position) {
    ForEachInputRow(window, plane, z, y, [&](int64_t input_z, int64_t input_y, int64_t offset) {
      for (int64_t x = 0; x < width.output; ++x) {
        for (int64_t tap = width.Taps(x).begin; tap < width.Taps(x).end; ++tap) {
          const int64_t input_x = width.At(x, tap);
          if (indices[position + x] >= 0 || input[offset + input_x] != maxima[position + x])
            continue;
          const int64_t column = (plane * width.input + input_x) * height + input_y;
          indices[position + x] = column_major ? column * depth + input_z : offset + input_x;
        }
      }
    });
  });
}

void MaxPool(const Op& op) {
  const Window window = PoolWindow(op);
  const std::span<const float> maxima = Pool<Binary::kMax>(op, window);
  if (op.node.Wants(1)) FindMaxima(op, window, maxima);
}

void AveragePool(const Op& op) {
  const Window window = PoolWindow(op);
  const std::span<float> output = Pool<Binary::kAdd>(op, window);
  // Padding may count, but what ceil_mode lets a window reach beyond it never does.
  const auto taps = [with_padding = op.node.Flag("count_include_pad")](const WindowAxis& axis,
                                                                       int64_t position) {
    const IndexRange padded = IndicesWithin(position * axis.stride, axis.dilation, axis.kernel,
                                            axis.pad_begin + axis.input + axis.pad_end);
    return static_cast<float>((with_padding ? padded : axis.Taps(position)).size());
  };
  const WindowAxis& width = window.axes[2];
  ForEachOutputRow(op, window, [&](int64_t, int64_t z, int64_t y, int64_t position) {
    const float rows = taps(window.axes[0], z) * taps(window.axes[1], y);
    for (int64_t x = 0; x < width.output; ++x) output[position + x] /= rows * taps(width, x);
  });
}

}  // namespace

OpTable PoolOps() { return {{"AveragePool", AveragePool}, {"MaxPool", MaxPool}}; }

}  // namespace mgs
