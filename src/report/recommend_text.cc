#include "report/cells.h"
#include "report/energy_report.h"
#include "report/recommend_report.h"
#include "report/study_report.h"

namespace mgs {
namespace {

std::string TextOf(const Json& value) { return value.get<std::string>(); }

std::string WholePercent(double fraction) { return fmt::format("{:.0f}%", 100 * fraction + 0.0); }

bool HasLabels(const Json& document) { return document["labelled_images"] != 0; }

std::string LimitOf(const Json& document) {
  const double limit = document["settings"]["max_loss"];
  return WithLossUnit(document, fmt::format("{:g}", limit));
}

const char* HeadlineName(const Json& document) {
  return IsOfLanguage(document) ? "perplexity" : "top-1";
}

std::string HeadlineCell(const Json& row) {
  return row.contains("perplexity") ? FigureCell(row["perplexity"], 4) : PercentCell(row["top1"]);
}

std::string QuantizationCell(const Json& candidate) {
  std::string text = TextOf(candidate["numerics"]);
  text.resize(text.find(','));
  return candidate["format"] == "int" && !candidate["calib_method"].is_null()
             ? text + ", " + TextOf(candidate["calib_method"])
             : text;
}

std::string WinnerLines(const Json& document) {
  const Json& best = document["best"];
  const double saving = best["saving"];
  std::string text = fmt::format("Build {} ({}), for {}.\n", TextOf(best["energy"]["unit"]),
                                 TextOf(best["hardware"]), QuantizationCell(best));
  text += fmt::format("It takes {}. That is {} {} energy than the baseline.\n",
                      DescribeEnergy(best["energy"]), WholePercent(std::abs(saving)),
                      saving < 0 ? "more" : "less");
  const double loss = best["loss"];
  text +=
      fmt::format("It {} {} {} {}, and {}at most {}{} with 95% confidence. The limit is {}.\n",
                  loss < 0 ? "does" : "loses", WithLossUnit(document, PointsCell(std::abs(loss))),
                  loss < 0 ? "better in" : "of",
                  HasLabels(document) || IsOfLanguage(document) ? HeadlineName(document)
                                                                : "agreement with FP32",
                  loss < 0 ? "loses " : "", PointsCell(best["loss_upper"]),
                  IsOfLanguage(document) ? "%" : "", LimitOf(document));
  if (best["registers_proved"] == true && IsOfLanguage(document)) {
    return text + fmt::format(
                      "Its registers are proved wide enough for any input of {}. A longer context "
                      "may need more.\n",
                      Counted(document["settings"]["context"], "token"));
  }
  if (best["registers_proved"] == true)
    return text + "Its registers are proved wide enough for any input.\n";
  if (best["acc"] == "clip")
    return text +
           "Its register is not proved wide enough. It may clip, and the loss includes that.\n";
  return text + fmt::format(
                    "Its registers held every sum of these {}, but are not proved wide enough for "
                    "others.\n",
                    Counted(best["images"], NounOf(document)));
}

std::string MoreInputsLine(const Json& document) {
  if (document["inputs_needed"].is_null()) return "";
  const Json& rejected = document["tests"].back();
  return fmt::format("To accept {} would take about {}, if they are like these.\n",
                     QuantizationCell(rejected),
                     Counted(document["inputs_needed"], NounOf(document)));
}

std::string NoWinnerLines(const Json& document) {
  if (document["at_chance"] == true && !IsOfLanguage(document)) {
    return fmt::format(
        "There is no recommendation, because FP32 itself has only {}, which is at or near "
        "chance.\n",
        PercentCell(document["fp32"]["top1"]));
  }
  if (!document["inputs_needed"].is_null()) {
    return fmt::format(
        "There is no recommendation: these {}s are too few to show a loss of at most {}.\n{}",
        NounOf(document), LimitOf(document), MoreInputsLine(document));
  }
  return fmt::format(
      "There is no recommendation: even the safest candidate loses more than {}. Raise "
      "--max-loss{}.\n",
      LimitOf(document),
      IsOfLanguage(document) ? "" : ", or allow more, such as --operands real,stored");
}

std::string RivalTable(const Json& document) {
  Table table({"", "unit", "hardware", "quantization", HeadlineName(document), "loss at most",
               "proved", "fJ/MAC", "um2", "saving"},
              4);
  for (const auto& [title, key] : {std::pair("best", "best"),
                                   {"best dMAC", "best_dmac"},
                                   {"best plain MAC", "best_plain_mac"},
                                   {"baseline", "baseline"}}) {
    const Json& row = document[key];
    if (row.is_null()) continue;
    table.AddRow({title, TextOf(row["energy"]["unit"]), TextOf(row["hardware"]),
                  QuantizationCell(row), HeadlineCell(row), PointsCell(row["loss_upper"]),
                  row["registers_proved"] == true ? "yes" : "no", FemtojouleCell(row["energy"]),
                  AreaCell(row["energy"]), WholePercent(row["saving"])});
  }
  return table.Render() + "proved: no input can overflow the unit's result.\n";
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

std::string TestTable(const Json& document) {
  Table table({"tested in this order", "unit", "verdict", "loss", "at most", "fJ/MAC"}, 3);
  for (const Json& test : document["tests"]) {
    table.AddRow({QuantizationCell(test), test["energy"]["unit"], test["verdict"],
                  PointsCell(test["loss"]), PointsCell(test["loss_upper"]),
                  FemtojouleCell(test["energy"])});
  }
  return document["tests"].empty() ? "" : "\n" + table.Render();
}

}  // namespace

std::string RecommendText(const Json& document) {
  std::string text =
      fmt::format("{}: {} chose the candidates, and {} others tested them.",
                  Counted(document["images"], NounOf(document)),
                  CountCell(document["choosing_images"]), CountCell(document["testing_images"]));
  if (HasLabels(document) || IsOfLanguage(document))
    text += fmt::format(" FP32 has {} {}.", HeadlineName(document), HeadlineCell(document["fp32"]));
  if (!document["unreadable"].empty())
    text += fmt::format(" {} unreadable left out.", WithCommas(document["unreadable"].size()));
  const Json& best = document["best"];
  text += "\n\n" + (best.is_null() ? NoWinnerLines(document) : WinnerLines(document));
  text += NoiseFloorNote(document.value("noise_floor", Json()));
  text += "\n" + RivalTable(document) + SavingTable(document) + TestTable(document);
  if (!best.is_null()) {
    text += MoreInputsLine(document) + "\nTo repeat it, give `run` the same inputs and:";
    for (const Json& flag : best["flags"]) text += " " + TextOf(flag);
    text += "\n";
  }
  Json energies = Json::array();
  for (const char* key : {"best", "best_dmac", "best_plain_mac", "baseline"}) {
    if (!document[key].is_null()) energies.push_back(document[key]["energy"]);
  }
  return text + EnergyNote(document["energy_basis"], energies, NounOf(document));
}

}  // namespace mgs
