#include "report/sweep_report.h"

#include <algorithm>

#include "numerics/settings.h"
#include "report/cells.h"
#include "report/energy_report.h"
#include "report/loss_words.h"
#include "report/study_report.h"
#include "util/text.h"

namespace mgs {
namespace {

// In the order of the CSV's columns: what a plot of the front needs comes first.
Json PointJson(const Task& task, const SweepData& sweep, const SweepPoint& point) {
  const Numerics& numerics = point.numerics;
  Json json;
  const auto add_fields = [&](bool naming) {
    for (const NumericsField& field : NumericsFields().first(kFieldsOfFirstRelease)) {
      if (field.names_a_point != naming) continue;
      const bool is_void = naming && !field.applies(numerics);
      json[std::string(field.name)] = is_void ? Json() : FieldJson(field, numerics);
    }
  };
  add_fields(true);
  json[point.metrics[0].key] = OrNull(point.metrics[0].value);
  json["avg_bits"] = OrNull(AvgBits(point.totals));
  json.update(Json{{"pareto", point.pareto}, {"policy_pareto", point.policy_pareto}});
  for (const bool compares : {false, true}) json.update(MetricsJson(point.metrics, compares));
  add_fields(false);
  json.update(Json{{"policy", PolicyOf(point)}, {"numerics", DescribeSetups(point.setups)}});
  json.update(CountsJson(numerics, point.totals.counts));
  json.update(LossJson(point.loss));
  json["energy"] = EnergyJson(point.price.total);
  json.update(MetricJson(task, point.metrics));
  if (point.noise_floor) json["noise_floor"] = NoiseFloorJson(point.noise_floor);
  if (point.error) json["error"] = ErrorJson(*point.error);
  // Later fields appear only in sweeps that use them, so that other CSV files keep their columns.
  if (sweep.has_count_limit) {
    json.update(Json{{"dropped", point.is_dropped},
                     {"images", point.samples},
                     {"counted_images", point.counted_samples}});
  }
  for (const NumericsField& field : NumericsFields().subspan(kFieldsOfFirstRelease)) {
    if (std::ranges::none_of(sweep.points, field.is_listed, &SweepPoint::numerics)) continue;
    json[std::string(field.name)] = field.is_listed(numerics) ? FieldJson(field, numerics) : Json();
  }
  return json;
}

// On a subset, rare overflows that ruin other samples may not show.
std::string OverflowCell(const SweepPoint& point) {
  const Counts& counts = point.totals.counts;
  if (!point.numerics.counts || !MayOverflow(CommonestNumerics(point.setups))) return "-";
  if (counts.overflows == 0 && point.counted_samples < point.samples) return "none seen";
  return Percent(Ratio(counts.overflows, counts.additions));
}

// Of the metrics, the first and those that compare with FP32.
std::string PointTable(std::vector<const SweepPoint*> points, const Json& document) {
  std::ranges::stable_sort(points, {}, &SweepPoint::cost);
  const auto row = [](std::string first, const Metrics& metrics, auto cell_of,
                      std::vector<std::string> last) {
    std::vector<std::string> cells = {std::move(first)};
    for (const Metric& metric : metrics) {
      if (&metric == &metrics.front() || (metric.compares && metric.heading != nullptr))
        cells.push_back(cell_of(metric));
    }
    cells.insert(cells.end(), last.begin(), last.end());
    return cells;
  };
  const auto heading = [](const Metric& metric) { return metric.heading; };
  const auto value = [](const Metric& metric) { return metric.Text(); };
  const LossWords words(document);
  const bool has_floors = document["scoring"]["metric"] == "perplexity";
  const bool has_errors = points[0]->error.has_value();
  const auto add_errors = [&](std::vector<std::string> cells, std::string operands,
                              std::string accumulator, std::string floor) {
    if (has_errors) cells.insert(cells.begin() + 1, {std::move(operands), std::move(accumulator)});
    if (has_floors) cells.insert(cells.begin() + 1, std::move(floor));
    return cells;
  };
  Table table(row("numerics", points[0]->metrics, heading,
                  add_errors({words.is_snr() ? "SNR at least" : "loss at most", "overflows",
                              "avg bits", "fJ/MAC", "um2", "front"},
                             "operands dB", "acc dB", "noise floor")),
              1);
  for (const SweepPoint* point : points) {
    const Json energy = EnergyJson(point->price.total);
    const SignalToNoise error = point->error.value_or(SignalToNoise());
    const char* front = point->policy_pareto ? "policy" : "";
    table.AddRow(
        row(DescribeSetups(point->setups), point->metrics, value,
            add_errors({words.Cell(point->loss.upper), OverflowCell(*point),
                        BitsCell(OrNull(AvgBits(point->totals))), FemtojouleCell(energy),
                        AreaCell(energy), point->pareto ? "all" : front},
                       DecibelCell(OrNull(error.operands_db)),
                       DecibelCell(OrNull(error.accumulator_db)),
                       point->noise_floor ? PointsCell(point->noise_floor->perplexity) : "-")));
  }
  const std::string errors = fmt::format(
      "dB: the mean layer's signal over the noise of its operands, and of its accumulator, on "
      "{}.\n",
      Counted(document.value("error_images", 0), NounOf(document)));
  return table.Render() + (has_errors ? errors : "") +
         (has_floors
              ? fmt::format(
                    "KL: the divergence from {0}. loss at most: percent of the perplexity of {0}, "
                    "with 95% confidence.\n"
                    "noise floor: the percent by which last bits alone move it. Points that are "
                    "closer count as equal.\n",
                    words.reference())
          : words.is_snr() ? fmt::format("SNR at least: in dB against {}, with 95% confidence.\n",
                                         words.reference())
                           : fmt::format("loss at most: {} lost against {}, with 95% confidence.\n",
                                         document["scoring"]["loss_unit"].get<std::string>(),
                                         words.reference())) +
         "front: the point is on the Pareto front of all points, or of its policy.\n";
}

// Points at chance say nothing, unless FP32 is no better. Of many points, the fronts are enough.
std::string ListedPoints(const SweepData& sweep, const Json& document) {
  constexpr size_t kMaxListed = 40;
  std::vector<const SweepPoint*> points;
  for (const SweepPoint& point : sweep.points) {
    if (!point.is_dropped && (!point.is_at_chance || sweep.fp32.is_at_chance))
      points.push_back(&point);
  }
  const size_t dropped = std::ranges::count(sweep.points, true, &SweepPoint::is_dropped);
  const size_t at_chance = sweep.points.size() - points.size() - dropped;
  if (points.size() > kMaxListed) {
    std::erase_if(points, [](const SweepPoint* point) { return !point->policy_pareto; });
  }
  std::string text = points.empty() ? "" : PointTable(points, document);
  if (sweep.fp32.counted_samples < sweep.samples.images)
    text += fmt::format("The counts are those of {}, so they can miss rare overflows.\n",
                        Counted(sweep.fp32.counted_samples, NounOf(document)));
  if (dropped != 0) {
    text += fmt::format("{} dropped early as hopeless or beaten, and not listed.\n",
                        Counted(dropped, "point") + (dropped == 1 ? " was" : " were"));
  }
  if (at_chance != 0) {
    text += fmt::format("{} no better than chance, and not listed.\n",
                        Counted(at_chance, "point") + (at_chance == 1 ? " is" : " are"));
  }
  if (points.size() < sweep.points.size()) {
    text += fmt::format("--csv, --json and --html have {}.\n",
                        sweep.points.size() == 1
                            ? "it"
                            : fmt::format("all {} points", WithCommas(sweep.points.size())));
  }
  return text;
}

std::string OtherRunTable(const Json& runs) {
  Table table({"label", "model", "top-1", "avg bits"}, 2);
  for (const Json& run : runs)
    table.AddRow({run["label"], run["model"], PercentCell(run["top1"]), BitsCell(run["avg_bits"])});
  return table.Render();
}

std::string DescribeCost(const SweepData& sweep, const SweepPoint& point) {
  const Json energy = EnergyJson(point.price.total);
  if (sweep.objective == Objective::kEnergy) return FemtojouleCell(energy) + " fJ a MAC";
  if (sweep.objective == Objective::kArea) return AreaCell(energy) + " um2";
  return BitsCell(OrNull(AvgBits(point.totals))) + " bits on average";
}

// Of the verdict's points: whether the samples prove their loss, and whether another point of the
// grid takes less energy than the one with the fewest bits.
std::string Cautions(const SweepData& sweep, const std::vector<const SweepPoint*>& chosen,
                     double loss, const Json& document) {
  if (chosen.empty()) return "";
  std::string text;
  const SweepPoint& first = **std::ranges::min_element(chosen, {}, &SweepPoint::cost);
  const SweepPoint& worst =
      **std::ranges::max_element(chosen, {}, [](auto* point) { return point->loss.upper; });
  if (worst.loss.upper > loss) {
    // `recommend` is named only where it can help: it searches what has a hardware unit.
    const LossWords words(document);
    const std::string doubt = worst.loss.upper >= kNoBound
                                  ? "be far worse"
                                  : (words.is_snr() ? "have as little as " : "lose up to ") +
                                        words.WithUnit(worst.loss.upper);
    text += fmt::format("These {}s do not prove it: {} may {}.{}\n", NounOf(document),
                        DescribeSetups(worst.setups), doubt,
                        first.price.total ? " `recommend` gives a verdict that holds." : "");
  }
  const auto energy_of = [](const SweepPoint& point) {
    return CostOf(Objective::kEnergy, {}, point.price.total);
  };
  const SweepPoint* least = &first;
  for (const SweepPoint& point : sweep.points) {
    if (IsWithin(point, loss) && energy_of(point) < energy_of(*least)) least = &point;
  }
  const auto cell_of = [](const SweepPoint& point) {
    return FemtojouleCell(EnergyJson(point.price.total));
  };
  if (sweep.objective != Objective::kBits || !first.price.total ||
      energy_of(first) <= kEnergyTie * energy_of(*least))
    return text;
  return fmt::format(
      "{}The fewest bits are not the least energy: {} takes {} fJ a MAC, and {} takes {}. See "
      "--objective energy.\n",
      text, DescribeSetups(first.setups), cell_of(first), DescribeSetups(least->setups),
      cell_of(*least));
}

// "within 1 point of FP32's 92.00%, on 100 images"
std::string GoalOf(const SweepData& sweep, const Json& document) {
  const LossWords words(document);
  const Metric& reference = Headline(sweep.fp32.metrics);
  const std::string all = Counted(sweep.samples.images, NounOf(document));
  const std::string whose =
      document["scoring"]["reference"] == "FP32" ? "FP32's" : "the reference's";
  if (words.is_snr()) return fmt::format("with an SNR of at least {}, on {}", words.Limit(), all);
  if (words.title() != document["scoring"]["title"]) {
    return fmt::format("with {} class on {:g}% of the {}{}", whose,
                       100 - document["settings"]["max_loss"].get<double>(),
                       reference.compares ? "" : "positions of ", all);
  }
  const Json& metric = document["scoring"]["metric"];
  const std::string basis = metric == "perplexity" ? Counted(document["fp32"]["tokens"], "token")
                            : sweep.samples.labelled == 0
                                ? all
                                : Counted(sweep.samples.labelled, NounOf(document));
  return fmt::format("within {} of {} {}, on {}", words.Limit(), whose,
                     metric == "top1" ? reference.Text() : DescribeMetric(reference), basis);
}

}  // namespace

Json SweepJson(const Workload& workload, const SweepData& sweep) {
  Json json = SamplesJson(workload, sweep.samples);
  json["fp32"] = MetricsJson(sweep.fp32.metrics, false);
  json["fp32"].update(MetricJson(workload.task(), sweep.fp32.metrics));
  json["work"] = {{"resumed_images", sweep.resumed_samples},
                  {"decoded_images", sweep.decoded_samples},
                  {"calibrations", sweep.calibrations},
                  {"seconds", sweep.seconds}};
  Json cheapest = Json::object();
  Json points = Json::array();
  for (const SweepPoint& point : sweep.points) {
    points.push_back(PointJson(workload.task(), sweep, point));
    const std::string policy = PolicyOf(point);
    if (cheapest.contains(policy)) continue;
    const SweepPoint* found = Cheapest(sweep, policy);
    cheapest[policy] = found == nullptr ? Json() : Json(found - sweep.points.data());
  }
  json["at_chance"] = sweep.fp32.is_at_chance;
  json["no_verdict"] = sweep.no_verdict.empty() ? Json() : Json(sweep.no_verdict);
  json["loss_limit"] = OrNull(sweep.limit);
  if (sweep.error_samples != 0) json["error_images"] = sweep.error_samples;
  if (sweep.has_count_limit) json["counted_images"] = sweep.fp32.counted_samples;
  json["cheapest"] = cheapest;
  json["points"] = points;
  return json;
}

std::string SweepText(const SweepData& sweep, const Json& document) {
  Json energies = Json::array();
  for (const Json& point : document["points"]) energies.push_back(point["energy"]);
  std::string text = ListedPoints(sweep, document) +
                     EnergyNote(document["energy_basis"], energies, NounOf(document));
  if (const size_t stopping = std::ranges::count_if(document["points"], [](const Json& point) {
        return point.value("infinite_sums", Json(0)) > 0;
      })) {
    text += fmt::format(
        "Under {}, some {}s stopped at infinite sums, and scored as wrong. `run` names the "
        "layers.\n",
        Counted(stopping, "point"), NounOf(document));
  }
  if (!sweep.no_verdict.empty() || !sweep.limit)
    return fmt::format("{}\nThere is no verdict: {}.\n", text, Printable(sweep.no_verdict));
  const double loss = *sweep.limit;
  text += fmt::format("\nThe {} {}:\n", LeastOf(sweep.objective), GoalOf(sweep, document));
  std::vector<const SweepPoint*> chosen;
  for (const auto& [policy, index] : document["cheapest"].items()) {
    if (index.is_null()) {
      // A point within the loss is passed over only if it has no cost.
      const bool is_unpriced =
          std::ranges::any_of(sweep.points, [&, name = policy](const SweepPoint& point) {
            return PolicyOf(point) == name && IsWithin(point, loss);
          });
      text += fmt::format("  {}: {}\n", policy,
                          is_unpriced ? "accurate enough, but it has no hardware unit to price"
                                      : "no point of the grid");
      continue;
    }
    const SweepPoint& point = sweep.points[index.get<size_t>()];
    chosen.push_back(&point);
    text += fmt::format("  {}: {} ({}; {})\n", policy, DescribeCost(sweep, point),
                        DescribeSetups(point.setups), Headline(point.metrics).Text());
  }
  text += Cautions(sweep, chosen, loss, document);
  if (!document["beside"].empty()) text += "\nBeside it:\n" + OtherRunTable(document["beside"]);
  return text;
}

}  // namespace mgs
