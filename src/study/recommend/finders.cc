#include "study/recommend/finders.h"

namespace mgs {

CandidateFinder Finders::For(const Arithmetic& arithmetic) const {
  return {probe, trials.Emulate(arithmetic), arithmetic, choices, options.objective};
}

std::vector<Candidate> Finders::Exact(const CandidateFinder& finder, int sum_bits) const {
  std::vector<Candidate> found = finder.Exact(sum_bits);
  std::erase_if(found, [&](const Candidate& each) { return options.proved && !each.is_proved; });
  return found;
}

Unit Finders::PlainUnit(bool is_fp8, Tree tree) const {
  if (!choices.has_array && tree.lanes == 1) return {is_fp8 ? Design::kFp8Mac : Design::kIntMac};
  const Numerics numerics{.format = is_fp8 ? Format::kE4m3 : Format::kInt,
                          .acc = is_fp8 ? Accumulator::kKulisch : Accumulator::kWide};
  return PlainestUnit(numerics, model.machine().partial_sums).value();
}

}  // namespace mgs
