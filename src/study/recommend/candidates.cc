#include "study/recommend/candidates.h"

#include <algorithm>

#include "numerics/settings.h"

namespace mgs {
namespace {

// While it compares widths and options, it follows only one dot product in this many.
constexpr size_t kRoughStride = 8;

const PricedLayer& FirstPriced(const NetworkPrice& price) {
  for (const std::optional<PricedLayer>& layer : price.layers) {
    if (layer) return *layer;
  }
  Fail("no layer has a unit");
}

}  // namespace

const Energy& Candidate::total() const {
  if (!price.total) Fail("{} does not fit every layer", unit.Name());
  return *price.total;
}

const BuiltUnit& Candidate::built() const { return FirstPriced(price).built; }

bool IsCheaper(const Candidate& a, const Candidate& b) {
  return std::pair(a.cost, a.total().fj_per_mac) < std::pair(b.cost, b.total().fj_per_mac);
}

CandidateFinder::CandidateFinder(const Probe& probe, const Emulation& emulation,
                                 const Numerics& numerics, std::span<const Unit> units,
                                 Objective objective)
    : network_(probe.workload().network()),
      numerics_(numerics),
      units_(units),
      objective_(objective),
      pricer_(probe, emulation),
      proven_bits_(emulation.ProvenBits()) {
  for (const ListedDots& layer : pricer_.dots()) {
    if (!layer.w.empty() && HasIntegerOperands(numerics))
      product_bits_ = std::max(product_bits_, ProductBits(layer.w_range, layer.x_range));
  }
}

Candidate CandidateFinder::Price(Unit unit, int narrow_bits, int wide_bits, size_t stride) const {
  Numerics numerics = numerics_;
  numerics.acc = unit.policy();
  numerics.acc_bits = narrow_bits;
  numerics.wide_bits = wide_bits;
  numerics.counts = true;
  Candidate candidate{Resolve(numerics), unit,
                      pricer_.Price(SetUpLayers(network_, numerics), unit, stride)};
  candidate.cost = CostOf(objective_, candidate.price.avg_bits, candidate.price.total);
  const bool adds_in_fp32 = unit.is_fp8() && numerics.acc == Accumulator::kWide;
  const int sum_bits = HasWideRegister(numerics) ? WideBitsOf(candidate.numerics) : narrow_bits;
  candidate.is_proved = adds_in_fp32 || sum_bits >= proven_bits_;
  return candidate;
}

std::optional<Candidate> CandidateFinder::Cheapest(Design design, int least, int most,
                                                   int wide_bits) const {
  std::optional<Candidate> best;
  const auto consider = [&](Unit unit, int narrow_bits) {
    Candidate candidate = Price(unit, narrow_bits, wide_bits, kRoughStride);
    if (!best || IsCheaper(candidate, *best)) best = std::move(candidate);
  };
  // The options act on the operands, so the best ones hardly depend on the width.
  const int first = std::clamp(product_bits_, least, most);
  for (const Unit unit : units_) {
    if (unit.design == design) consider(unit, first);
  }
  if (!best) return {};
  const Unit unit = best->unit;
  for (int bits = least; bits <= most; ++bits) {
    if (bits != first) consider(unit, bits);
  }
  return Price(unit, least == 0 ? 0 : best->numerics.acc_bits, wide_bits);
}

std::optional<Candidate> CandidateFinder::CheapestFor(Design design, int sum_bits) const {
  // Beyond this, a narrow register hardly ever overflows, so more bits only cost.
  const int useful = std::min({product_bits_ + 4, sum_bits, kWideBits});
  const DesignInfo& info = InfoOf(design);
  if (!info.has_narrow_bits) return Cheapest(design, 0, 0, info.has_wide_bits ? sum_bits : 0);
  if (info.is_fp8) {
    const WidthRange widths = AllowedWidths({.format = numerics_.format});
    return Cheapest(design, widths.min, widths.max, sum_bits);
  }
  if (info.summation == Summation::kSpilling)
    return Cheapest(design, kMinIntAccBits, std::max(useful, kMinIntAccBits), sum_bits);
  const int least = std::max(product_bits_, kMinIntAccBits);
  if (info.summation == Summation::kCounter && least <= kWideBits)
    return Cheapest(design, least, std::max(useful, least), std::max(sum_bits, least));
  if (info.summation == Summation::kWrap && sum_bits <= kWideBits)
    return Cheapest(design, sum_bits, sum_bits, 0);
  return {};  // as for a register that clips, whose outputs depend on the running sums
}

std::vector<Candidate> CandidateFinder::Exact(int seen_bits) const {
  const bool is_fp8 = !HasIntegerOperands(numerics_);
  const int proved = std::clamp(proven_bits_, kMinIntAccBits, UsualWideBits(numerics_));
  const int enough = is_fp8 ? proved : std::min(seen_bits, proved);
  std::vector<Candidate> found;
  std::vector<Design> tried;
  for (const Unit unit : units_) {
    const bool fits = unit.is_fp8() == is_fp8 && (!is_fp8 || Fits(unit, numerics_));
    if (!fits || std::ranges::count(tried, unit.design) != 0) continue;
    tried.push_back(unit.design);
    std::optional<Candidate> best = CheapestFor(unit.design, enough);
    if (!best) continue;
    if (!best->is_proved && enough < proved && proved <= kWideBits) {
      const bool has_wide = HasWideRegister(best->numerics);
      const int narrow = HasNarrowRegister(best->numerics) ? best->numerics.acc_bits : 0;
      Candidate safe = Price(best->unit, has_wide ? narrow : proved, has_wide ? proved : 0);
      if (safe.is_proved) found.push_back(std::move(safe));
    }
    found.push_back(std::move(*best));
  }
  std::ranges::stable_sort(found, IsCheaper);
  return found;
}

std::optional<Candidate> CandidateFinder::Clipping(int bits) const {
  return Cheapest(Design::kIntClip, bits, bits, 0);
}

}  // namespace mgs
