#include "report/sweep_report.h"

#include <algorithm>

#include "numerics/settings.h"
#include "report/cells.h"
#include "report/study_report.h"

namespace mgs {
namespace {

template <typename Enum>
Json NamesJson(const std::vector<Enum>& values) {
  Json names = Json::array();
  for (const Enum value : values) names.push_back(NameOf(value));
  return names;
}

Json PointJson(const Sweep& sweep, const SweepPoint& point) {
  const Numerics& numerics = point.numerics;
  const bool is_int = numerics.format == Format::kInt;
  const bool is_emulated = numerics.format != Format::kFp32;
  const Hits& hits = point.totals.hits;
  Json json = {{"format", NameOf(numerics.format)},
               {"weight_bits", is_int ? Json(numerics.weight_bits) : Json()},
               {"act_bits", is_int ? Json(numerics.act_bits) : Json()},
               {"acc", is_emulated ? Json(NameOf(numerics.acc)) : Json()},
               {"acc_bits", HasNarrowRegister(numerics) ? Json(numerics.acc_bits) : Json()},
               {"top1", OrNull(sweep.images.Accuracy(hits.top1))},
               {"avg_bits", point.avg_bits},
               {"pareto", point.pareto},
               {"policy_pareto", point.policy_pareto},
               {"top5", OrNull(sweep.images.Accuracy(hits.top5))},
               {"agreement", Ratio(hits.agreements, sweep.images.images)},
               {"weight_scale", NameOf(numerics.weight_scale)},
               {"operands", NameOf(numerics.operands)},
               {"flush_every", numerics.flush_every},
               {"policy", PolicyOf(point)},
               {"numerics", DescribePlans(point.plans)}};
  json.update(CountsJson(numerics, point.totals.counts));
  return json;
}

std::string PointTable(std::vector<Json> points) {
  std::ranges::stable_sort(points, {},
                           [](const Json& point) { return point["avg_bits"].get<double>(); });
  Table table({"numerics", "top-1", "same class", "overflows", "avg bits", "front"}, 1);
  for (const Json& point : points) {
    const char* front = point["policy_pareto"] == true ? "policy" : "";
    table.AddRow({point["numerics"], PercentCell(point["top1"]), PercentCell(point["agreement"]),
                  ShareCell(point["overflows"], point["macs"]), BitsCell(point["avg_bits"]),
                  point["pareto"] == true ? "all" : front});
  }
  return table.Render();
}

std::string OtherRunTable(const Json& runs) {
  Table table({"label", "model", "top-1", "avg bits"}, 2);
  for (const Json& run : runs)
    table.AddRow({run["label"], run["model"], PercentCell(run["top1"]), BitsCell(run["avg_bits"])});
  return table.Render();
}

}  // namespace

Json GridJson(const SweepGrid& grid) {
  return {{"format", NamesJson(grid.formats)},
          {"weight_bits", grid.weight_bits},
          {"act_bits", grid.act_bits},
          {"acc", NamesJson(grid.accumulators)},
          {"acc_bits", grid.acc_bits == SweepGrid().acc_bits ? Json() : Json(grid.acc_bits)},
          {"weight_scale", NamesJson(grid.weight_scales)},
          {"operands", NamesJson(grid.operands)},
          {"flush_every", grid.flush_every},
          {"counts", grid.counts}};
}

Json SweepJson(const Study& study, const Sweep& sweep, double max_loss) {
  Json json = ImagesJson(study, sweep.images);
  json["fp32"] = {{"top1", OrNull(sweep.images.Accuracy(sweep.fp32.totals.hits.top1))},
                  {"top5", OrNull(sweep.images.Accuracy(sweep.fp32.totals.hits.top5))}};
  json["work"] = {{"resumed_images", sweep.resumed_images},
                  {"decoded_images", sweep.decoded_images},
                  {"calibrations", sweep.calibrations},
                  {"seconds", sweep.seconds}};
  Json cheapest = Json::object();
  Json points = Json::array();
  for (const SweepPoint& point : sweep.points) {
    points.push_back(PointJson(sweep, point));
    const std::string policy = PolicyOf(point);
    if (cheapest.contains(policy)) continue;
    const SweepPoint* found = Cheapest(sweep, max_loss, policy);
    cheapest[policy] = found == nullptr ? Json() : Json(found - sweep.points.data());
  }
  json["cheapest"] = cheapest;
  json["points"] = points;
  return json;
}

std::string SweepText(const Json& document) {
  constexpr size_t kMaxListed = 40;
  std::vector<Json> points = document["points"];
  const size_t all = points.size();
  if (all > kMaxListed)
    std::erase_if(points, [](const Json& point) { return point["policy_pareto"] == false; });
  std::string text = PointTable(points) +
                     "front: the point is on the Pareto front of all points, or of its policy.\n";
  if (points.size() < all)
    text += fmt::format("--csv, --json and --html have all {} points.\n", WithCommas(all));

  const Json& fp32 = document["fp32"]["top1"];
  const double loss = document["settings"]["max_loss"];
  text += fp32.is_null()
              ? fmt::format("\nThe fewest bits that keep FP32's class on {:g}% of the images:\n",
                            100 - loss)
              : fmt::format("\nThe fewest bits within {:g} point(s) of FP32's {}:\n", loss,
                            PercentCell(fp32));
  for (const auto& [policy, index] : document["cheapest"].items()) {
    if (index.is_null()) {
      text += fmt::format("  {}: no point of the grid\n", policy);
      continue;
    }
    const Json& point = document["points"][index.get<size_t>()];
    text += fmt::format("  {}: {} bits on average ({}; {})\n", policy, BitsCell(point["avg_bits"]),
                        point["numerics"].get<std::string>(),
                        PercentCell(point[fp32.is_null() ? "agreement" : "top1"]));
  }
  if (!document["beside"].empty()) text += "\nBeside it:\n" + OtherRunTable(document["beside"]);
  return text;
}

}  // namespace mgs
