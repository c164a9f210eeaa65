#include "backends/host/measure/pair_counter.h"

#include <algorithm>
#include <utility>

#include "util/limits.h"

namespace mgs {
namespace {

constexpr size_t kBinsInCacheLine = 16;

// Adds one side's codes at one k to `histogram`, which starts at the least code.
void CountCodes(const LayerCodes& codes, size_t side, const LayerLayout::Product& product, size_t k,
                uint32_t* histogram) {
  const LayerLayout& layout = *codes.layout;
  const int32_t least = codes.ranges[side].min;
  if (side == kRowOperand) {
    const int16_t* code = codes.Rows(product, k);
    for (size_t row = 0; row < layout.rows; ++row) ++histogram[code[row * layout.length] - least];
    return;
  }
  for (const LayerLayout::Band& band : layout.bands) {
    const int16_t* lanes = codes.Lanes(product, k) + band.first_lane;
    for (const LaneRun& run : band.runs) {
      for (const int16_t code : std::span(lanes + run.lane, run.count)) ++histogram[code - least];
    }
  }
}

}  // namespace

PairCounter::PairCounter(const Layer& layer, bool weights_are_constant)
    : weight_side_(layer.weight_side()), weights_are_constant_(weights_are_constant) {}

void PairCounter::FindShifts(const LayerLayout& layout) {
  const int64_t lanes = std::ssize(layout.live);
  const auto is_live = [&](int64_t lane) {
    return lane >= 0 && lane < lanes && layout.live[lane] != 0;
  };
  for (size_t k = 1; k < layout.length; ++k) {
    const auto distance = static_cast<int64_t>(layout.lane_offsets[k] - layout.lane_offsets[k - 1]);
    const auto [entry, is_new] = shifts_.try_emplace(distance);
    Shift& shift = entry->second;
    for (int64_t lane = 0; is_new && lane < lanes; ++lane) {
      if (is_live(lane) && !is_live(lane + distance)) shift.gained.push_back(lane);
      if (is_live(lane) && !is_live(lane - distance)) shift.lost.push_back(lane - distance);
    }
    if (shift.gained.size() + shift.lost.size() < layout.outputs_per_row) shift_of_[k] = &shift;
  }
}

void PairCounter::Add(const LayerCodes& codes) {
  const LayerLayout& layout = *codes.layout;
  const std::lock_guard lock(mutex_);
  if (shift_of_.empty()) {
    shift_of_.resize(layout.length);
    if (layout.planes) FindShifts(layout);
  }
  latest_ = codes;
  pairs_.weights = codes.ranges[weight_side_];
  pairs_.activations = codes.ranges[1 - weight_side_];
  const size_t bins = pairs_.activations.size();
  pairs_.counts.resize(pairs_.weights.size() * bins);
  waiting_.resize((layout.products.size() * layout.length + 1) * bins);
  uint32_t* histogram = waiting_.data();
  for (const LayerLayout::Product& product : layout.products) {
    for (size_t k = 0; k < layout.length; ++k, histogram += bins) {
      // The table is larger than the caches, and counting jumps about in it.
      for (size_t bin = bins; bin < 2 * bins; bin += kBinsInCacheLine)
        __builtin_prefetch(histogram + bin, 1);
      if (shift_of_[k] == nullptr) {
        CountCodes(codes, 1 - weight_side_, product, k, histogram);
        continue;
      }
      const int16_t* lanes = codes.Lanes(product, k);
      const int32_t least = pairs_.activations.min;
      for (const int64_t lane : shift_of_[k]->gained) ++histogram[lanes[lane] - least];
      for (const int64_t lane : shift_of_[k]->lost) --histogram[lanes[lane] - least];
    }
  }
  // Combining is the costly part, so it waits while the weights stay and no count can overflow.
  waiting_outputs_ += std::max(layout.rows, layout.outputs_per_row);
  if (!weights_are_constant_ || waiting_outputs_ > UINT32_MAX - limits::kTensorElements) Combine();
  // Over all the layers of a long context's attention, these would outgrow the weights.
  if (!weights_are_constant_) waiting_ = std::vector<uint32_t>();
}

void PairCounter::Add(const PairCounts& counted) {
  const std::lock_guard lock(mutex_);
  pairs_.weights = counted.weights;
  pairs_.activations = counted.activations;
  pairs_.counts.resize(counted.counts.size());
  std::ranges::transform(counted.counts, pairs_.counts, pairs_.counts.begin(), std::plus<>());
}

void PairCounter::Combine() {
  if (std::exchange(waiting_outputs_, 0) == 0) return;
  const LayerLayout& layout = *latest_.layout;
  const size_t bins = pairs_.activations.size();
  std::vector<uint32_t> weights(pairs_.weights.size());
  std::vector<uint32_t> activations(bins);
  uint32_t* waiting = waiting_.data();
  for (const LayerLayout::Product& product : layout.products) {
    for (size_t k = 0; k < layout.length; ++k) {
      if (shift_of_[k] == nullptr) std::ranges::fill(activations, 0);
      for (uint32_t& count : activations) count += std::exchange(*waiting++, 0);
      size_t first = 0;
      size_t end = bins;
      while (activations[first] == 0) ++first;
      while (activations[end - 1] == 0) --end;
      CountCodes(latest_, weight_side_, product, k, weights.data());
      for (size_t w = 0; w < weights.size(); ++w) {
        const uint32_t count = std::exchange(weights[w], 0);
        if (count == 0) continue;
        uint64_t* pairs = &pairs_.counts[w * bins];
        for (size_t x = first; x < end; ++x) pairs[x] += uint64_t{count} * activations[x];
      }
    }
  }
}

PairCounts PairCounter::Finish() {
  Combine();
  waiting_ = std::vector<uint32_t>();
  return std::move(pairs_);
}

}  // namespace mgs
