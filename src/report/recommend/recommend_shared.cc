// The answer of `recommend --workloads`.
#include "report/cells.h"
#include "report/energy_report.h"
#include "report/loss_words.h"
#include "report/recommend/recommend_report.h"
#include "util/text.h"

namespace mgs {
namespace {

std::string NameOfWorkload(const Json& workload) {
  return Printable(workload["name"].get<std::string>());
}

std::vector<std::string> WhyNoSharedDesign(const Json& document) {
  std::vector<std::string> lines = {"There is no design for all these workloads."};
  for (const Json& workload : document["workloads"]) {
    if (workload["best"].is_null())
      lines.push_back(NameOfWorkload(workload) + ": " +
                      workload["verdict_lines"][0].get<std::string>());
  }
  if (lines.size() == 1)
    lines.emplace_back("A shared design needs integer operands, and a unit whose sums are exact.");
  return lines;
}

}  // namespace

std::vector<std::string> SharedVerdictLines(const Json& document) {
  const Json& best = document["best"];
  if (best.is_null()) return WhyNoSharedDesign(document);
  const double saving = best["saving"];
  const Json array = document["energy_basis"].value("array", Json());
  return {fmt::format("Build {} ({}) for the {}.", best["unit"].get<std::string>(),
                      best["hardware"].get<std::string>(),
                      Counted(document["workloads"].size(), "workload")),
          fmt::format("On average they take {} {} energy than on the baseline, {}.",
                      WholePercent(std::abs(saving)), saving < 0 ? "more" : "less",
                      array.is_null()
                          ? "for one unit without memories"
                          : "on the chip of " + Printable(array["name"].get<std::string>())),
          "Each keeps its own limit with 95% confidence, under the quantization that the table "
          "gives it.",
          best["registers_proved"] == true
              ? "The registers are proved wide enough for these models' weights and sizes of input."
              : "The registers held every sum of these inputs, but are not proved wide enough for "
                "others; see --proved."};
}

std::string SharedDesignText(const Json& document) {
  std::string text;
  for (const Json& line : document["verdict_lines"]) text += line.get<std::string>() + "\n";
  const bool has_snr = std::ranges::any_of(
      document["workloads"], [](const Json& each) { return LossWords(each).is_snr(); });
  Table table({"workload", "design", "unit", "hardware", "quantization",
               has_snr ? "loss or SNR" : "loss", "limit", "proved", "fJ/MAC", "saving"},
              5);
  Json energies = Json::array();
  for (const Json& workload : document["workloads"]) {
    const LossWords words(workload);
    for (const auto& [title, key] : {std::pair{"shared", "shared"}, {"its own", "best"}}) {
      const Json& row = workload[key];
      if (row.is_null()) continue;
      table.AddRow(
          {workload["name"], title, row["energy"]["unit"], row["hardware"], QuantizationCell(row),
           words.Cell(row["loss"]), words.Limit(), row["registers_proved"] == true ? "yes" : "no",
           FemtojouleCell(energies.emplace_back(row["energy"])), WholePercent(row["saving"])});
    }
  }
  if (energies.empty()) return text;
  return fmt::format("{}\n{}{}", text, table.Render(),
                     EnergyNote(document["energy_basis"], energies, "input"));
}

}  // namespace mgs
