#include "study/recommend/candidates.h"

#include <algorithm>

namespace mgs {
namespace {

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
                                 const Arithmetic& arithmetic, const HardwareChoices& choices,
                                 Objective objective)
    : network_(&probe.workload().network()),
      numerics_(arithmetic.numerics),
      rules_(arithmetic.rules),
      choices_(&choices),
      objective_(objective),
      model_(probe.workload().energy_model()),
      pricer_(std::make_shared<const Pricer>(probe, emulation)),
      proven_bits_(emulation.ProvenBits()) {
  numerics_.lanes = choices.usual.lanes;
  numerics_.k_order = choices.usual.k_order;
  for (size_t index = 0; index < pricer_->dots().size(); ++index) {
    const ListedDots& layer = pricer_->dots()[index];
    if (layer.w.empty() || !HasIntegerOperands(numerics_)) continue;
    const auto [w, x] =
        RangesInPasses(emulation.setups()[index].numerics, layer.w_range, layer.x_range);
    product_bits_ = std::max(product_bits_, ProductBits(w, x));
  }
}

CandidateFinder CandidateFinder::With(Tree tree) const {
  CandidateFinder other = *this;
  other.numerics_.lanes = tree.lanes;
  other.numerics_.k_order = tree.k_order;
  return other;
}

CandidateFinder CandidateFinder::With(Ports ports) const {
  CandidateFinder other = *this;
  other.model_.ports = ports;
  return other;
}

CandidateFinder CandidateFinder::WithMemoryTimes(double factor) const {
  CandidateFinder other = *this;
  std::optional<MemoryPrices>& prices = other.model_.array.value().prices;
  prices = prices.value().Times(factor);
  return other;
}

Candidate CandidateFinder::Price(Unit unit, int narrow_bits, int wide_bits, Care care) const {
  Numerics numerics = numerics_;
  numerics.acc = unit.policy();
  numerics.acc_bits = narrow_bits;
  numerics.wide_bits = wide_bits;
  numerics.counts = true;
  if (!MayHaveLanes(numerics)) numerics.k_order = KOrder::kChw;
  EnergyModel model = model_;
  model.unit = unit;
  Candidate candidate{Resolve(numerics), unit,
                      pricer_->Price(rules_.SetUp(*network_, numerics), model, care)};
  candidate.rules = rules_;
  candidate.has_wider_ports = model.ports.has_value();
  candidate.cost = CostOf(objective_, candidate.price.avg_bits, candidate.price.total);
  const bool holds_any_sum = unit.is_fp8() && !HasWideRegister(numerics);
  const int sum_bits = HasWideRegister(numerics) ? WideBitsOf(candidate.numerics) : narrow_bits;
  candidate.is_proved = holds_any_sum || sum_bits >= proven_bits_;
  return candidate;
}

std::optional<Candidate> CandidateFinder::Cheapest(Design design, int least, int most,
                                                   int wide_bits) const {
  std::optional<Candidate> best;
  const auto consider = [&](Unit unit, int narrow_bits) {
    Candidate candidate = Price(unit, narrow_bits, wide_bits, Care::kRough);
    if (!best || IsCheaper(candidate, *best)) best = std::move(candidate);
  };
  // The options act on the operands, so the best ones hardly depend on the width.
  const int first = std::clamp(product_bits_, least, most);
  for (const Unit unit : choices_->UnitsFor(tree())) {
    if (unit.design == design) consider(unit, first);
  }
  if (!best) return {};
  const Unit unit = best->unit;
  for (int bits = least; bits <= most; ++bits) {
    if (bits != first) consider(unit, bits);
  }
  return Price(unit, least == 0 ? 0 : best->numerics.acc_bits, wide_bits);
}

WidthRange CandidateFinder::NarrowWidths(Design design, int sum_bits) const {
  // Beyond this, a narrow register hardly ever overflows, so more bits only cost.
  const int useful = std::min({product_bits_ + 4, sum_bits, kWideBits});
  const bool holds_products =
      InfoOf(design).summation == Summation::kCounter && numerics_.lanes == 1;
  const int least = std::max(holds_products ? product_bits_ : 0, kMinIntAccBits);
  return {least, std::max(useful, least)};
}

std::optional<Candidate> CandidateFinder::CheapestFor(Design design, int sum_bits) const {
  const DesignInfo& info = InfoOf(design);
  if (!info.has_narrow_bits) return Cheapest(design, 0, 0, info.has_wide_bits ? sum_bits : 0);
  if (info.is_fp8) {
    const WidthRange widths = AllowedWidths({.format = numerics_.format});
    return Cheapest(design, widths.min, widths.max, sum_bits);
  }
  if (const auto [least, most] = NarrowWidths(design, sum_bits);
      info.has_wide_bits && least <= kWideBits)
    return Cheapest(design, least, most, std::max(sum_bits, least));
  if (info.summation == Summation::kWrap && sum_bits <= kWideBits)
    return Cheapest(design, sum_bits, sum_bits, 0);
  return {};  // as for a register that clips, whose outputs depend on the running sums
}

void CandidateFinder::AddExact(int seen_bits, std::vector<Candidate>& found) const {
  const bool is_fp8 = !HasIntegerOperands(numerics_);
  const int proved = std::clamp(proven_bits_, kMinIntAccBits, UsualWideBits(numerics_));
  const int enough = is_fp8 ? proved : std::min(seen_bits, proved);
  std::vector<Design> tried;
  for (const Unit unit : choices_->UnitsFor(tree())) {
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
}

std::vector<Candidate> CandidateFinder::Exact(int seen_bits) const {
  std::vector<Candidate> found;
  for (const Tree each : choices_->trees) With(each).AddExact(seen_bits, found);
  std::ranges::stable_sort(found, IsCheaper);
  return found;
}

std::optional<Candidate> CandidateFinder::Clipping(int bits) const {
  return Cheapest(Design::kIntClip, bits, bits, 0);
}

}  // namespace mgs
