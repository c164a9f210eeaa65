#include "report/dot_report.h"

#include <algorithm>
#include <cmath>

#include "numerics/settings.h"
#include "report/csv.h"
#include "report/table.h"

namespace mgs {
namespace {

// JSON has no such numbers. Python's float() and JavaScript's Number() read these texts.
constexpr const char* kInfinity = "Infinity";
constexpr const char* kMinusInfinity = "-Infinity";

double At(const DotResult& result, size_t row, size_t column) {
  return result.sums.values[row * result.sums.columns + column];
}

}  // namespace

std::string DotText(const Numerics& resolved, const DotResult& result) {
  constexpr size_t kShown = 12;
  const size_t rows = std::min(result.sums.rows, kShown);
  const size_t columns = std::min(result.sums.columns, kShown);
  std::vector<std::string> headings = {"sums"};
  for (size_t column = 0; column < columns; ++column)
    headings.push_back(fmt::format("[{}]", column));
  Table table(headings, 1);
  for (size_t row = 0; row < rows; ++row) {
    std::vector<std::string> cells = {fmt::format("[{}]", row)};
    for (size_t column = 0; column < columns; ++column) {
      cells.push_back(fmt::format("{}", At(result, row, column)));
    }
    table.AddRow(cells);
  }
  std::string text = table.Render();
  if (rows * columns != result.sums.values.size()) {
    text += fmt::format("This is a corner of {} x {}; --json and --csv give all.\n",
                        result.sums.rows, result.sums.columns);
  }
  text += "\n" + DescribeAccumulator(resolved);
  const Json totals = TotalsJson(resolved, TotalsOf(resolved, result.counts));
  for (const auto& [name, value] : totals.items()) {
    if (value.is_null() || (name == "additions" && !HasTree(resolved))) continue;
    text += fmt::format("{} {} {}", name == "macs" ? ":" : ",", name,
                        value.is_number_float() ? fmt::format("{:.2f}", value.get<double>())
                                                : WithCommas(value.get<uint64_t>()));
  }
  return text + "\n";
}

std::string DotCsv(const Json& document) {
  std::string text;
  for (const Json& row : document["sums"]) {
    CsvRow line;
    for (const Json& sum : row) {
      const double infinity = sum == kInfinity ? HUGE_VAL : -HUGE_VAL;
      line.Number(fmt::format("{}", sum.is_string() ? infinity : sum.get<double>()));
    }
    text += line.Line();
  }
  return text;
}

Json DotJson(const Numerics& resolved, const DotResult& result) {
  Json json = TotalsJson(resolved, TotalsOf(resolved, result.counts));
  for (size_t row = 0; row < result.sums.rows; ++row) {
    Json& sums = json["sums"].emplace_back();
    for (size_t column = 0; column < result.sums.columns; ++column) {
      const double sum = At(result, row, column);
      sums.push_back(HasIntegerOperands(resolved) ? Json(static_cast<int64_t>(sum))
                     : std::isinf(sum)            ? Json(sum > 0 ? kInfinity : kMinusInfinity)
                                                  : Json(sum));
    }
  }
  return json;
}

}  // namespace mgs
