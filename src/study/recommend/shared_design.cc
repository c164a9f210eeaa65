#include "study/recommend/shared_design.h"

#include <set>

#include "study/recommend/ties.h"

namespace mgs {
namespace {

// A contender of each workload.
using Selection = std::vector<const Contender*>;

// For each pair of operand widths, the cheapest accepted contender of each workload within it.
std::vector<Selection> Selections(std::span<const SearchedWorkload> workloads) {
  std::vector<Selection> all;
  for (int pair = 0; pair < kMostOperandBits * kMostOperandBits; ++pair) {
    Selection selection;
    for (const SearchedWorkload& workload : workloads) {
      const Contender* cheapest = nullptr;
      for (const auto& [contender, candidate] : workload.found.tested) {
        const Numerics& numerics = contender->arithmetic.numerics;
        // They were tested from the dearest to the cheapest.
        if (contender->verdict == Verdict::kAccepted && contender->sum_bits != 0 &&
            numerics.weight_bits <= pair / kMostOperandBits + 1 &&
            numerics.act_bits <= pair % kMostOperandBits + 1)
          cheapest = contender;
      }
      if (cheapest != nullptr) selection.push_back(cheapest);
    }
    if (selection.size() == workloads.size() && std::ranges::count(all, selection) == 0)
      all.push_back(selection);
  }
  return all;
}

struct SharedCandidate {
  Candidate whole;  // the first member's, with the cost and the proof of them all
  std::vector<Pick> members;
};

class SharedFinder {
 public:
  SharedFinder(std::span<const SearchedWorkload> workloads, Selection selection,
               const HardwareChoices& choices, Objective objective)
      : workloads_(workloads), selection_(std::move(selection)) {
    for (size_t i = 0; i < workloads.size(); ++i) {
      const Arithmetic& arithmetic = selection_[i]->arithmetic;
      finders_.emplace_back(workloads[i].probe, workloads[i].trials.Emulate(arithmetic), arithmetic,
                            choices, objective);
    }
  }

  // The wide register that is proved for all, or the one that has held all their sums.
  int WideBits(bool is_proved) const {
    int bits = kMinIntAccBits;
    for (size_t i = 0; i < finders_.size(); ++i) {
      const int proved = finders_[i].proven_bits();
      bits = std::max(bits, is_proved ? proved : std::min(proved, selection_[i]->sum_bits));
    }
    return std::min(bits, kWideBits);
  }

  SharedCandidate Cheapest(Tree tree, Unit unit, int wide_bits) {
    WidthRange narrow{0, 0};
    for (CandidateFinder& finder : finders_) {
      finder = finder.With(tree);
      if (!unit.info().has_narrow_bits) continue;
      const WidthRange own = finder.NarrowWidths(unit.design, wide_bits);
      narrow = {std::max(narrow.min, own.min), std::max(narrow.max, own.max)};
    }
    wide_bits = std::max(wide_bits, narrow.min);
    std::optional<Ports> ports;
    for (const CandidateFinder& finder : finders_) {
      const Ports own = finder.Price(unit, narrow.min, wide_bits, Care::kRough).built().ports();
      ports = ports.value_or(own).With(own);
    }
    const auto price = [&](int bits, Care care) {
      return Price(unit, ports.value(), bits, wide_bits, care);
    };
    std::pair best{HUGE_VAL, narrow.min};
    for (int bits = narrow.min; narrow.min < narrow.max && bits <= narrow.max; ++bits)
      best = std::min(best, {price(bits, Care::kRough).whole.cost, bits});
    return price(best.second, Care::kFull);
  }

 private:
  SharedCandidate Price(Unit unit, Ports ports, int narrow_bits, int wide_bits, Care care) const {
    std::vector<Pick> members;
    for (size_t i = 0; i < finders_.size(); ++i)
      members.push_back(
          {selection_[i], finders_[i].With(ports).Price(unit, narrow_bits, wide_bits, care)});
    Candidate whole = members.front().candidate;
    whole.cost = 0;
    for (size_t i = 0; i < members.size(); ++i) {
      const double usual = workloads_[i].found.baseline.value().candidate.cost;
      whole.cost += members[i].candidate.cost / (usual > 0 ? usual : 1);
      whole.is_proved = whole.is_proved && members[i].candidate.is_proved;
    }
    return {std::move(whole), std::move(members)};
  }

  const std::span<const SearchedWorkload> workloads_;
  const Selection selection_;
  std::vector<CandidateFinder> finders_;
};

}  // namespace

std::vector<Pick> SharedDesign(std::span<const SearchedWorkload> workloads,
                               const HardwareChoices& choices, const RecommendOptions& options) {
  std::vector<SharedCandidate> found;
  for (Selection& selection : Selections(workloads)) {
    SharedFinder finder(workloads, std::move(selection), choices, options.objective);
    for (const Tree tree : choices.trees) {
      for (const Unit unit : choices.UnitsFor(tree)) {
        if (unit.is_fp8() || !unit.info().has_wide_bits) continue;
        for (const int bits : std::set{finder.WideBits(true), finder.WideBits(options.proved)}) {
          SharedCandidate candidate = finder.Cheapest(tree, unit, bits);
          if (candidate.whole.is_proved || !options.proved) found.push_back(std::move(candidate));
        }
      }
    }
  }
  std::vector<const Candidate*> wholes;
  wholes.reserve(found.size());
  for (const SharedCandidate& candidate : found) wholes.push_back(&candidate.whole);
  const std::optional<size_t> winner = WinnerAmong(wholes, options.objective);
  return winner ? found[*winner].members : std::vector<Pick>();
}

}  // namespace mgs
