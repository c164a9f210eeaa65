#include "study/recommend/descent.h"

#include <cmath>

#include "numerics/settings.h"

namespace mgs {
namespace {

// Lower is better. A bit off both operands doubles the distance, and saves about a fifth.
double Merit(const Screened& screened) {
  constexpr double kWeightOfCost = 3;
  return screened.distance * std::pow(screened.cost, kWeightOfCost);
}

// With the next narrower width that is allowed.
std::optional<Arithmetic> Narrower(Arithmetic arithmetic, int Numerics::*bits,
                                   const std::vector<int>& allowed) {
  int next = 0;
  for (const int each : allowed)
    next = each < arithmetic.numerics.*bits ? std::max(next, each) : next;
  if (next == 0) return {};
  arithmetic.numerics.*bits = next;
  arithmetic.numerics.acc_bits = 0;
  arithmetic.numerics = Resolve(arithmetic.numerics);
  return arithmetic;
}

// Takes bits off the proved width for as long as that saves energy and costs little accuracy.
void TrySafeWeights(const Screened& free, const DescentJudge& judge) {
  constexpr double kMostCostToTry = 0.975;
  constexpr double kMostGrowthOfDistance = 1.15;
  constexpr int kMostBitsOff = 5;
  const int least = std::max(
      {free.proven_bits - kMostBitsOff, free.arithmetic.numerics.act_bits + 2, kMinIntAccBits});
  double cost = free.cost;
  for (int bits = std::min(free.proven_bits - 1, kWideBits); bits >= least; --bits) {
    if (judge.cost_if_proved(free.arithmetic, bits) > kMostCostToTry * cost) continue;
    Arithmetic safe = free.arithmetic;
    safe.numerics.safe_bits = bits;
    const std::optional<Screened> found = judge.screen(safe);
    if (!found || found->proven_bits > bits ||
        found->distance > kMostGrowthOfDistance * free.distance)
      return;
    cost = found->cost;
  }
}

}  // namespace

void Descend(Arithmetic start, const RecommendOptions& options, WiderLayers& wider_layers,
             const DescentJudge& judge) {
  const bool fits = std::ranges::count(options.weight_rounding, WeightRounding::kGptq) != 0;
  if (!fits && options.wider_layers == 0) return;
  if (fits) start.numerics.weight_rounding = WeightRounding::kGptq;
  for (std::vector steps = {start}; !steps.empty();) {
    std::optional<Screened> best;
    Arithmetic plain;  // the best's, without its wider layers
    const auto consider = [&](const Arithmetic& tried, const Arithmetic& step) {
      std::optional<Screened> found = judge.screen(tried);
      if (!found || (best && Merit(*best) <= Merit(*found))) return;
      best = std::move(found);
      plain = step;
    };
    for (const Arithmetic& step : steps) consider(wider_layers.For(step).value_or(step), step);
    if (!best) return;
    consider(plain, plain);
    if (fits && options.proved) TrySafeWeights(best.value(), judge);
    steps.clear();
    for (const auto& step : {Narrower(plain, &Numerics::weight_bits, options.weight_bits),
                             Narrower(plain, &Numerics::act_bits, options.act_bits)}) {
      if (step) steps.push_back(*step);
    }
  }
}

}  // namespace mgs
