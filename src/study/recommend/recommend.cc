#include "study/recommend/recommend.h"

#include <algorithm>
#include <cmath>

#include "numerics/settings.h"
#include "study/probes/noise_floor.h"
#include "study/recommend/descent.h"
#include "study/recommend/finders.h"
#include "study/recommend/quantizations.h"
#include "study/recommend/savings.h"
#include "study/recommend/ties.h"
#include "study/workload/verdicts.h"

namespace mgs {
namespace {

// A contender's distance on the screen may be this much too large.
constexpr double kScreenSlack = 1.1;
// One that saves less than this over the one before is not worth a pass over all samples.
constexpr double kLeastStep = 0.975;
// If one fails that saves more than this over the one before, too much is lost with those between.
constexpr double kLargestStep = 0.7;
// Without a limit, what is worse than 6 dB is not worth showing.
constexpr double kMostNoiseToShow = 0.25;

double LeastCost(const Contender& contender) {
  return contender.candidates.empty() ? HUGE_VAL : contender.candidates.front().cost;
}

double DistanceOf(const Task& task, const Contender& contender) {
  return task.Distance(contender.choosing.tally, contender.choosing.counts());
}

// Calibration makes its own samples look too good, so they cannot help. But the data set may be
// sorted, and then they are not like the rest, so they may harm. `factor` is that of
// Tally::Times().
Loss TestedLoss(const Task& task, Evidence evidence, const Evidence& calibrated,
                double factor = 1) {
  const auto loss_on = [&] {
    const auto scaled = [&](uint64_t count) -> size_t {
      return std::llround(factor * static_cast<double>(count));
    };
    return task.PromisedLoss(evidence.tally.Times(factor),
                             {scaled(evidence.samples), scaled(evidence.labelled), {}});
  };
  if (evidence.samples == 0)
    return {0, -1, task.scoring().loss_unit == LossUnit::kPoints ? 1 : kNoBound};
  const Loss unseen = loss_on();
  if (calibrated.samples == 0) return unseen;
  evidence += calibrated;
  return {unseen.value, unseen.lower, std::max(unseen.upper, loss_on().upper)};
}

// Those that no cheaper one beats in distance by more than `slack`, from the safest to the
// cheapest.
std::vector<Contender*> FrontOf(const Task& task, std::vector<Contender*> contenders,
                                double slack) {
  std::erase_if(contenders, [](const Contender* each) { return each->candidates.empty(); });
  std::ranges::stable_sort(contenders, [](const Contender* a, const Contender* b) {
    return IsCheaper(a->candidates.front(), b->candidates.front());
  });
  std::vector<Contender*> front;
  double least = HUGE_VAL;
  for (Contender* contender : contenders) {
    const double distance = DistanceOf(task, *contender);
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
  Searcher(Workload& workload, const Probe& probe, Trials& trials, const HardwareChoices& choices,
           const RecommendOptions& options)
      : workload_(workload),
        task_(workload.task()),
        probe_(probe),
        trials_(trials),
        choices_(choices),
        options_(options),
        finders_{workload.energy_model(), probe, trials, choices, options},
        objective_(options.objective),
        needs_proof_(options.proved),
        limit_(LossLimit(task_, options.max_loss, options.min_snr)),
        max_loss_(limit_.value_or(kMostNoiseToShow)) {}

  Recommendation Run(std::span<const Arithmetic> quantizations, const LayerRules& rules) {
    Contender& conventional = AddConventional(
        workload_.has_exact_reference() ? quantizations.back()
                                        : ConventionalQuantization(workload_.network(), rules));
    if (result_.no_verdict.empty() || !limit_) {
      Screen(quantizations, conventional);
      const std::vector<Contender*> front = FrontOf(task_, alive_, kScreenSlack);
      Status("Choosing among {} candidates", front.size());
      Choose(front);
      if (trials_.calibrates() && !workload_.has_exact_reference()) Refine(quantizations);
      limit_ ? Test(TestingOrder(short_list_)) : Show(FrontOf(task_, short_list_, 1));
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
        contender->calibrated = trial.calibrated;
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
      if (contender.sum_bits >= UsualWideBits(arithmetic.numerics)) FailOnWideSum();
      ++contender.sum_bits;
      if (!contender.candidates.empty())
        contender.candidates =
            finders_.Exact(finders_.For(contender.arithmetic), contender.sum_bits);
    }
  }

  // The samples to come will have larger sums than the screen had.
  static void SetSumBits(Contender& contender) {
    const auto seen = static_cast<int>(contender.choosing.final_bits);
    if (seen != 0)
      contender.sum_bits =
          std::clamp(seen + 1, kMinIntAccBits, UsualWideBits(contender.arithmetic.numerics));
  }

  // It runs on all samples, which also shows whether the reference works at all.
  Contender& AddConventional(const Arithmetic& arithmetic) {
    Contender& contender = result_.contenders.emplace_back(Contender{arithmetic});
    Status("Running the conventional MAC");
    Measure(std::array{&contender}, Stage::kScreen);
    SetSumBits(contender);
    Measure(std::array{&contender}, Stage::kChoose);
    Measure(std::array{&contender}, Stage::kTest);
    result_.samples = contender.all.counts();
    result_.samples.unreadable = trials_.unreadable();
    result_.repeated = trials_.repeated();
    if (result_.samples.images == 0) Fail("none of the images is readable");

    const Unit unit =
        finders_.PlainUnit(!HasIntegerOperands(contender.arithmetic.numerics), choices_.usual);
    if (!workload_.energy_model().table->Has(unit))
      Fail("the energy table has no {}, which savings are measured against", unit.Name());
    result_.baseline = {&contender, finders_.For(contender.arithmetic).Price(unit, 0, 0)};
    const Metrics reference = task_.Finish(contender.all.reference, result_.samples);
    const double commonest = workload_.OpenInputs().CommonestShareInFirst(workload_.limit());
    result_.is_at_chance = task_.JudgedAnswers(result_.samples) > 1 &&
                           task_.IsAtChance(reference, result_.samples, commonest);
    result_.no_verdict = WhyNoVerdict(workload_, contender.all.reference, result_.samples,
                                      {result_.is_at_chance, commonest}, limit_);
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

  // The cheapest integers that are surely good enough, or else the best, or else the widest.
  std::optional<Arithmetic> StartOfDescent(std::span<const Arithmetic> quantizations) const {
    const auto has_own_weights = [&](const Arithmetic& each) {
      return HasIntegerOperands(each.numerics) && !HasNarrowRegister(each.numerics) &&
             std::ranges::none_of(each.SetUp(workload_.network()), KeepsCodes);
    };
    std::vector<Contender*> integers = short_list_;
    std::erase_if(integers,
                  [&](const Contender* each) { return !has_own_weights(each->arithmetic); });
    std::optional<Arithmetic> start;
    for (const Contender* each : FrontOf(task_, integers, 1)) {
      if (!start || DistanceOf(task_, *each) <= max_loss_) start = each->arithmetic;
    }
    const auto widest = std::ranges::find_if(quantizations, has_own_weights);
    return start || widest == quantizations.end() ? start : *widest;
  }

  // Makes it a contender that has run on all the choosing samples. Null if it is hopeless.
  const Contender* Shortlist(const Arithmetic& arithmetic) {
    const auto known = std::ranges::find(
        alive_, arithmetic.Key(), [](const Contender* each) { return each->arithmetic.Key(); });
    Contender* contender = known != alive_.end() ? *known : nullptr;
    if (contender == nullptr) {
      Contender screened{arithmetic};
      Measure(std::array{&screened}, Stage::kScreen);
      if (IsHopeless(screened.choosing)) return nullptr;
      SetSumBits(screened);
      contender = &Admit(std::move(screened));
    }
    Choose({contender});
    return IsHopeless(contender->choosing) ? nullptr : contender;
  }

  void Choose(std::vector<Contender*> contenders) {
    std::erase_if(contenders,
                  [&](Contender* each) { return std::ranges::count(short_list_, each) != 0; });
    Measure(contenders, Stage::kChoose);
    short_list_.insert(short_list_.end(), contenders.begin(), contenders.end());
  }

  // See descent.h.
  void Refine(std::span<const Arithmetic> quantizations) {
    const std::optional<Arithmetic> start = StartOfDescent(quantizations);
    if (!start) return;
    const Candidate& baseline = result_.baseline.value().candidate;
    std::vector<double> shares;
    for (size_t layer = 0; layer < workload_.network().layers().size(); ++layer)
      shares.push_back(baseline.price.EnergyOf(layer).value_or(Energy()).uj_per_input /
                       baseline.total().uj_per_input);
    WiderLayers wider_layers(workload_, shares, options_.wider_layers);
    const auto screen = [&](const Arithmetic& arithmetic) -> std::optional<Screened> {
      const Contender* found = Shortlist(arithmetic);
      if (found == nullptr || found->candidates.empty()) return {};
      return Screened{arithmetic, DistanceOf(task_, *found), LeastCost(*found),
                      trials_.Emulate(arithmetic).ProvenBits()};
    };
    const auto cost_if_proved = [&](const Arithmetic& arithmetic, int bits) {
      const Candidate& cheapest = Shortlist(arithmetic)->candidates.front();
      const Numerics& own = cheapest.numerics;
      const int narrow = HasNarrowRegister(own) ? std::min(own.acc_bits, bits) : 0;
      if (narrow != 0 && narrow < own.acc_bits && MustHoldProducts(own)) return HUGE_VAL;
      return finders_.For(arithmetic)
          .With(Tree{own.lanes, own.k_order})
          .Price(cheapest.unit, narrow, HasWideRegister(own) ? bits : 0)
          .cost;
    };
    const size_t before = alive_.size();
    Descend(*start, options_, wider_layers, {screen, cost_if_proved});
    // These include the registers that clip.
    Choose(FrontOf(task_, {alive_.begin() + static_cast<ptrdiff_t>(before), alive_.end()},
                   kScreenSlack));
  }

  Contender& Admit(Contender screened) {
    Contender& exact = result_.contenders.emplace_back(std::move(screened));
    const CandidateFinder finder = finders_.For(exact.arithmetic);
    exact.candidates = finders_.Exact(finder, exact.sum_bits);
    alive_.push_back(&exact);
    if (exact.sum_bits != 0 && !needs_proof_) AdmitClipping(exact, finder);
    return exact;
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
      Contender clipping{{candidate->numerics, exact.arithmetic.method, exact.arithmetic.rules},
                         {*candidate}};
      Measure(std::array{&clipping}, Stage::kScreen);
      const double most = kMostGrowthOfDistance * std::max(DistanceOf(task_, exact), max_loss_);
      if (IsHopeless(clipping.choosing) || DistanceOf(task_, clipping) > most) return;
      alive_.push_back(&result_.contenders.emplace_back(std::move(clipping)));
    }
  }

  // The safest comes first, so that there is an answer if any can be had.
  std::vector<Contender*> TestingOrder(std::vector<Contender*> front) const {
    std::erase_if(front, [&](const Contender* each) { return IsHopeless(each->choosing); });
    front = FrontOf(task_, std::move(front), 1);
    std::vector<Contender*> order;
    for (size_t i = 0; i < front.size(); ++i) {
      const bool can_skip = !order.empty() && i + 1 < front.size() &&
                            DistanceOf(task_, *front[i + 1]) < 0.7 * max_loss_ &&
                            LeastCost(*front[i + 1]) >= kLargestStep * LeastCost(*order.back());
      if (order.empty() ||
          (!can_skip && LeastCost(*front[i]) <= kLeastStep * LeastCost(*order.back())))
        order.push_back(front[i]);
    }
    return order;
  }

  void Show(const std::vector<Contender*>& front) {
    for (const Contender* each : front) {
      if (result_.front.empty() ||
          kEnergyTie * LeastCost(*each) <= LeastCost(*result_.front.back().contender))
        result_.front.push_back(WinnerOf(*each));
    }
  }

  void Test(const std::vector<Contender*>& order) {
    for (Contender* contender : order) {
      Status("Testing {}", Describe(contender->candidates.front().numerics));
      Measure(std::array{contender}, Stage::kTest);
      result_.tested.push_back(WinnerOf(*contender));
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
    const Evidence& seen = DecidingEvidence(contender);
    if (seen.samples == 0 || contender.all.samples < 2) return {};
    const auto count = static_cast<double>(seen.samples);
    for (double factor = kGrowth; factor * count < kMostSamples; factor *= kGrowth) {
      if (TestedLoss(task_, seen, contender.calibrated, factor).upper > max_loss_) continue;
      const size_t wanted = std::llround(factor * count) + contender.calibrated.samples;
      size_t samples = std::max<size_t>(wanted, contender.all.samples + 1);
      while (samples - ChoosingSamples(task_, samples) < wanted) ++samples;
      return samples;
    }
    return {};
  }

  Pick WinnerOf(const Contender& contender) const {
    return WinnerOf({&contender}, [](const Candidate&) { return true; }).value();
  }

  std::optional<Pick> WinnerOf(const std::vector<const Contender*>& contenders,
                               const std::function<bool(const Candidate&)>& is_wanted) const {
    std::vector<const Contender*> owners;
    std::vector<const Candidate*> wanted;
    for (const Contender* contender : contenders) {
      for (const Candidate& candidate : contender->candidates) {
        if (!is_wanted(candidate)) continue;
        owners.push_back(contender);
        wanted.push_back(&candidate);
      }
    }
    const std::optional<size_t> at = WinnerAmong(wanted, objective_);
    return at ? std::optional(Pick{owners[*at], *wanted[*at]}) : std::nullopt;
  }

  void PickWinners() {
    std::vector<const Contender*> accepted;
    for (const auto& [contender, candidate] : result_.tested) {
      if (contender->verdict != Verdict::kAccepted) continue;
      accepted.push_back(contender);
      if (!result_.cheapest || IsCheaper(contender->candidates[0], result_.cheapest->candidate))
        result_.cheapest = {contender, contender->candidates[0]};
    }
    const auto is_plain = [](const Candidate& each) {
      using enum Summation;
      const Summation how = each.unit.info().summation;
      return how == kPlain || how == kBiased || how == kFp32 || how == kKulisch;
    };
    result_.best = WinnerOf(accepted, [](const Candidate&) { return true; });
    result_.best_dmac = WinnerOf(accepted, [](const Candidate& each) {
      return each.unit.info().summation == Summation::kSpilling;
    });
    result_.best_plain_mac = WinnerOf(accepted, is_plain);
    result_.best_proved_plain_mac =
        WinnerOf(accepted, [&](const Candidate& each) { return is_plain(each) && each.is_proved; });
    if (!result_.best) return;
    // Ties do not chain, so the winner among the plain MACs alone might be another than the best.
    if (is_plain(result_.best->candidate)) result_.best_plain_mac = result_.best;
    result_.steps = StepsTo(*result_.best, result_.baseline.value(), finders_);
    if (!choices_.has_array || objective_ != Objective::kEnergy) return;
    for (const double factor : {0.5, 2.0})
      result_.other_prices.push_back(
          AtOtherPrices(factor, accepted, *result_.best, result_.baseline.value(), finders_));
  }

  Workload& workload_;
  const Task& task_;
  const Probe& probe_;
  Trials& trials_;
  const HardwareChoices& choices_;
  const RecommendOptions& options_;
  const Finders finders_;
  const Objective objective_;
  const bool needs_proof_;
  const std::optional<double> limit_;
  const double max_loss_;  // the limit, or what takes its place on the screen
  Recommendation result_;
  std::vector<Contender*> alive_;
  std::vector<Contender*> short_list_;  // those that have run on all the choosing samples
};

}  // namespace

Recommendation Search(Workload& workload, const Probe& probe, Trials& trials,
                      std::span<const Arithmetic> quantizations, const HardwareChoices& choices,
                      const RecommendOptions& options, const LayerRules& rules) {
  return Searcher(workload, probe, trials, choices, options).Run(quantizations, rules);
}

Loss LossOf(const Task& task, const Contender& contender) {
  if (contender.testing) return TestedLoss(task, *contender.testing, contender.calibrated);
  return task.LossOf(contender.choosing.tally, contender.choosing.counts(), kZ95);
}

}  // namespace mgs
