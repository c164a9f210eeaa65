#include "backends/gpu/products/arrangement.h"

#include <algorithm>

#include "numerics/settings.h"

namespace mgs::gpu {
namespace {

// It covers the whole input too, since any element that is not finite is an error.
int64_t PaddedSize(const WindowAxis& axis) {
  return std::max(axis.At(axis.output - 1, axis.kernel - 1) + 1, axis.input) + axis.pad_begin;
}

// Calls visit(z, y, x) in row-major order.
template <typename Size, typename Visit>
void ForEachPlace(const Window& window, Size size, Visit visit) {
  const std::array<int64_t, 3> sizes = {size(window.axes[0]), size(window.axes[1]),
                                        size(window.axes[2])};
  for (int64_t z = 0; z < sizes[0]; ++z) {
    for (int64_t y = 0; y < sizes[1]; ++y) {
      for (int64_t x = 0; x < sizes[2]; ++x) visit(z, y, x);
    }
  }
}

// Of the taps or the outputs, in a padded plane.
std::vector<uint32_t> OffsetsIn(const Window& window, int64_t WindowAxis::*count,
                                int64_t WindowAxis::*step) {
  const std::array<WindowAxis, 3>& axes = window.axes;
  std::vector<uint32_t> offsets;
  ForEachPlace(window, std::mem_fn(count), [&](int64_t z, int64_t y, int64_t x) {
    const int64_t row = z * axes[0].*step * PaddedSize(axes[1]) + y * axes[1].*step;
    offsets.push_back(row * PaddedSize(axes[2]) + x * axes[2].*step);
  });
  return offsets;
}

std::vector<uint32_t> Multiples(size_t count, size_t step) {
  std::vector<uint32_t> offsets(count);
  for (size_t i = 0; i < count; ++i) offsets[i] = i * step;
  return offsets;
}

}  // namespace

bool Arrangement::Fits(const LayerShape& shape) {
  constexpr size_t kMostLength = size_t{1} << 18;
  // Strips may be larger than the planes.
  constexpr double kMost = 0x1p30;
  const auto planes = static_cast<double>(shape.matrices.size() * shape.length);
  if (!shape.window) return shape.length <= kMostLength;
  double padded = planes / static_cast<double>(shape.kernel_taps());
  for (const WindowAxis& axis : shape.window->axes) padded *= static_cast<double>(PaddedSize(axis));
  return shape.length <= kMostLength && padded <= kMost &&
         planes * static_cast<double>(shape.outputs_per_row) <= 2 * kMost;
}

Arrangement::Arrangement(Gpu& gpu, const LayerShape& shape) : gpu_(gpu), shape_(shape) {
  const size_t taps = shape.kernel_taps();
  const size_t channels = shape.length / taps;
  OperandLayout left{0, channels, taps * shape.rows, shape.rows * shape.length, taps};
  OperandLayout right{0, channels, shape.outputs_per_row, 0, shape.outputs_per_row};
  if (shape.window) {
    right.plane = right.channel_stride = 1;
    for (const WindowAxis& axis : shape.window->axes) {
      right.plane *= PaddedSize(axis);
      right.channel_stride *= axis.input;
    }
  }
  right.matrix_stride = channels * right.channel_stride;
  for (const auto& [of_left, of_right] : shape.matrices) {
    left.matrices = std::max(left.matrices, of_left + 1);
    right.matrices = std::max(right.matrices, of_right + 1);
  }
  layouts_[SideOf(kRowOperand)] = left;
  layouts_[SideOf(kLaneOperand)] = right;
}

bool Arrangement::Unfolds(const Numerics& numerics) const {
  return shape_.window && HasScaleGroups(numerics) && !GroupsChannels(numerics);
}

size_t Arrangement::Elements(size_t operand, Coding coding, bool is_unfolded) const {
  const OperandLayout& own = layouts_[operand];
  return own.matrices * own.words(coding) *
         (operand == kX && is_unfolded ? shape_.kernel_taps() * positions() : own.plane);
}

const Block& Arrangement::Sources(size_t operand) const {
  return sources_.Of(operand, [&] {
    std::vector<int32_t> sources;
    if (SideOf(operand) == kRowOperand) {
      for (size_t tap = 0; tap < shape_.kernel_taps(); ++tap) {
        for (size_t row = 0; row < shape_.rows; ++row)
          sources.push_back(static_cast<int32_t>(row * shape_.length + tap));
      }
    } else if (shape_.window) {
      ForEachPlace(*shape_.window, PaddedSize, [&](int64_t z, int64_t y, int64_t x) {
        int64_t source = 0;
        const WindowAxis* axis = shape_.window->axes.data();
        for (const int64_t place : {z, y, x}) {
          const int64_t at = place - axis->pad_begin;
          source = source < 0 || at < 0 || at >= axis->input ? -1 : source * axis->input + at;
          ++axis;
        }
        sources.push_back(static_cast<int32_t>(source));
      });
    } else {
      return UploadConstant(gpu_, BytesOf(Multiples(shape_.outputs_per_row, 1)));
    }
    return UploadConstant(gpu_, BytesOf(sources));
  });
}

const Block& Arrangement::Tables(Coding coding, bool is_unfolded, SumOrder order,
                                 size_t period) const {
  const bool is_packed = coding == Coding::kQuads;
  return tables_.Of({is_packed, is_unfolded, order.taps, order.lanes, period}, [&] {
    constexpr size_t kMostDepth = 32;
    const size_t taps = shape_.kernel_taps();
    const size_t steps = Steps(coding);
    const bool is_window = shape_.window && !is_unfolded;
    const size_t x_plane = is_window ? layouts_[kX].plane : taps * positions();
    const std::vector<uint32_t> x_taps =
        is_window ? OffsetsIn(*shape_.window, &WindowAxis::kernel, &WindowAxis::dilation)
                  : Multiples(taps, positions());
    // The same order, of words in place of products.
    const SumOrder of_words{steps, order.taps,
                            is_packed ? CeilDiv<size_t>(order.lanes, 4) : order.lanes};
    std::vector<uint32_t> tables(3 * steps);
    for (size_t step = 0; step < steps; ++step) {
      const size_t k = of_words.KAt(step);
      tables[step] = k * rows();
      tables[steps + step] = k / taps * x_plane + x_taps[k % taps];
    }
    for (size_t group = 0; group < of_words.groups(); ++group) {
      const auto [first, count] = of_words.GroupAt(group);
      tables[2 * steps + first + count - 1] =
          kEndsAddend | (period != 0 && (group + 1) % period == 0 ? kEndsPeriod : 0);
    }
    std::ranges::copy(is_window
                          ? OffsetsIn(*shape_.window, &WindowAxis::output, &WindowAxis::stride)
                          : Multiples(positions(), 1),
                      std::back_inserter(tables));
    for (size_t product = 0; product < shape_.matrices.size(); ++product) {
      const size_t w = shape_.matrices[product][SideOf(kW)];
      const size_t x = shape_.matrices[product][SideOf(kX)];
      tables.insert(tables.end(),
                    {Word(w * steps * rows()), Word(x * layouts_[kX].words(coding) * x_plane),
                     Word(product * rows() * positions()), Word(shape_.window ? w * rows() : 0),
                     Word(w), Word(x)});
    }
    tables.resize(tables.size() + kMostDepth);
    return UploadConstant(gpu_, BytesOf(tables));
  });
}

}  // namespace mgs::gpu
