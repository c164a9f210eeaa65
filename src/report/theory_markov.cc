#include <map>

#include "report/cells.h"
#include "report/theory_report.h"

namespace mgs {
namespace {

Json WithPoints(const Json& points) {
  Json json = points.size() == 1 ? points[0] : Json::object();
  json["points"] = points;
  return json;
}

}  // namespace

Json OverflowJson(const std::vector<OverflowPoint>& points) {
  Json list = Json::array();
  for (const auto& [bits, length, probability] : points) {
    list.push_back({{"acc_bits", bits}, {"length", length}, {"probability", probability}});
  }
  return WithPoints(list);
}

std::string OverflowText(const Json& document) {
  std::vector<std::string> headings = {"length"};
  std::map<int, std::vector<std::string>> rows;
  for (const Json& point : document["points"]) {
    std::vector<std::string>& row = rows[point["length"]];
    if (row.empty()) row.push_back(CountCell(point["length"]));
    if (row.size() == headings.size()) headings.push_back(CountCell(point["acc_bits"]) + " bits");
    row.push_back(fmt::format("{:.4g}", point["probability"].get<double>()));
  }
  Table table(headings, 0);
  for (const auto& [length, row] : rows) table.AddRow(row);
  return "The probability that the final sum does not fit, by the normal approximation:\n" +
         table.Render();
}

Json RunLengthJson(const std::vector<RunLengthPoint>& points) {
  Json list = Json::array();
  for (const RunLengthPoint& point : points) {
    list.push_back({{"acc_bits", OrNull(point.acc_bits)},
                    {"length", point.length},
                    {"absorbing_run_length", OrNull(point.absorbing_run_length)},
                    {"predicted_run_length", OrNull(point.predicted_run_length)},
                    {"steady_run_length", OrNull(point.steady_run_length)},
                    {"steady_overflow_rate", point.steady_overflow_rate},
                    {"exact", point.is_exact}});
  }
  return WithPoints(list);
}

std::string RunLengthText(const Json& document) {
  const auto run = [](const Json& length) { return FigureCell(length, 5); };
  Table table({"bits", "length", "absorbing", "mgs", "mgs, steady", "overflows, steady", "chain"},
              0);
  for (const Json& point : document["points"]) {
    table.AddRow({CountCell(point["acc_bits"]), CountCell(point["length"]),
                  run(point["absorbing_run_length"]), run(point["predicted_run_length"]),
                  run(point["steady_run_length"]), PercentCell(point["steady_overflow_rate"]),
                  point["exact"] == true ? "exact" : "coarse"});
  }
  return "Additions for each overflow:\n" + table.Render() +
         "absorbing: the paper's chain, from 0 to the first overflow.\n"
         "mgs: the register restarts at the product; over one dot product, and in the long run.\n"
         "A coarse chain has 255 states, and is within about 1% of the exact one; see "
         "docs/reference/theory.md.\n";
}

}  // namespace mgs
