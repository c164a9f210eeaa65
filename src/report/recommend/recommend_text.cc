#include "report/cells.h"
#include "report/energy_report.h"
#include "report/loss_words.h"
#include "report/recommend/recommend_report.h"
#include "report/study_report.h"
#include "util/text.h"

namespace mgs {
namespace {

constexpr auto kRivals =
    std::to_array<std::array<const char*, 2>>({{"best", "best"},
                                               {"best dMAC", "best_dmac"},
                                               {"best plain MAC", "best_plain_mac"},
                                               {"best proved plain MAC", "best_proved_plain_mac"},
                                               {"baseline", "baseline"}});

std::string TextOf(const Json& value) { return value.get<std::string>(); }

std::string HeadlineCell(const Json& document, const Json& row) {
  const Json& value = row["metric"]["value"];
  const Json& unit = document["scoring"]["value_unit"];
  if (unit == "share") return PercentCell(value);
  if (unit == "dB")
    return value.is_null() ? "infinite" : fmt::format("{:.2f} dB", value.get<double>());
  return value.is_null() ? "-" : (value < 0 ? "-" : "") + Figure(std::abs(value.get<double>()), 4);
}

std::string HeadlineHeading(const Json& document) {
  if (document["scoring"]["metric"] == "positions") return "positions";
  return document["scoring"]["metric"] == "top1" && document["labelled_images"] == 0
             ? "same class"
             : LossWords(document).title();
}

std::string RivalTable(const Json& document) {
  Table table({"", "unit", "hardware", "quantization", HeadlineHeading(document), "proved",
               "fJ/MAC", "um2", "saving"},
              4);
  for (const auto& [title, key] : kRivals) {
    const Json& row = document[key];
    if (row.is_null()) continue;
    const bool is_mgs_store =
        key == std::string_view("best_dmac") && row["energy"].contains("parts");
    table.AddRow({is_mgs_store ? "best MGS" : title, TextOf(row["energy"]["unit"]),
                  TextOf(row["hardware"]), QuantizationCell(row), HeadlineCell(document, row),
                  row["registers_proved"] == true ? "yes" : "no", FemtojouleCell(row["energy"]),
                  AreaCell(row["energy"]), WholePercent(row["saving"])});
  }
  std::string text =
      table.Render() +
      "proved: with these weights, no input of this size can overflow the unit's result.\n";
  if (document["baseline"]["format"] == "int")
    text +=
        "hardware: the bits of weights x activations, which are signed (s), unsigned (u), or "
        "either by layer (m).\n";
  return text;
}

std::string SavingTable(const Json& document) {
  Table table({"where the saving comes from", "fJ/MAC", "saving"}, 1);
  double so_far = 0;
  for (const Json& step : document["savings"]) {
    const double saving = step["saving"];
    table.AddRow({step["change"], FemtojouleCell(step["energy"]),
                  WholePercent(saving - std::exchange(so_far, saving))});
  }
  return document["savings"].empty() ? "" : "\n" + table.Render();
}

std::string PartsTable(const Json& document) {
  const Json& baseline = document["baseline"]["energy"];
  if (document["best"].is_null() || !baseline.contains("accesses")) return "";
  Table table({"fJ a MAC by part", "baseline", "best"}, 1);
  for (const auto& [part, femtojoules] : baseline["parts"].items())
    table.AddRow({TitleOfPart(part), Figure(femtojoules),
                  Figure(document["best"]["energy"]["parts"][part])});
  return "\n" + table.Render();
}

std::string TestTable(const Json& document) {
  const LossWords words(document);
  Table table({"tested in this order", "unit", "verdict", words.is_snr() ? "SNR" : "loss", "bound",
               "fJ/MAC"},
              3);
  for (const Json& test : document["tests"]) {
    table.AddRow({QuantizationCell(test), test["energy"]["unit"], test["verdict"],
                  words.Cell(test["loss"]), words.Cell(test["loss_upper"]),
                  FemtojouleCell(test["energy"])});
  }
  if (document["tests"].empty()) return "";
  return "\n" + table.Render() +
         "bound: what each test held against the limit. Only the limit is promised.\n";
}

// What each width gives, where there is no limit to test against.
std::string FrontTable(const Json& document) {
  Table table(
      {"quantization", "unit", "hardware", HeadlineHeading(document), "fJ/MAC", "um2", "saving"},
      3);
  for (const Json& row : document["front"]) {
    table.AddRow({QuantizationCell(row), TextOf(row["energy"]["unit"]), TextOf(row["hardware"]),
                  HeadlineCell(document, row), FemtojouleCell(row["energy"]),
                  AreaCell(row["energy"]), WholePercent(row["saving"])});
  }
  if (document["front"].empty()) return "";
  return fmt::format("\n{}These ran on {}, and promise nothing.\n", table.Render(),
                     Counted(document["choosing_images"], NounOf(document)));
}

std::string SamplesLine(const Json& document) {
  const LossWords words(document);
  std::string text =
      fmt::format("{}: {} chose the candidates, and {} others tested them.",
                  Counted(document["images"], NounOf(document)),
                  CountCell(document["choosing_images"]), CountCell(document["testing_images"]));
  if (document["loss_limit"].is_null()) text = Counted(document["images"], NounOf(document)) + ".";
  const Json& scoring = document["scoring"];
  if (!words.is_snr() && words.title() == scoring["title"]) {
    text += fmt::format(" {} {} {} {}.",
                        scoring["reference"] == "exact sums" ? "Exact sums" : words.reference(),
                        scoring["reference"] == "exact sums" ? "have" : "has", words.title(),
                        HeadlineCell(document, document["fp32"]));
  }
  if (!document["unreadable"].empty())
    text += fmt::format(" {} unreadable left out.", WithCommas(document["unreadable"].size()));
  return text + "\n";
}

}  // namespace

std::string RecommendText(const Json& document) {
  std::string text = LossWords(document).Choice() + SamplesLine(document) + "\n";
  for (const Json& line : document["verdict_lines"]) text += TextOf(line) + "\n";
  text += NoiseFloorNote(document.value("noise_floor", Json())) + FrontTable(document);
  text += "\n" + RivalTable(document) + PartsTable(document) + SavingTable(document) +
          TestTable(document);
  if (const Json& best = document["best"]; !best.is_null()) {
    if (!document["inputs_needed"].is_null()) text += MoreInputsLine(document) + "\n";
    text += "\nTo repeat it, give `run` the same inputs and:";
    for (const Json* flags : {&best["flags"], &document["input_flags"]}) {
      for (const Json& flag : *flags) text += " " + ShellWord(TextOf(flag));
    }
    text += "\n";
  }
  Json energies = Json::array();
  for (const auto& [title, key] : kRivals) {
    if (!document[key].is_null()) energies.push_back(document[key]["energy"]);
  }
  for (const Json& row : document["front"]) energies.push_back(row["energy"]);
  return text + EnergyNote(document["energy_basis"], energies, NounOf(document));
}

}  // namespace mgs
