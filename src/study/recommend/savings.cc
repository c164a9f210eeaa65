#include "study/recommend/savings.h"

#include <algorithm>

#include "study/recommend/ties.h"

namespace mgs {

std::vector<SavingStep> StepsTo(const Pick& winner, const Pick& baseline, const Finders& finders) {
  const Candidate& best = winner.candidate;
  const BuiltUnit& built = best.built();
  const Tree tree{best.numerics.lanes, best.numerics.k_order};
  CandidateFinder finder = finders.For(winner.contender->arithmetic);
  const int narrow = HasNarrowRegister(best.numerics) ? best.numerics.acc_bits : 0;
  std::vector<SavingStep> steps;
  const auto add = [&](const char* change, Unit unit, int narrow_bits, int wide_bits) {
    if (!finders.model.table->Has(unit)) return;
    const Energy energy = finder.Price(unit, narrow_bits, wide_bits).total();
    const Energy& before = steps.empty() ? baseline.candidate.total() : steps.back().energy;
    if (energy.fj_per_mac != before.fj_per_mac) steps.push_back({change, energy});
  };
  if (!best.unit.is_fp8()) {
    const int bits = std::max(built.wide_bits, built.narrow_bits);
    add("operands", finders.PlainUnit(false, finders.choices.usual), 0, 0);
    add("register width", finders.PlainUnit(false, finders.choices.usual), 0, bits);
    finder = finder.With(tree);
    add("lanes and order", finders.PlainUnit(false, tree), 0, bits);
  }
  finder = finder.With(tree);
  add(best.unit.is_fp8() ? "format and accumulator" : "accumulator", {best.unit.design}, narrow,
      best.numerics.wide_bits);
  add("zero skipping", {best.unit.design, best.unit.skips}, narrow, best.numerics.wide_bits);
  add("sign-magnitude", best.unit, narrow, best.numerics.wide_bits);
  return steps;
}

OtherPrices AtOtherPrices(double factor, const std::vector<const Contender*>& accepted,
                          const Pick& best, const Pick& baseline, const Finders& finders) {
  const auto finder = [&](const Contender& contender) {
    return finders.For(contender.arithmetic).WithMemoryTimes(factor);
  };
  const auto again = [&](const Pick& pick) {
    const Numerics& numerics = pick.candidate.numerics;
    return finder(*pick.contender)
        .With(Tree{numerics.lanes, numerics.k_order})
        .Price(pick.candidate.unit, pick.candidate.built().narrow_bits, numerics.wide_bits);
  };
  const Candidate own = again(best);
  std::vector<Pick> picks;
  for (const Contender* contender : accepted) {
    for (Candidate& each : finders.Exact(finder(*contender), contender->sum_bits))
      picks.push_back({contender, std::move(each)});
  }
  std::vector<const Candidate*> candidates;
  candidates.reserve(picks.size());
  for (const Pick& pick : picks) candidates.push_back(&pick.candidate);
  const Pick& winner = picks[WinnerAmong(candidates, finders.options.objective).value()];
  // A narrow width that is tied with the best's is no other design.
  const bool is_the_best = winner.contender == best.contender &&
                           winner.candidate.unit == own.unit &&
                           winner.candidate.numerics.lanes == own.numerics.lanes &&
                           own.cost <= kEnergyTie * winner.candidate.cost;
  return {factor, is_the_best ? Pick{best.contender, own} : winner, is_the_best,
          1 - own.cost / again(baseline).cost};
}

}  // namespace mgs
