#include "kernels/fp8/fp8_dot.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <vector>

#include "kernels/blocks/float_dot.h"
#include "kernels/fp8/fp8_kernels.h"
#include "numerics/fixed_point.h"
#include "numerics/settings.h"
#include "numerics/sum_bits.h"
#include "util/stop.h"

namespace mgs {
namespace {

using CodeVector = std::vector<uint8_t>;

// Sets one sum to rule(w, x).
template <typename Rule>
void ByScalarRule(const Fp8Slab& slab, size_t row, size_t lane, Rule rule) {
  ThrowIfStopped();
  CodeVector w(slab.length);
  CodeVector x(slab.length);
  for (size_t k = 0; k < slab.length; ++k) {
    w[k] = static_cast<uint8_t>(slab.Row(row)[k]);
    x[k] = static_cast<uint8_t>(slab.Lanes(k)[lane]);
  }
  slab.Sums(row)[lane] = static_cast<float>(rule(w, x));
}

Counts ReferenceDot(const Numerics& numerics, const Fp8Slab& slab) {
  Counts counts;
  slab.ForEachOutput([&](size_t row, size_t lane) {
    ByScalarRule(slab, row, lane, [&](const CodeVector& w, const CodeVector& x) {
      return AccumulateFp8(numerics, w, x, {counts});
    });
  });
  return counts;
}

using SparseKernel = std::function<Counts(const SparseRows&, const Fp8Slab&)>;

constexpr size_t kUsualPanelLanes = 32;

// How many outputs the slowest of a policy's kernels takes at once. Fewer cost it just as much.
size_t PanelLanes(Isa isa, const Numerics& numerics, bool runs_registers) {
  return std::max(kUsualPanelLanes, runs_registers ? Fp8RegisterLanes(isa, numerics) : 0);
}

// Only the broadcast operand's zeros can be skipped, and in a Conv it is the pixels that have them.
// A MAC costs enough here to pay for swapping the operands, which also drops the dead lanes.
bool SwappingPays(const Fp8Slab& slab, size_t panel_lanes) {
  if (slab.rows < panel_lanes / 2) return false;
  // Listing the lanes and turning the sums back cost about as much as this many more products.
  constexpr double kTurnCost = 2;
  const auto cost = [&](Side side, size_t factors, size_t width, double extra) {
    const double terms = slab.Density(side, ~kFp8SignBit) * static_cast<double>(slab.length);
    return (terms + extra) * static_cast<double>(factors * RoundUp(width, panel_lanes));
  };
  return cost(Side::kLanes, slab.lanes, slab.rows, kTurnCost) <
         cost(Side::kRows, slab.rows, slab.lanes, 0);
}

Counts RunSwapped(Isa isa, const Fp8Slab& slab, bool keeps_zeros, const SparseKernel& kernel) {
  std::vector<size_t> live_lanes;
  for (size_t lane = 0; lane < slab.lanes; ++lane) {
    if (slab.live[lane] != 0) live_lanes.push_back(lane);
  }
  const size_t stride = RoundUp(slab.rows, kMaxPanelLanes);
  Buffer transposed;
  TransposeRows(isa, slab, transposed.Reserve<int16_t>((slab.length + kMaxPanelLanes) * stride),
                stride);
  std::vector<size_t> offsets(slab.length);
  for (size_t k = 0; k < slab.length; ++k) offsets[k] = k * stride;
  std::vector<int16_t> live(slab.rows, -1);
  live.resize(stride);
  Buffer sums;
  const Fp8Slab swapped{.length = slab.length,
                        .rows = live_lanes.size(),
                        .lanes = slab.rows,
                        .lane_data = transposed.As<int16_t>(),
                        .lane_offsets = offsets.data(),
                        .live = live.data(),
                        .sums = sums.Reserve<float>(live_lanes.size() * stride),
                        .sum_stride = stride};
  const Counts counts = kernel(ListTerms(isa, slab, Side::kLanes, keeps_zeros), swapped);
  for (size_t row = 0; row < slab.rows; ++row) {
    float* to = slab.Sums(row);
    const float* from = swapped.sums + row;
    for (size_t i = 0; i < live_lanes.size(); ++i) to[live_lanes[i]] = from[i * stride];
  }
  return counts;
}

Counts RunSparse(Isa isa, const Fp8Slab& slab, size_t panel_lanes, bool keeps_zeros,
                 const SparseKernel& kernel) {
  if (SwappingPays(slab, panel_lanes)) return RunSwapped(isa, slab, keeps_zeros, kernel);
  return kernel(ListTerms(isa, slab, Side::kRows, keeps_zeros), slab);
}

// The kernels that make up one policy.
struct Fp8Route {
  Accumulator policy;
  std::optional<Fp8Adder> adder;  // without one, the registers give the sums
  bool has_registers;
};

constexpr std::array kFp8Routes = {
    Fp8Route{Accumulator::kMgs, Fp8Adder::kExact, true},
    Fp8Route{Accumulator::kMgsClip, {}, true},
    Fp8Route{Accumulator::kWide, Fp8Adder::kFp32, false},
    Fp8Route{Accumulator::kSequential, Fp8Adder::kSequential, false},
    Fp8Route{Accumulator::kPairwise, Fp8Adder::kPairwise, false},
    Fp8Route{Accumulator::kKahan, Fp8Adder::kKahan, false},
};

bool UsesKernels(Isa isa, const Numerics& numerics, const Fp8Slab& slab) {
  return isa != Isa::kReference &&
         (HasFp8Kernels(numerics.format) || numerics.acc == Accumulator::kWide) &&
         slab.length <= SparseRows::kMaxLength;
}

// Whether no sum can be too large for the usual wide register, which the kernels take for an error.
bool FitsUsualRegister(const Numerics& numerics, size_t length) {
  const Fp8Format& format = Fp8Of(numerics.format);
  return static_cast<double>(length) * format.max < std::ldexp(format.tiny(), format.wide_bits - 1);
}

// Cuts sums that the kernels left whole to `wide_bits`, and returns how many did not fit.
uint64_t CutRoundedSums(const Numerics& numerics, const Fp8Slab& slab) {
  constexpr double kExactInFp32 = 1 << 24;
  const Fp8Format& format = Fp8Of(numerics.format);
  const double limit = std::ldexp(1.0, numerics.wide_bits - 1);
  Counts counts;
  slab.ForEachOutput([&](size_t row, size_t lane) {
    float& sum = slab.Sums(row)[lane];
    const double units = sum / format.tiny();
    if (std::abs(units) < limit) return;
    if (std::abs(units) < kExactInFp32) {
      sum = format.FromWide(CutToWideBits(numerics, static_cast<int64_t>(units), {counts}));
      return;
    }
    ByScalarRule(slab, row, lane, [&](const CodeVector& w, const CodeVector& x) {
      return AccumulateFp8(numerics, w, x, {counts});
    });
  });
  return counts.wide_overflows;
}

// A double adds this many products exactly if each has at most 36 bits in fixed point.
constexpr size_t kMostExactTerms = 1 << 17;

// That holds for E4M3. E5M2 is cut into its values below 1 and the rest, and takes four passes.
void KulischSums(Isa isa, Format format, const Fp8Slab& slab, Buffer& panel) {
  std::vector parts(format == Format::kE4m3 ? 1 : 2, Fp8Of(format).Values());
  for (size_t code = 0; parts.size() == 2 && code < parts[0].size(); ++code)
    parts[std::abs(parts[0][code]) < 1 ? 1 : 0][code] = 0;
  Buffer buffer;
  const size_t count = slab.rows * slab.sum_stride;
  const Slab<int16_t, double> in_doubles{
      slab.length,       slab.rows,       slab.lanes,
      slab.row_data,     slab.row_stride, slab.lane_data,
      slab.lane_offsets, slab.live,       buffer.Reserve<double>(count),
      slab.sum_stride};
  std::vector<FixedPointSum> sums(parts.size() == 1 ? 0 : count);
  for (const auto& rows : parts) {
    for (const auto& lanes : parts) {
      DoubleDot(isa, ValueTables{rows.data(), lanes.data()}, in_doubles, panel);
      if (sums.empty()) break;
      slab.ForEachOutput([&](size_t row, size_t lane) {
        sums[row * slab.sum_stride + lane].Add(in_doubles.Sums(row)[lane]);
      });
    }
  }
  slab.ForEachOutput([&](size_t row, size_t lane) {
    slab.Sums(row)[lane] = sums.empty() ? static_cast<float>(in_doubles.Sums(row)[lane])
                                        : sums[row * slab.sum_stride + lane].Rounded();
  });
}

Counts Route(Isa isa, const Numerics& numerics, const Fp8Slab& slab, Buffer& panel) {
  if (numerics.acc == Accumulator::kKulisch && isa != Isa::kReference &&
      slab.length <= kMostExactTerms) {
    KulischSums(isa, numerics.format, slab, panel);
    return {};
  }
  const auto* route = std::ranges::find(kFp8Routes, numerics.acc, &Fp8Route::policy);
  if (!UsesKernels(isa, numerics, slab) || route == kFp8Routes.end() ||
      (numerics.wide_bits != 0 && !FitsUsualRegister(numerics, slab.length))) {
    return ReferenceDot(numerics, slab);
  }
  const bool keeps_zeros = !FactsOf(numerics).shortcuts.ignores_zeros;
  const bool runs_registers = route->has_registers && (numerics.counts || !route->adder);
  const size_t lanes = PanelLanes(isa, numerics, runs_registers);
  Counts counts =
      RunSparse(isa, slab, lanes, keeps_zeros, [&](const SparseRows& rows, const Fp8Slab& sparse) {
        if (route->adder) {
          const bool is_exact_e4m3 =
              route->adder == Fp8Adder::kExact && numerics.format == Format::kE4m3;
          if (!is_exact_e4m3 || !E4m3ExactSums(isa, rows, sparse, panel))
            Fp8Sums(isa, numerics, *route->adder, rows, sparse, panel);
        }
        return runs_registers ? Fp8Registers(isa, numerics, rows, sparse, panel) : Counts{};
      });
  if (numerics.wide_bits != 0) counts.wide_overflows = CutRoundedSums(numerics, slab);
  return counts;
}

}  // namespace

Counts Fp8Dot(Isa isa, const Numerics& numerics, const Fp8Slab& slab, Buffer& panel) {
  const Counts counts =
      slab.Unstacked([&](const Fp8Slab& plain) { return Route(isa, numerics, plain, panel); });
  return numerics.counts ? counts : AlwaysKnown(counts);
}

Counts Fp8MgsCounts(Isa isa, const Numerics& numerics, const Fp8Slab& slab, Buffer& panel) {
  if (!UsesKernels(isa, numerics, slab)) return ReferenceDot(numerics, slab);
  const size_t lanes = PanelLanes(isa, numerics, true);
  return RunSparse(isa, slab, lanes, false, [&](const SparseRows& rows, const Fp8Slab& sparse) {
    return Fp8Registers(isa, numerics, rows, sparse, panel);
  });
}

void Fp8SumBits(Isa isa, Format format, const Fp8Slab& slab, Buffer& panel) {
  const bool uses_kernels = UsesKernels(isa, {.format = format}, slab);
  if (uses_kernels) {
    RunSparse(isa, slab, kUsualPanelLanes, false,
              [&](const SparseRows& rows, const Fp8Slab& sparse) {
                Fp8RegisterBits(isa, format, rows, sparse, panel);
                return Counts{};
              });
  }
  slab.ForEachOutput([&](size_t row, size_t lane) {
    if (uses_kernels &&
        SumBits::FromCode(static_cast<int>(slab.Sums(row)[lane])).peak < kFp8SumBitsLimit)
      return;
    ByScalarRule(slab, row, lane, [&](const CodeVector& w, const CodeVector& x) {
      return BitsOfFp8Sums(Fp8Of(format), w, x).Code();
    });
  });
}

}  // namespace mgs
