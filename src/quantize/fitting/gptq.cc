// With A = L L' for the damped Gram matrix, a channel's codes q cost |(w - q) L|^2. Each element of
// (w - q) L depends only on the weights from its own on. So going up from the last weight, each is
// rounded to make its element least. That is GPTQ, without the inverse of A.
#include "quantize/fitting/gptq.h"

#include <cmath>
#include <numeric>

#include "quantize/fitting/triangular.h"
#include "util/fail.h"
#include "util/parallel.h"

namespace mgs::fitting {
namespace {

constexpr size_t kBlockChannels = Triangular::kMostColumns;
using OfChannels = std::array<float, kBlockChannels>;

// One group's problem, with its inputs sorted from the least important up.
struct SortedGroup {
  std::vector<size_t> inputs;     // the k of each row
  std::vector<float> importance;  // its share of the Gram matrix's diagonal
  Triangular factor;
  Matrix weights;  // at first the right side of the refit, and then its result
};

SortedGroup SortAndFactor(const Moments& moments, size_t length, Workers workers) {
  constexpr double kLeastDamping = 0.01;
  constexpr int kMostTries = 8;
  SortedGroup group{std::vector<size_t>(length)};
  std::iota(group.inputs.begin(), group.inputs.end(), 0);
  std::ranges::stable_sort(group.inputs, {}, [&](size_t k) { return moments.Gram(k, k); });
  double mean = 0;
  for (size_t k = 0; k < length; ++k) mean += moments.Gram(k, k) / static_cast<double>(length);
  // Inputs that are always zero say nothing, and leave only the damping.
  const double unit = mean > 0 ? 1 / mean : 0;
  // The fewer patches there are, the more the weights are held to what they were.
  double damping =
      kLeastDamping + static_cast<double>(length) / static_cast<double>(moments.count());
  for (int tries = 0;; ++tries, damping *= 4) {
    if (tries == kMostTries) Fail("its inputs are too large to fit its weights to");
    Matrix damped(length, length);
    for (size_t i = 0; i < length; ++i) {
      for (size_t j = i; j < length; ++j) {
        damped[i][j] = static_cast<float>(unit * moments.Gram(group.inputs[i], group.inputs[j]) +
                                          (i == j ? damping : 0));
      }
    }
    if (group.factor.Factor(std::move(damped), workers)) break;
  }
  const Matrix bearings = moments.Bearings(workers.isa);
  group.weights.Clear(length, bearings.columns());
  for (size_t i = 0; i < length; ++i) {
    const size_t k = group.inputs[i];
    group.importance.push_back(static_cast<float>(mean > 0 ? unit * moments.Gram(k, k) : 1));
    for (size_t channel = 0; channel < bearings.columns(); ++channel)
      group.weights[i][channel] = static_cast<float>(unit * bearings[k][channel]);
  }
  return group;
}

// Some channels of one group, which are worked on together.
struct ChannelBlock {
  size_t length() const { return group->inputs.size(); }
  float* Weights(size_t row) const { return group->weights[row] + first; }

  const SortedGroup* group;
  size_t group_index;
  size_t first;  // within the group
  size_t count;
  size_t first_in_layer;
};

// Adds the change that best gives the FP32 outputs from the quantized inputs.
void Refit(const ChannelBlock& block, const Matrix& weights, Isa isa) {
  block.group->factor.Solve(isa, block.group->weights.From(0, block.first), block.count);
  for (size_t row = 0; row < block.length(); ++row) {
    const float* const before = weights[block.group->inputs[row]] + block.first;
    for (size_t i = 0; i < block.count; ++i) block.Weights(row)[i] += before[i];
  }
}

void FindLargest(const ChannelBlock& block, float* largest) {
  for (size_t row = 0; row < block.length(); ++row) {
    const float* const weights = block.Weights(row);
    for (size_t i = 0; i < block.count; ++i)
      largest[i] = std::max(largest[i], std::abs(weights[i]));
  }
}

constexpr size_t kScalesToTry = 32;
using ScaleErrors = std::array<double, kScalesToTry>;

float TriedScale(float largest, float top, size_t candidate) {
  constexpr float kStep = 0.025F;
  return ScaleFor(largest * (1 - kStep * static_cast<float>(candidate)), top);
}

// Of rounding each weight to its nearest code.
void FindScaleErrors(const ChannelBlock& block, const float* largest, float top,
                     ScaleErrors* errors) {
  for (size_t candidate = 0; candidate < kScalesToTry; ++candidate) {
    OfChannels scales{}, inverses{}, sums{};
    for (size_t i = 0; i < block.count; ++i) {
      scales[i] = TriedScale(largest[i], top, candidate);
      inverses[i] = 1 / scales[i];
    }
    for (size_t row = 0; row < block.length(); ++row) {
      const float* const weights = block.Weights(row);
      const float importance = block.group->importance[row];
      for (size_t i = 0; i < block.count; ++i) {
        const float steps = weights[i] * inverses[i];
        const float error = steps - NearestCode(steps, -top, top);
        sums[i] += importance * error * error;
      }
    }
    for (size_t i = 0; i < block.count; ++i)
      errors[i][candidate] = double{sums[i]} * scales[i] * scales[i];
  }
}

// The weights of a block, rounded with one scale for each channel.
struct Attempt {
  OfChannels scales;
  Matrix codes;
  std::array<double, kBlockChannels> costs{};
  std::array<bool, kBlockChannels> was_cut{};  // whether the limit changed any code
};

// For each span of a channel, how far its positive and its negative weights move toward zero, in
// steps of the scale.
using Thresholds = std::vector<std::array<float, 2>>;

Attempt RoundBlock(const ChannelBlock& block, const OfChannels& scales, const RoundingGoal& goal,
                   std::span<const Thresholds> thresholds, Isa isa) {
  const auto top = static_cast<float>(goal.top_code);
  const Triangular& factor = block.group->factor;
  Attempt attempt{scales, Matrix(block.length(), block.count)};
  const Matrix errors(block.length(), block.count);
  std::vector<SumLimit::Room> rooms;
  if (goal.limit) rooms.assign(goal.limit->spans() * block.count, goal.limit->WholeRoom());
  const auto step = [&](size_t row, const float* sums) {
    const float* const weights = block.Weights(row);
    const float diagonal = factor.Diagonal(row);
    float* const codes = attempt.codes[row];
    OfChannels wanted;
    for (size_t i = 0; i < block.count; ++i) {
      wanted[i] = (weights[i] + sums[i] / diagonal) / scales[i];
      codes[i] = NearestCode(wanted[i], -top, top);
    }
    for (size_t i = 0; goal.limit && i < block.count; ++i) {
      const size_t span = goal.limit->SpanOf(block.group->inputs[row]);
      if (!thresholds.empty()) {
        const auto [up, down] = thresholds[i][span];
        codes[i] = NearestCode(wanted[i] - std::clamp(wanted[i], -down, up), -top, top);
      }
      const auto code = static_cast<int32_t>(codes[i]);
      const int32_t allowed = goal.limit->Take(code, rooms[span * block.count + i]);
      attempt.was_cut[i] = attempt.was_cut[i] || allowed != code;
      codes[i] = static_cast<float>(allowed);
    }
    for (size_t i = 0; i < block.count; ++i) {
      errors[row][i] = weights[i] - codes[i] * scales[i];
      const double missed = (wanted[i] - codes[i]) * scales[i] * diagonal;
      attempt.costs[i] += missed * missed;
    }
  };
  factor.Substitute(isa, Triangular::Direction::kUp, errors.From(0, 0), block.count, step);
  return attempt;
}

// Each channel of `best` for which `may_change` holds takes the attempt, if that costs less.
void KeepCheaper(const ChannelBlock& block, const Attempt& attempt,
                 const std::array<bool, kBlockChannels>& may_change, Attempt& best) {
  for (size_t i = 0; i < block.count; ++i) {
    if (!may_change[i] || !(attempt.costs[i] < best.costs[i])) continue;
    best.costs[i] = attempt.costs[i];
    best.scales[i] = attempt.scales[i];
    for (size_t row = 0; row < block.length(); ++row) best.codes[row][i] = attempt.codes[row][i];
  }
}

// Making up for errors moves the weights, so the best scale for nearest codes is only a first
// guess.
void TryNearScales(const ChannelBlock& block, const OfChannels& scales, const RoundingGoal& goal,
                   Isa isa, Attempt& best) {
  std::array<bool, kBlockChannels> has_room{};
  for (size_t i = 0; i < block.count; ++i) has_room[i] = !best.was_cut[i];
  if (goal.has_one_scale || std::ranges::count(has_room, true) == 0) return;
  for (const float factor : {0.9F, 0.95F, 1.04F, 1.08F, 1.13F, 1.19F}) {
    OfChannels near = scales;
    for (float& scale : near) scale *= factor;
    KeepCheaper(block, RoundBlock(block, near, goal, {}, isa), has_room, best);
  }
}

// The magnitudes of one channel's weights, in the sets that the limit bounds.
std::vector<std::vector<float>> BoundedSets(const ChannelBlock& block, size_t channel,
                                            const SumLimit& limit) {
  std::vector<std::vector<float>> sets(2 * limit.spans());
  for (size_t row = 0; row < block.length(); ++row) {
    const float weight = block.Weights(row)[channel];
    const bool is_apart = limit.bounds_signs_apart() && weight < 0;
    sets[2 * limit.SpanOf(block.group->inputs[row]) + (is_apart ? 1 : 0)].push_back(
        std::abs(weight));
  }
  return sets;
}

// By how much all these must shrink, but not below zero, to add up to no more than `most`.
float ProjectionThreshold(std::span<const float> magnitudes, double most) {
  constexpr int kRounds = 8;
  double threshold = 0;
  for (int round = 0; round < kRounds; ++round) {
    double total = 0;
    double count = 0;
    for (const float each : magnitudes) {
      total += each > threshold ? each : 0;
      count += each > threshold ? 1 : 0;
    }
    if (total - count * threshold <= most) break;
    threshold = (total - most) / count;
  }
  return static_cast<float>(threshold);
}

// The scale at which a channel's weights would just meet the limit, if they were not rounded.
float ScaleThatFits(const std::vector<std::vector<float>>& sets, const SumLimit& limit) {
  double most = 0;
  for (const std::vector<float>& set : sets)
    most = std::max(most, std::accumulate(set.begin(), set.end(), 0.0));
  return static_cast<float>(most / limit.MostMass());
}

// A coarser scale and a threshold both make room, and each channel takes the mix that costs least.
void TryToMakeRoom(const ChannelBlock& block, const OfChannels& scales, const RoundingGoal& goal,
                   Isa isa, Attempt& best) {
  constexpr std::array kCoarsenings = {0.65F, 0.73F, 0.81F, 0.9F, 1.0F, 1.1F};
  if (std::ranges::count(best.was_cut, true) == 0) return;
  const SumLimit& limit = goal.limit.value();
  std::vector<std::vector<std::vector<float>>> sets;
  for (size_t i = 0; i < block.count; ++i) sets.push_back(BoundedSets(block, i, limit));
  for (const float coarsening : kCoarsenings) {
    OfChannels coarser = scales;
    std::vector thresholds(block.count, Thresholds(limit.spans()));
    for (size_t i = 0; i < block.count; ++i) {
      if (!goal.has_one_scale)
        coarser[i] = std::max(scales[i], coarsening * ScaleThatFits(sets[i], limit));
      for (size_t set = 0; set < sets[i].size(); ++set) {
        const size_t own = limit.bounds_signs_apart() ? set : set / 2 * 2;
        thresholds[i][set / 2][set % 2] =
            ProjectionThreshold(sets[i][own], limit.MostMass() * coarser[i]) / coarser[i];
      }
    }
    KeepCheaper(block, RoundBlock(block, coarser, goal, thresholds, isa), best.was_cut, best);
    if (goal.has_one_scale) break;
  }
}

std::vector<float> ChooseScales(std::span<const ChannelBlock> blocks, size_t channels,
                                const RoundingGoal& goal, int threads) {
  const auto top = static_cast<float>(goal.top_code);
  std::vector<float> largest(channels);
  for (const ChannelBlock& block : blocks) FindLargest(block, &largest[block.first_in_layer]);
  if (goal.has_one_scale) std::ranges::fill(largest, std::ranges::max(largest));
  std::vector<ScaleErrors> errors(channels);
  ParallelFor(blocks.size(), threads, [&](size_t index, int /*worker*/) {
    const size_t first = blocks[index].first_in_layer;
    FindScaleErrors(blocks[index], &largest[first], top, &errors[first]);
  });
  ScaleErrors of_all{};
  for (const ScaleErrors& own : errors)
    std::ranges::transform(of_all, own, of_all.begin(), std::plus());
  std::vector<float> scales;
  for (size_t channel = 0; channel < channels; ++channel) {
    const ScaleErrors& own = goal.has_one_scale ? of_all : errors[channel];
    scales.push_back(
        TriedScale(largest[channel], top, std::ranges::min_element(own) - own.begin()));
  }
  if (!goal.limit || !goal.has_one_scale) return scales;
  for (const ChannelBlock& block : blocks) {
    for (size_t i = 0; i < block.count; ++i)
      scales[0] =
          std::max(scales[0], ScaleThatFits(BoundedSets(block, i, *goal.limit), *goal.limit));
  }
  std::ranges::fill(scales, scales[0]);
  return scales;
}

}  // namespace

RoundedWeights RoundByGptq(std::span<const Matrix> weights, std::span<const Moments> moments,
                           const RoundingGoal& goal, Workers workers) {
  const size_t length = weights[0].rows();
  const size_t channels = weights[0].columns();
  std::vector<SortedGroup> groups(weights.size());
  ForEachGroup(groups.size(), workers, [&](size_t group, Workers own) {
    groups[group] = SortAndFactor(moments[group], length, own);
  });
  RoundedWeights rounded;
  std::vector<ChannelBlock> blocks;
  for (size_t group = 0; group < groups.size(); ++group) {
    rounded.codes.emplace_back(length, channels);
    for (size_t first = 0; first < channels; first += kBlockChannels) {
      blocks.push_back({&groups[group], group, first, std::min(kBlockChannels, channels - first),
                        group * channels + first});
    }
  }
  ParallelFor(blocks.size(), workers.threads, [&](size_t index, int /*worker*/) {
    Refit(blocks[index], weights[blocks[index].group_index], workers.isa);
  });
  rounded.scales = ChooseScales(blocks, groups.size() * channels, goal, workers.threads);
  ParallelFor(blocks.size(), workers.threads, [&](size_t index, int /*worker*/) {
    const ChannelBlock& block = blocks[index];
    OfChannels scales{};
    std::copy_n(&rounded.scales[block.first_in_layer], block.count, scales.begin());
    Attempt best = RoundBlock(block, scales, goal, {}, workers.isa);
    TryNearScales(block, scales, goal, workers.isa, best);
    TryToMakeRoom(block, scales, goal, workers.isa, best);
    std::copy_n(best.scales.begin(), block.count, &rounded.scales[block.first_in_layer]);
    for (size_t row = 0; row < length; ++row) {
      std::copy_n(best.codes[row], block.count,
                  rounded.codes[block.group_index][block.group->inputs[row]] + block.first);
    }
  });
  return rounded;
}

}  // namespace mgs::fitting
