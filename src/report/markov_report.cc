#include "report/markov_report.h"

#include <map>

#include "report/cells.h"

namespace mgs {
namespace {

// A single point's members also stand at the top.
Json TheoryDocument(std::string_view command, const TheoryOptions& options, Json settings,
                    const Json& points) {
  settings.update(Json{{"sigma_w", options.sigma_w},
                       {"sigma_x", options.sigma_x},
                       {"acc_bits", options.acc_bits},
                       {"length", options.lengths}});
  Json document = NewDocument(command);
  document["settings"] = settings;
  if (points.size() == 1) document.update(points[0]);
  document["points"] = points;
  return document;
}

}  // namespace

Json OverflowJson(const TheoryOptions& options) {
  Json points = Json::array();
  for (const auto& [bits, length, probability] : OverflowProbabilities(options)) {
    points.push_back({{"acc_bits", bits}, {"length", length}, {"probability", probability}});
  }
  return TheoryDocument("theory overflow", options, Json::object(), points);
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

Json RunLengthJson(const TheoryOptions& options) {
  Json points = Json::array();
  for (const RunLengthPoint& point : RunLengths(options)) {
    points.push_back({{"acc_bits", OrNull(point.acc_bits)},
                      {"length", point.length},
                      {"absorbing_run_length", OrNull(point.absorbing)},
                      {"predicted_run_length", OrNull(RunLengthOf(point.rates.over_length))},
                      {"steady_run_length", OrNull(RunLengthOf(point.rates.steady_state))},
                      {"steady_overflow_rate", point.rates.steady_state},
                      {"exact", point.is_exact}});
  }
  const auto if_set = [](int value) { return value == 0 ? Json() : Json(value); };
  return TheoryDocument("theory run-length", options,
                        {{"weight_bits", options.weight_bits},
                         {"act_bits", options.act_bits},
                         {"signed_activations", options.signed_activations},
                         {"uniform", if_set(options.uniform)},
                         {"range", if_set(options.range)}},
                        points);
}

std::string RunLengthText(const Json& document) {
  const auto run = [](const Json& length) {
    return length.is_null() ? "-" : fmt::format("{:.5g}", length.get<double>());
  };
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
         "docs/theory.md.\n";
}

}  // namespace mgs
