#include "study/recommend/recommend.h"

#include <algorithm>
#include <cmath>

#include "numerics/settings.h"
#include "study/probes/noise_floor.h"
#include "study/recommend/quantizations.h"

namespace mgs {
namespace {

// A contender's distance on the screen may be this much too large.
constexpr double kScreenSlack = 1.1;
// One that saves less than this over the one before is not worth a pass over all samples.
constexpr double kLeastStep = 0.975;

double LeastCost(const Contender& contender) {
  return contender.candidates.empty() ? HUGE_VAL : contender.candidates.front().cost;
}

// Those that no cheaper one beats in distance by more than `slack`, from the safest to the
// cheapest.
std::vector<Contender*> FrontOf(std::vector<Contender*> contenders, double slack) {
  std::erase_if(contenders, [](const Contender* each) { return each->candidates.empty(); });
  std::ranges::stable_sort(contenders, [](const Contender* a, const Contender* b) {
    return IsCheaper(a->candidates.front(), b->candidates.front());
  });
  std::vector<Contender*> front;
  double least = HUGE_VAL;
  for (Contender* contender : contenders) {
    const double distance = contender->choosing.mean_distance();
    if (distance < slack * least) front.insert(front.begin(), contender);
    least = std::min(least, distance);
  }
  return front;
}

const Evidence& DecidingEvidence(const Contender& contender) {
  return contender.testing && contender.testing->samples != 0 ? *contender.testing : contender.all;
}

class Searcher {
 public:
  Searcher(Workload& workload, const Probe& probe, Trials& trials, std::span<const Unit> units,
           const RecommendOptions& options)
      : workload_(workload),
        task_(workload.task()),
        probe_(probe),
        trials_(trials),
        units_(units),
        objective_(options.objective),
        max_loss_(options.max_loss / 100) {}

  Recommendation Run(std::span<const Arithmetic> quantizations) {
    Contender& conventional = AddConventional();
    if (!result_.is_at_chance || task_.has_loss_at_chance()) {
      Screen(quantizations, conventional);
      const std::vector<Contender*> front = FrontOf(alive_, kScreenSlack);
      Status("Choosing among {} candidates", front.size());
      Measure(front, Stage::kChoose);
      Test(TestingOrder(front));
    }
    PickWinners();
    if (task_.has_noise_floor()) {
      const Contender& shown = result_.best ? *result_.best->contender : conventional;
      const Evidence& evidence = DecidingEvidence(shown);
      result_.noise_floor = MeasureNoiseFloor(probe_, trials_.Emulate(shown.arithmetic),
                                              task_.Finish(evidence.tally, evidence.counts()));
    }
    return std::move(result_);
  }

 private:
  template <typename... Args>
  void Status(fmt::format_string<Args...> format, Args&&... args) const {
    workload_.monitor().on_status(fmt::format(format, std::forward<Args>(args)...));
  }

  CandidateFinder FinderFor(const Arithmetic& arithmetic) const {
    return {probe_, trials_.Emulate(arithmetic), arithmetic.numerics, units_, objective_};
  }

  bool IsHopeless(const Evidence& evidence) const {
    return task_.LossOf(evidence.tally, evidence.counts(), kZ99).lower > max_loss_;
  }

  // Exact sums run in the width that has held them so far, to see whether it still does.
  static Arithmetic AsMeasured(const Contender& contender, Stage stage) {
    Arithmetic arithmetic = contender.arithmetic;
    if (stage != Stage::kScreen) arithmetic.numerics.wide_bits = contender.sum_bits;
    return arithmetic;
  }

  void Measure(std::span<Contender* const> contenders, Stage stage) {
    std::vector<Arithmetic> arithmetics;
    for (const Contender* contender : contenders)
      arithmetics.push_back(AsMeasured(*contender, stage));
    trials_.Run(arithmetics, stage);
    for (Contender* contender : contenders) {
      const Trial& trial = WithoutWrappedSums(*contender, stage);
      if (stage == Stage::kTest) {
        contender->testing = trial.unseen;
      } else {
        (contender->choosing += trial.unseen) += trial.calibrated;
      }
      (contender->all += trial.unseen) += trial.calibrated;
    }
  }

  // Widens the contender's register until it holds every sum of the stage.
  const Trial& WithoutWrappedSums(Contender& contender, Stage stage) {
    while (true) {
      const Arithmetic arithmetic = AsMeasured(contender, stage);
      trials_.Run({&arithmetic, 1}, stage);
      const Trial& trial = trials_.Of(arithmetic, stage);
      if (trial.unseen.wrapped_sums + trial.calibrated.wrapped_sums == 0) return trial;
      if (contender.sum_bits == UsualWideBits(arithmetic.numerics)) FailOnWideSum();
      ++contender.sum_bits;
      if (!contender.candidates.empty())
        contender.candidates = FinderFor(contender.arithmetic).Exact(contender.sum_bits);
    }
  }

  // The samples to come will have larger sums than the screen had.
  static void SetSumBits(Contender& contender) {
    const auto seen = static_cast<int>(contender.choosing.final_bits);
    if (seen != 0)
      contender.sum_bits =
          std::clamp(seen + 1, kMinIntAccBits, UsualWideBits(contender.arithmetic.numerics));
  }

  // It runs on all samples, which also shows whether FP32 works at all.
  Contender& AddConventional() {
    Contender& contender =
        result_.contenders.emplace_back(Contender{ConventionalQuantization(workload_.network())});
    Status("Running the conventional MAC");
    Measure(std::array{&contender}, Stage::kScreen);
    SetSumBits(contender);
    Measure(std::array{&contender}, Stage::kChoose);
    Measure(std::array{&contender}, Stage::kTest);
    result_.samples = contender.all.counts();
    result_.samples.unreadable = trials_.unreadable();
    if (result_.samples.images == 0) Fail("none of the images is readable");

    const Unit unit{HasIntegerOperands(contender.arithmetic.numerics) ? Design::kIntMac
                                                                      : Design::kFp8Mac};
    if (!workload_.energy_model().table->Has(unit))
      Fail("the energy table has no {}, which savings are measured against", unit.Name());
    result_.baseline = {&contender, FinderFor(contender.arithmetic).Price(unit, 0, 0)};
    const Metrics fp32 = task_.Finish(contender.all.fp32_tally, result_.samples);
    const double commonest = workload_.OpenInputs().CommonestShareInFirst(workload_.limit());
    result_.is_at_chance = task_.JudgedAnswers(result_.samples) > 1 &&
                           task_.IsAtChance(fp32, result_.samples, commonest);
    if (result_.is_at_chance)
      workload_.Warning("in FP32, " + task_.ExplainChance(fp32, result_.samples, commonest));
    return contender;
  }

  // Fewer bits do no better, so whatever is narrower than a hopeless quantization is not run.
  void Screen(std::span<const Arithmetic> quantizations, Contender& conventional) {
    const auto width = [](const Arithmetic& each) {
      return each.numerics.weight_bits + each.numerics.act_bits;
    };
    std::vector<Arithmetic> hopeless;
    for (auto first = quantizations.begin(); first != quantizations.end();) {
      const auto end = std::find_if(first, quantizations.end(), [&](const Arithmetic& each) {
        return width(each) != width(*first);
      });
      Status("Screening operands of {} bits together", width(*first));
      std::vector<Arithmetic> level;
      std::copy_if(first, end, std::back_inserter(level), [&](const Arithmetic& each) {
        return std::ranges::none_of(
            hopeless, [&](const Arithmetic& other) { return IsNoWider(each, other); });
      });
      result_.hopeless += end - first - level.size();
      first = end;
      trials_.Run(level, Stage::kScreen);
      for (const Arithmetic& arithmetic : level) {
        const bool is_conventional = arithmetic.Key() == conventional.arithmetic.Key();
        Contender screened{arithmetic};
        Measure(std::array{&screened}, Stage::kScreen);
        if (IsHopeless(screened.choosing)) {
          hopeless.push_back(arithmetic);
          ++result_.hopeless;
          continue;
        }
        SetSumBits(screened);
        // It keeps the width that it has needed on all samples, so that it need not run again.
        if (is_conventional) screened.sum_bits = conventional.sum_bits;
        Admit(std::move(screened));
      }
    }
  }

  void Admit(Contender screened) {
    Contender& exact = result_.contenders.emplace_back(std::move(screened));
    const CandidateFinder finder = FinderFor(exact.arithmetic);
    exact.candidates = finder.Exact(exact.sum_bits);
    alive_.push_back(&exact);
    if (exact.sum_bits != 0) AdmitClipping(exact, finder);
  }

  // Narrows a clipping register for as long as it is cheaper than exact sums, and about as good.
  void AdmitClipping(const Contender& exact, const CandidateFinder& finder) {
    constexpr double kMostGrowthOfDistance = 2;
    const int widest = std::min(
        {static_cast<int>(exact.choosing.running_bits) + 1, finder.proven_bits(), kWideBits});
    // Where exact sums are an option, a register that never clips is no rival, and one far too
    // narrow has no chance.
    const bool has_rival = !exact.candidates.empty();
    const int first = has_rival ? widest - 2 : widest;
    const int last = std::max(has_rival ? widest - 5 : 0, kMinIntAccBits);
    for (int bits = first; bits >= last; --bits) {
      std::optional<Candidate> candidate = finder.Clipping(bits);
      if (!candidate) return;
      if (candidate->cost > kLeastStep * LeastCost(exact)) continue;
      Contender clipping{{candidate->numerics, exact.arithmetic.method}, {*candidate}};
      Measure(std::array{&clipping}, Stage::kScreen);
      const double most =
          kMostGrowthOfDistance * std::max(exact.choosing.mean_distance(), max_loss_);
      if (IsHopeless(clipping.choosing) || clipping.choosing.mean_distance() > most) return;
      alive_.push_back(&result_.contenders.emplace_back(std::move(clipping)));
    }
  }

  // The safest comes first, so that there is an answer if any can be had.
  std::vector<Contender*> TestingOrder(std::vector<Contender*> front) const {
    std::erase_if(front, [&](const Contender* each) { return IsHopeless(each->choosing); });
    front = FrontOf(std::move(front), 1);
    std::vector<Contender*> order;
    for (size_t i = 0; i < front.size(); ++i) {
      const bool next_is_safe =
          i + 1 < front.size() && front[i + 1]->choosing.mean_distance() < 0.7 * max_loss_;
      if (order.empty() ||
          (!next_is_safe && LeastCost(*front[i]) <= kLeastStep * LeastCost(*order.back())))
        order.push_back(front[i]);
    }
    return order;
  }

  void Test(const std::vector<Contender*>& order) {
    for (Contender* contender : order) {
      Status("Testing {}", Describe(contender->candidates.front().numerics));
      Measure(std::array{contender}, Stage::kTest);
      result_.tested.push_back(contender);
      const bool holds = LossOf(task_, *contender).upper <= max_loss_;
      contender->verdict = holds ? Verdict::kAccepted : Verdict::kRejected;
      if (holds) continue;
      result_.samples_needed = SamplesNeeded(*contender);
      return;
    }
  }

  // If more samples gave the same shares.
  std::optional<size_t> SamplesNeeded(const Contender& contender) const {
    constexpr double kMostSamples = 1e9;
    constexpr double kGrowth = 1.05;
    constexpr double kMostInTally = 0x1p62;
    const Evidence& seen = DecidingEvidence(contender);
    const auto largest = static_cast<double>(std::ranges::max(seen.tally.sums));
    for (double factor = 1; factor * static_cast<double>(seen.samples) < kMostSamples &&
                            factor * largest < kMostInTally;
         factor *= kGrowth) {
      const auto scaled = [&](uint64_t count) -> uint64_t {
        return std::llround(factor * static_cast<double>(count));
      };
      Tally tally;
      std::ranges::transform(seen.tally.sums, std::back_inserter(tally.sums), scaled);
      const size_t testing = scaled(seen.samples);
      if (task_.LossOf(tally, {testing, scaled(seen.labelled), {}}, kZ95).upper > max_loss_)
        continue;
      const size_t others = contender.all.samples - contender.choosing.samples -
                            contender.testing.value_or(Evidence()).samples;
      size_t samples = testing + others;
      while (samples - ChoosingSamples(task_, samples) < testing + others) ++samples;
      return samples;
    }
    return {};
  }

  template <typename Wanted>
  std::optional<Pick> CheapestAccepted(Wanted is_wanted) const {
    std::optional<Pick> best;
    for (const Contender* contender : result_.tested) {
      for (const Candidate& candidate : contender->candidates) {
        if (contender->verdict == Verdict::kAccepted &&
            is_wanted(candidate.unit.info().summation) &&
            (!best || IsCheaper(candidate, best->candidate))) {
          best = {contender, candidate};
        }
      }
    }
    return best;
  }

  void PickWinners() {
    using enum Summation;
    result_.best = CheapestAccepted([](Summation) { return true; });
    result_.best_dmac = CheapestAccepted([](Summation how) { return how == kSpilling; });
    result_.best_plain_mac =
        CheapestAccepted([](Summation how) { return how == kPlain || how == kFp32; });
    if (result_.best) result_.steps = StepsTo(*result_.best);
  }

  // Each step adds one of the winner's choices, so its saving depends on those before it.
  std::vector<SavingStep> StepsTo(const Pick& winner) const {
    const Candidate& best = winner.candidate;
    const BuiltUnit& built = best.built();
    const CandidateFinder finder = FinderFor(winner.contender->arithmetic);
    const int narrow = HasNarrowRegister(best.numerics) ? best.numerics.acc_bits : 0;
    std::vector<SavingStep> steps;
    const auto add = [&](const char* change, Unit unit, int narrow_bits, int wide_bits) {
      if (!workload_.energy_model().table->Has(unit)) return;
      const Energy energy = finder.Price(unit, narrow_bits, wide_bits).total();
      const Energy& before =
          steps.empty() ? result_.baseline.value().candidate.total() : steps.back().energy;
      if (energy.fj_per_mac != before.fj_per_mac) steps.push_back({change, energy});
    };
    if (!best.unit.is_fp8()) {
      add("operands", {Design::kIntMac}, 0, 0);
      add("register width", {Design::kIntMac}, 0, std::max(built.wide_bits, built.narrow_bits));
    }
    add(best.unit.is_fp8() ? "format and accumulator" : "accumulator", {best.unit.design}, narrow,
        best.numerics.wide_bits);
    add("zero skipping", {best.unit.design, best.unit.skips}, narrow, best.numerics.wide_bits);
    add("sign-magnitude", best.unit, narrow, best.numerics.wide_bits);
    return steps;
  }

  Workload& workload_;
  const Task& task_;
  const Probe& probe_;
  Trials& trials_;
  const std::span<const Unit> units_;
  const Objective objective_;
  const double max_loss_;  // as a fraction
  Recommendation result_;
  std::vector<Contender*> alive_;
};

}  // namespace

Recommendation Search(Workload& workload, const Probe& probe, Trials& trials,
                      std::span<const Arithmetic> quantizations, std::span<const Unit> units,
                      const RecommendOptions& options) {
  return Searcher(workload, probe, trials, units, options).Run(quantizations);
}

Loss LossOf(const Task& task, const Contender& contender) {
  const Evidence& evidence = contender.testing ? *contender.testing : contender.choosing;
  return task.LossOf(evidence.tally, evidence.counts(), kZ95);
}

}  // namespace mgs
