#include "layers/cpu/conv_planes.h"

#include <algorithm>
#include <cstring>
#include <numeric>

#include "util/parallel.h"

namespace mgs {
namespace {

// Lines are short, so they go in pieces of a fixed size, which the compiler makes single
// instructions of. The last piece overlaps the one before.
template <int64_t kPiece, int64_t kStep, typename T>
void CopyInPieces(const T* from, int64_t count, T* to) {
  if constexpr (kPiece > 1) {
    if (count < kPiece) return CopyInPieces<kPiece / 2, kStep>(from, count, to);
  }
  const auto copy = [&](int64_t first) {
    // An element between two that are copied belongs to the tensor or to its slack.
    constexpr bool kCutsWords = kStep == 2 && sizeof(T) == 2;  // which compiles to fewer shuffles
    std::array<std::conditional_t<kCutsWords, int32_t, T>, kCutsWords ? kPiece : kPiece * kStep>
        piece;
    std::memcpy(piece.data(), from + kStep * first, sizeof(piece));
    for (int64_t i = 0; i < kPiece; ++i)
      to[first + i] = static_cast<T>(piece[kCutsWords ? i : kStep * i]);
  };
  for (int64_t first = 0; first + kPiece < count; first += kPiece) copy(first);
  copy(count - kPiece);
}

template <typename T>
void CopyEveryNth(const T* from, int64_t step, int64_t count, T* to) {
  constexpr int64_t kPiece = 32 / sizeof(T);
  if (step == 1) return CopyInPieces<kPiece / 2, 1>(from, count, to);
  if (step == 2) return CopyInPieces<kPiece / 2, 2>(from, count, to);
  for (int64_t i = 0; i < count; ++i) to[i] = from[step * i];
}

}  // namespace

ConvPlanes::ConvPlanes(const Window& window, int64_t channels) : channels_(channels) {
  Shape layout(6);  // the planes along each axis, then the size of one
  for (size_t i = 0; i < axes_.size(); ++i) {
    Axis& axis = axes_[i];
    static_cast<WindowAxis&>(axis) = window.axes[i];
    // Remainders repeat with this period, so tap t reads plane t % remainders.size().
    const int64_t period = axis.stride / std::gcd(axis.stride, axis.dilation);
    for (int64_t tap = 0; tap < std::min(period, axis.kernel); ++tap) {
      axis.remainders.push_back(tap * axis.dilation % axis.stride);
    }
    axis.plane_size = axis.output + (axis.kernel - 1) * axis.dilation / axis.stride;
    layout[i] = std::ssize(axis.remainders);
    layout[3 + i] = axis.plane_size;
    is_input_layout_ = is_input_layout_ && axis.stride == 1 && axis.pad_begin + axis.pad_end == 0;
  }
  plane_size_ = Elements(layout, 3, 6);
  channel_size_ = Elements(layout);
  layout.insert(layout.begin(), channels);
  Elements(layout);  // refuses a layout that is too large
}

std::vector<size_t> ConvPlanes::TapOffsets() const {
  struct Place {
    size_t plane;
    size_t shift;
  };
  std::vector<Place> places = {{0, 0}};
  for (const Axis& axis : axes_) {
    std::vector<Place> next;
    const size_t planes = axis.remainders.size();
    for (const Place place : places) {
      for (int64_t tap = 0; tap < axis.kernel; ++tap) {
        next.push_back({place.plane * planes + tap % planes,
                        place.shift * axis.plane_size + tap * axis.dilation / axis.stride});
      }
    }
    places = std::move(next);
  }
  std::vector<size_t> offsets(places.size());
  std::ranges::transform(places, offsets.begin(),
                         [&](Place place) { return place.plane * plane_size_ + place.shift; });
  return offsets;
}

std::vector<LaneRun> ConvPlanes::OutputRuns() const {
  const auto& [depth, height, width] = axes_;
  std::vector<LaneRun> runs;
  size_t output = 0;
  for (int64_t z = 0; z < depth.output; ++z) {
    for (int64_t y = 0; y < height.output; ++y, output += width.output) {
      const size_t lane = (z * height.plane_size + y) * width.plane_size;
      if (runs.empty() || runs.back().lane + runs.back().count != lane) {
        runs.push_back({lane, output, 0});
      }
      runs.back().count += width.output;
    }
  }
  return runs;
}

std::optional<std::pair<size_t, size_t>> ConvPlanes::OutputOfPlain3x3() const {
  const auto& [depth, height, width] = axes_;
  const auto is_plain = [](const Axis& axis) {
    return axis.kernel == 3 && axis.stride == 1 && axis.dilation == 1;
  };
  if (depth.kernel != 1 || depth.output != 1 || !is_plain(height) || !is_plain(width)) return {};
  return std::pair<size_t, size_t>(height.output, width.output);
}

template <typename T>
void ConvPlanes::FillPlane(const T* channel, std::array<int64_t, 3> remainders, T padding,
                           T* plane) const {
  const auto& [depth, height, width] = axes_;
  std::array<int64_t, 3> start{};
  std::array<IndexRange, 3> inside{};
  for (size_t i = 0; i < axes_.size(); ++i) {
    start[i] = remainders[i] - axes_[i].pad_begin;
    inside[i] = IndicesWithin(start[i], axes_[i].stride, axes_[i].plane_size, axes_[i].input);
  }
  const int64_t count = inside[2].size();
  T* const end = plane + plane_size_;
  T* filled = plane;
  for (int64_t z = inside[0].begin; z < inside[0].end && count != 0; ++z) {
    for (int64_t y = inside[1].begin; y < inside[1].end; ++y) {
      const int64_t row =
          (start[0] + z * depth.stride) * height.input + start[1] + y * height.stride;
      T* to = plane + (z * height.plane_size + y) * width.plane_size + inside[2].begin;
      // The usual gap between two lines takes one store, whose excess is overwritten.
      constexpr int64_t kUsualGap = 4;
      if (to - filled <= kUsualGap && end - filled >= kUsualGap) {
        std::fill_n(filled, kUsualGap, padding);
      } else {
        std::fill(filled, to, padding);
      }
      CopyEveryNth(channel + (row * width.input + start[2] + inside[2].begin * width.stride),
                   width.stride, count, to);
      filled = to + count;
    }
  }
  std::fill(filled, end, padding);
}

template <typename T>
const T* ConvPlanes::Arrange(const T* input, std::span<const T> padding, Buffer& buffer,
                             int threads) const {
  if (is_input_layout_) return input;
  T* planes = buffer.Reserve<T>(channels_ * channel_size_);
  const int64_t input_size = axes_[0].input * axes_[1].input * axes_[2].input;
  ParallelRanges(channels_, channel_size_, threads, [&](size_t begin, size_t end) {
    T* plane = planes + begin * channel_size_;
    for (size_t channel = begin; channel < end; ++channel) {
      const T fill = padding.empty() ? T{} : padding[channel % padding.size()];
      for (const int64_t z : axes_[0].remainders) {
        for (const int64_t y : axes_[1].remainders) {
          for (const int64_t x : axes_[2].remainders) {
            FillPlane(input + channel * input_size, {z, y, x}, fill, plane);
            plane += plane_size_;
          }
        }
      }
    }
  });
  return planes;
}

template const float* ConvPlanes::Arrange(const float*, std::span<const float>, Buffer&, int) const;
template const int32_t* ConvPlanes::Arrange(const int32_t*, std::span<const int32_t>, Buffer&,
                                            int) const;
template const int16_t* ConvPlanes::Arrange(const int16_t*, std::span<const int16_t>, Buffer&,
                                            int) const;

}  // namespace mgs
