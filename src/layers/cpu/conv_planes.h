// Lays out a Conv's input so that neighbouring outputs read neighbouring elements.
//
// Each channel is padded and, under a stride of s, split into up to s planes an axis: one for each
// remainder of the position. A tap of the kernel is then a fixed offset into one plane. Rows of a
// plane are a little longer than rows of the output, and the extra positions are dead lanes.
#pragma once

#include <array>
#include <optional>
#include <utility>
#include <vector>

#include "kernels/fp32/convert.h"
#include "layers/window.h"

namespace mgs {

class ConvPlanes {
 public:
  // `channels` counts those of all images in the batch.
  ConvPlanes(const Window& window, int64_t channels);

  size_t channel_size() const { return channel_size_; }
  // From a channel of the input. Its lines are in the order of their places.
  const Placement& placement() const { return placement_; }
  // In the order of the weights.
  std::vector<size_t> TapOffsets() const;
  std::vector<LaneRun> OutputRuns() const;

  // The output's height and width, under a 3×3 kernel with a stride and a dilation of 1.
  std::optional<std::pair<size_t, size_t>> OutputOfPlain3x3() const;

  // Returns `input` itself if that already has the layout. T is float, int32_t or int16_t.
  // `padding` is repeated over the channels; empty means zero.
  template <typename T>
  const T* Arrange(const T* input, std::span<const T> padding, Buffer& buffer, int threads) const;

  // Whether PlaceCodes() can fill the planes. It would miss a NaN that no window reads.
  bool TakeCodes() const;
  // Quantizes and arranges in one pass, into `buffer`. Returns false if a value is NaN or infinite.
  bool ArrangeCodes(Isa isa, const float* input, const CodeRule& rule, Buffer& buffer,
                    int threads) const;

 private:
  struct Axis : WindowAxis {
    std::vector<int64_t> remainders;  // those that some tap reads
    int64_t plane_size = 0;
  };

  size_t input_size() const { return axes_[0].input * axes_[1].input * axes_[2].input; }
  // Adds the lines of the plane that starts at `first`.
  void PlacePlane(std::array<int64_t, 3> remainders, size_t first, Placement& placement) const;
  Placement PlaceChannel() const;

  std::array<Axis, 3> axes_;
  size_t channels_;
  size_t plane_size_;
  size_t channel_size_;
  bool is_input_layout_ = true;
  Placement placement_;
};

}  // namespace mgs
