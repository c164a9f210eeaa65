#include "numerics/settings.h"
#include "report/table.h"
#include "report/theory_report.h"

namespace mgs {

std::string SumErrorText(const SumErrorOptions& options, const std::vector<SumErrors>& results) {
  std::vector<std::string> headings = {"length"};
  for (const Accumulator policy : options.acc) headings.push_back(NameOf(policy));
  Table total(headings, 0);
  headings.insert(headings.begin() + 1, "rounding products");
  Table apart(headings, 0);
  for (const SumErrors& errors : results) {
    std::vector<std::string> apart_row = {WithCommas(errors.length), Percent(errors.products)};
    std::vector<std::string> total_row = {WithCommas(errors.length)};
    for (const double error : errors.adding) apart_row.push_back(error == 0 ? "0" : Percent(error));
    for (const double error : errors.total) total_row.push_back(Percent(error));
    apart.AddRow(apart_row);
    total.AddRow(total_row);
  }
  return fmt::format(
      "{} dot products of unit normals, {}, {}-bit registers for mgs and mgs-clip{}.\n"
      "Errors are L2 norms over that of the exact sums.\n\n"
      "The error of rounding the products, and apart from it each policy's error of adding them:\n"
      "{}\nBoth together:\n{}",
      NameOf(options.format), Counted(options.trials, "trial"), SumErrorWidth(options),
      options.rounding == Rounding::kTruncate ? ", a truncating adder" : "", apart.Render(),
      total.Render());
}

std::string SumErrorCsv(const Json& document) {
  std::string text = "length,acc,product_error,adding_error,total_error\n";
  for (const Json& point : document["points"]) {
    for (const auto& [policy, adding] : point["adding_error"].items()) {
      text += fmt::format("{},{},{},{},{}\n", point["length"].get<int64_t>(), policy,
                          point["product_error"].get<double>(), adding.get<double>(),
                          point["total_error"][policy].get<double>());
    }
  }
  return text;
}

Json SumErrorJson(const SumErrorOptions& options, const std::vector<SumErrors>& results) {
  Json json;
  for (const SumErrors& errors : results) {
    Json point = {{"length", errors.length}, {"product_error", errors.products}};
    for (size_t i = 0; i < options.acc.size(); ++i) {
      const std::string policy = NameOf(options.acc[i]);
      point["adding_error"][policy] = errors.adding[i];
      point["total_error"][policy] = errors.total[i];
      point["mean_relative_error"][policy] = errors.mean_relative[i];
    }
    json["points"].push_back(point);
  }
  return json;
}

}  // namespace mgs
