#include "layers/cpu/conv_planes.h"

#include <algorithm>
#include <atomic>
#include <cstring>
#include <numeric>

#include "util/parallel.h"

namespace mgs {
namespace {

// Lines are short, so they go in pieces of a fixed size, which the compiler makes single
// instructions of. This calls piece(size, channel, first), and the last overlaps the one before.
template <size_t kSize, typename Piece>
[[gnu::always_inline]] inline void CoverWithPieces(size_t count, size_t channels, Piece piece) {
  if constexpr (kSize > 1) {
    if (count < kSize) return CoverWithPieces<kSize / 2>(count, channels, piece);
  }
  if (count == 0) return;
  const std::integral_constant<size_t, kSize> size;
  const auto for_channels = [&](size_t first) {
#pragma GCC unroll 2
    for (size_t channel = 0; channel < channels; ++channel) piece(size, channel, first);
  };
  for (size_t first = 0; first + kSize < count; first += kSize) for_channels(first);
  for_channels(count - kSize);
}

template <size_t kSize, size_t kStep, typename T>
void CopyPiece(const T* from, T* to) {
  // An element between two that are copied belongs to the tensor or to its slack.
  constexpr bool kCutsWords = kStep == 2 && sizeof(T) == 2;  // which compiles to fewer shuffles
  std::array<std::conditional_t<kCutsWords, int32_t, T>, kCutsWords ? kSize : kSize * kStep> read;
  std::memcpy(read.data(), from, sizeof(read));
  std::array<T, kSize> kept;
  for (size_t i = 0; i < kSize; ++i) kept[i] = static_cast<T>(read[kCutsWords ? i : kStep * i]);
  std::memcpy(to, kept.data(), sizeof(kept));
}

// For `channels` channels, which lie a stride apart.
template <typename T>
void Place(const Placement& placement, size_t channels, const T* from, size_t from_stride, T* to,
           size_t to_stride, T padding) {
  constexpr size_t kVector = 16 / sizeof(T);
  const size_t step = placement.step;
  std::array<T, kVector> paddings;
  paddings.fill(padding);
  for (const Placement::Line& line : placement.lines) {
    const T* const source = from + line.from;
    T* const target = to + line.to;
    if (step == 1) {
      CoverWithPieces<4 * kVector>(line.count, channels, [=](auto size, size_t channel, size_t i) {
        std::memcpy(target + channel * to_stride + i, source + channel * from_stride + i,
                    size * sizeof(T));
      });
    } else if (step == 2) {
      CoverWithPieces<kVector>(line.count, channels, [=](auto size, size_t channel, size_t i) {
        CopyPiece<size, 2>(source + channel * from_stride + 2 * i,
                           target + channel * to_stride + i);
      });
    } else {
      CoverWithPieces<1>(line.count, channels, [=](auto /*size*/, size_t channel, size_t i) {
        target[channel * to_stride + i] = source[channel * from_stride + step * i];
      });
    }
    T* const gap = target + line.count;
    CoverWithPieces<kVector>(line.gap, channels, [=](auto size, size_t channel, size_t i) {
      std::memcpy(gap + channel * to_stride + i, paddings.data(), size * sizeof(T));
    });
  }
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
  placement_ = PlaceChannel();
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

void ConvPlanes::PlacePlane(std::array<int64_t, 3> remainders, size_t first,
                            Placement& placement) const {
  const auto& [depth, height, width] = axes_;
  std::array<int64_t, 3> start{};
  std::array<IndexRange, 3> inside{};
  for (size_t i = 0; i < axes_.size(); ++i) {
    start[i] = remainders[i] - axes_[i].pad_begin;
    inside[i] = IndicesWithin(start[i], axes_[i].stride, axes_[i].plane_size, axes_[i].input);
  }
  const auto count = static_cast<size_t>(inside[2].size());
  std::vector<Placement::Line>& lines = placement.lines;
  for (int64_t z = inside[0].begin; z < inside[0].end && count != 0; ++z) {
    for (int64_t y = inside[1].begin; y < inside[1].end; ++y) {
      const int64_t row =
          (start[0] + z * depth.stride) * height.input + start[1] + y * height.stride;
      const size_t from = row * width.input + start[2] + inside[2].begin * width.stride;
      const size_t to = first + (z * height.plane_size + y) * width.plane_size + inside[2].begin;
      if (lines.back().to + lines.back().count == to &&
          lines.back().from + lines.back().count * width.stride == from) {
        lines.back().count += count;
      } else {
        lines.push_back({from, to, count});
      }
    }
  }
}

Placement ConvPlanes::PlaceChannel() const {
  // The first line has only the padding that comes before all others.
  Placement placement{{{0, 0, 0}}, static_cast<size_t>(axes_[2].stride)};
  size_t first = 0;
  for (const int64_t z : axes_[0].remainders) {
    for (const int64_t y : axes_[1].remainders) {
      for (const int64_t x : axes_[2].remainders) {
        PlacePlane({z, y, x}, first, placement);
        first += plane_size_;
      }
    }
  }
  size_t next = channel_size_;
  for (auto line = placement.lines.rbegin(); line != placement.lines.rend(); next = line++->to)
    line->gap = next - line->to - line->count;
  return placement;
}

bool ConvPlanes::TakeCodes() const {
  size_t placed = 0;
  for (const Placement::Line& line : placement_.lines) placed += line.count;
  return placement_.step <= 2 && placed == input_size();
}

bool ConvPlanes::ArrangeCodes(Isa isa, const float* input, const CodeRule& rule, Buffer& buffer,
                              int threads) const {
  auto* planes = buffer.Reserve<int16_t>(channels_ * channel_size_);
  std::atomic<bool> are_finite = true;
  ParallelRanges(channels_, channel_size_, threads, [&](size_t begin, size_t end) {
    if (!PlaceCodes(
            isa, {.rows = end - begin, .sum_stride = input_size(), .output_stride = channel_size_},
            input + begin * input_size(), rule, placement_, planes + begin * channel_size_))
      are_finite = false;
  });
  return are_finite;
}

template <typename T>
const T* ConvPlanes::Arrange(const T* input, std::span<const T> padding, Buffer& buffer,
                             int threads) const {
  if (is_input_layout_) return input;
  T* planes = buffer.Reserve<T>(channels_ * channel_size_);
  const size_t together = padding.size() > 1 ? 1 : 8;
  ParallelRanges(channels_, channel_size_, threads, [&](size_t begin, size_t end) {
    for (size_t channel = begin; channel < end; channel += together) {
      Place(placement_, std::min(together, end - channel), input + channel * input_size(),
            input_size(), planes + channel * channel_size_, channel_size_,
            padding.empty() ? T{} : padding[channel % padding.size()]);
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
