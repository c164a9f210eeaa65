#include "analysis/sweep_grid.h"

#include <algorithm>

#include "numerics/fp8.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

constexpr size_t kMaxGridPoints = 20'000;

// Gives each point each of `values`, where `applies` says that it has the setting and `allows` that
// the value exists for it.
template <typename T, typename Applies, typename Allows>
void Expand(std::vector<Numerics>& points, const char* flag, T Numerics::*setting,
            const std::vector<T>& values, Applies applies, Allows allows) {
  std::vector<Numerics> expanded;
  std::vector<T> used;
  for (const Numerics& point : points) {
    if (!applies(point)) {
      expanded.push_back(point);
      continue;
    }
    for (auto value = values.begin(); value != values.end(); ++value) {
      if (!allows(point, *value) || std::find(values.begin(), value, *value) != value) continue;
      expanded.emplace_back(point).*setting = *value;
      used.push_back(*value);
    }
    if (expanded.size() > kMaxGridPoints)
      FailUsage("the grid has more than {} points", kMaxGridPoints);
  }
  for (const T value : values) {
    if (value == Numerics().*setting || std::ranges::count(used, value) != 0) continue;
    if constexpr (std::is_enum_v<T>) {
      FailUsage("{}: no point of the grid can have {}", flag, NameOf(value));
    } else {
      FailUsage("{}: no point of the grid can have {}", flag, value);
    }
  }
  points = std::move(expanded);
}

}  // namespace

std::vector<Numerics> SweepGrid::Points() const {
  const auto always = [](const auto&... /*any*/) { return true; };
  const auto is_emulated = [](const Numerics& point) { return point.format != Format::kFp32; };
  const auto is_int = [](const Numerics& point) { return point.format == Format::kInt; };
  std::vector<Numerics> points(1);
  Expand(points, "--format", &Numerics::format, formats, always, always);
  Expand(points, "--weight-bits", &Numerics::weight_bits, weight_bits, is_int, always);
  Expand(points, "--act-bits", &Numerics::act_bits, act_bits, is_int, always);
  Expand(points, "--weight-scale", &Numerics::weight_scale, weight_scales, is_emulated, always);
  Expand(points, "--operands", &Numerics::operands, operands, is_emulated, always);
  Expand(points, "--acc", &Numerics::acc, accumulators, is_emulated,
         [](const Numerics& point, Accumulator acc) { return HasPolicy(point.format, acc); });
  Expand(
      points, "--flush-every", &Numerics::flush_every, flush_every,
      [](const Numerics& point) { return MayFlush(point.acc); }, always);
  Expand(points, "--acc-bits", &Numerics::acc_bits, acc_bits, HasNarrowRegister,
         [](const Numerics& point, int bits) {
           return bits == 0 ||
                  (bits >= AllowedWidths(point).min && bits <= AllowedWidths(point).max);
         });
  for (const Format format : formats) {
    if (std::ranges::count(points, format, &Numerics::format) == 0) {
      FailUsage("--format: {} has none of these values of --acc and --acc-bits", NameOf(format));
    }
  }
  for (const Accumulator acc : accumulators) {
    if (std::ranges::count(points, acc, &Numerics::acc) == 0) {
      FailUsage("--acc: {} has none of these values of --acc-bits", NameOf(acc));
    }
  }
  for (Numerics& point : points) {
    point.counts = counts || IsMgs(point);
    Resolve(point);
  }
  return points;
}

}  // namespace mgs
