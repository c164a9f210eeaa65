#include "study/recommend/ties.h"

#include <algorithm>

namespace mgs {
namespace {

int Complexity(const Candidate& candidate) {
  using enum Summation;
  constexpr std::array kSimplestFirst = {kPlain,      kKulisch, kBiased,  kWrap,    kFp32,
                                         kStagedFp32, kClip,    kCounter, kSpilling};
  return static_cast<int>(std::ranges::find(kSimplestFirst, candidate.unit.info().summation) -
                          kSimplestFirst.begin());
}

}  // namespace

std::optional<size_t> WinnerAmong(const std::vector<const Candidate*>& candidates,
                                  Objective objective) {
  if (candidates.empty()) return {};
  // Other costs are counted and not estimated, but a proof is still worth a little of them.
  const bool is_energy = objective == Objective::kEnergy;
  const double most =
      (is_energy ? kEnergyTie : 1.01) * std::ranges::min(candidates, {}, &Candidate::cost)->cost;
  const auto rank = [&](const Candidate* each) {
    return std::tuple(each->cost > most, !each->is_proved, is_energy ? Complexity(*each) : 0,
                      each->cost, each->total().fj_per_mac);
  };
  return std::ranges::min_element(candidates, {}, rank) - candidates.begin();
}

}  // namespace mgs
