// Weights whose sums cannot overflow.
//
// A *span* is the products that the register adds before it is emptied: a whole dot product, or
// those between two flushes. Let the activations' codes lie in [lo, hi], and let p and -n be the
// sums of a span's positive and negative weights. Then every running sum, in any order, lies
// between lo p - hi n and hi p - lo n.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "program/quantized_network.h"

namespace mgs {

class SumLimit {
 public:
  // How much further the sums of one span may rise, and fall.
  struct Room {
    int64_t up;
    int64_t down;
  };

  // Nothing unless the setup has `safe_bits`. Fails if those leave no room for any weight.
  static std::optional<SumLimit> Of(const Layer& layer, const LayerSetup& setup,
                                    CodeRange activations);

  size_t spans() const { return spans_; }
  size_t SpanOf(size_t k) const { return span_of_k_[k]; }
  Room WholeRoom() const { return {most_sum_, most_sum_}; }
  // Moves a weight toward zero until it fits, and takes what it needs out of the room.
  int32_t Take(int32_t code, Room& room) const {
    int64_t magnitude = std::abs(code);
    const int64_t rise = code > 0 ? high_ : low_;
    const int64_t fall = code > 0 ? low_ : high_;
    if (magnitude * rise > room.up) magnitude = room.up / rise;
    if (magnitude * fall > room.down) magnitude = room.down / fall;
    room = {room.up - magnitude * rise, room.down - magnitude * fall};
    return static_cast<int32_t>(code > 0 ? magnitude : -magnitude);
  }

  // It is enough that p + n stay within MostMass(), or if signs are bounded apart, p and n each.
  double MostMass() const {
    return static_cast<double>(most_sum_) / static_cast<double>(std::max(high_, low_));
  }
  bool bounds_signs_apart() const { return low_ == 0; }

 private:
  int64_t most_sum_ = 0;
  int64_t high_ = 0;
  int64_t low_ = 0;  // -lo
  std::vector<uint32_t> span_of_k_;
  size_t spans_ = 0;
};

// Makes each scale just coarse enough that the nearest codes of its weights meet the limit.
void CoarsenToFit(const Layer& layer, std::span<const float> weights, CodeRange codes,
                  const SumLimit& limit, ChannelScales& scales);

}  // namespace mgs
