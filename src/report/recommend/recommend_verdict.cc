// The few sentences in which `recommend` gives its answer. The text and the page both show them.
#include "report/cells.h"
#include "report/energy_report.h"
#include "report/loss_words.h"
#include "report/recommend/recommend_report.h"
#include "util/text.h"

namespace mgs {
namespace {

using Lines = std::vector<std::string>;

std::string SavingSentence(const Json& document) {
  const double saving = document["best"]["saving"];
  if (document["baseline"]["energy"]["fj_per_mac"] == 0)
    return "The energy table has no energies to compare.";
  return fmt::format("That is {} {} energy than the baseline.", WholePercent(std::abs(saving)),
                     saving < 0 ? "more" : "less");
}

// The confidence is in the limit. The winner was picked for its small bound, which thus says less.
std::string PromiseLine(const Json& document) {
  const LossWords words(document);
  const Json& best = document["best"];
  const std::string tested = Counted(best["loss_images"], NounOf(document));
  if (words.is_snr()) {
    return fmt::format(
        "With 95% confidence, its SNR is at least {}. On the {} that tested it, that was {}.",
        words.Limit(), tested, words.WithUnit(best["loss"]));
  }
  const double loss = best["loss"];
  return fmt::format(
      "With 95% confidence, it loses at most {} of {}. On the {} that tested it, it {} {}.",
      words.Limit(), words.title(), tested, loss < 0 ? "gained" : "lost",
      words.WithUnit(std::abs(loss)));
}

std::string ProofLine(const Json& document) {
  const Json& best = document["best"];
  if (best["registers_proved"] == true) {
    const Json& length = document["proofs_hold_for"];
    const bool has_tokens = !length["tokens"].is_null();
    return fmt::format(
        "Its registers are proved wide enough for these weights, on any input of {}. Other weights "
        "or "
        "{} inputs may need more.",
        has_tokens ? Counted(length["tokens"], "token")
                   : "shape " + ToString(length["shape"].get<Shape>()),
        has_tokens ? "longer" : "larger");
  }
  if (best["acc"] == "clip")
    return "Its register is not proved wide enough. It may clip, and the loss includes that.";
  return fmt::format(
      "Its registers held every sum of these {}, but are not proved wide enough for others; see "
      "--proved.",
      Counted(best["images"], NounOf(document)));
}

// What the figures are for.
std::string MachineLine(const Json& document) {
  const Json array = document["energy_basis"].value("array", Json());
  const Json& best = document["best"];
  if (!array.is_null()) {
    return fmt::format(
        "That is the energy on the chip of {}, memories included, but the area of its logic alone. "
        "The baseline is the same array with {}.",
        Printable(array["name"].get<std::string>()),
        document["baseline"]["hardware"].get<std::string>());
  }
  return fmt::format(
      "That is for one unit with {} and no memories. For a whole machine, see --array.",
      best["lanes"].is_null() || best["lanes"] == 1 ? "one lane" : Counted(best["lanes"], "lane"));
}

// What the winner asks of the network.
Lines NetworkLines(const Json& document) {
  const Json& best = document["best"];
  Lines lines;
  if (best["weight_rounding"] == "gptq") {
    lines.push_back(
        fmt::format("All this holds only for its own weights, which are fitted to the "
                    "calibration{}, and are in the design that --out writes.",
                    best["safe_bits"].is_null() ? "" : " and limited to that register"));
  }
  Lines layers;
  for (const Json& layer : best["wider_layers"]) {
    layers.push_back(fmt::format("'{}' ({}/{} in {})", Printable(layer["name"].get<std::string>()),
                                 layer["weight_bits"].get<int>(), layer["act_bits"].get<int>(),
                                 layer["passes"].get<int>()));
  }
  if (!layers.empty())
    lines.push_back(fmt::format(
        "Wider operands take several passes, which the energy includes: {}.", Listed(layers)));
  if (const double share = document["fp32_share"]; share > 0)
    lines.push_back(fmt::format(
        "It leaves {} of the MACs in FP32, and those have no part in the energy.", Percent(share)));
  return lines;
}

Lines MemoryPriceLines(const Json& document) {
  const Json others = document.value("memory_prices", Json::array());
  if (others.empty()) return {};
  if (others[0]["same_winner"] == true && others[1]["same_winner"] == true) {
    const std::string at_half = WholePercent(others[0]["saving"]);
    const std::string at_twice = WholePercent(others[1]["saving"]);
    return {fmt::format("If memory cost half or twice as much, it would still win, and save {} {}.",
                        at_half, at_half == at_twice ? "either way" : "or " + at_twice)};
  }
  Lines lines;
  for (const Json& other : others) {
    const Json& winner = other["winner"];
    lines.push_back(fmt::format(
        "If memory cost {} as much, it would save {}, {}.", other["factor"] < 1 ? "half" : "twice",
        WholePercent(other["saving"]),
        other["same_winner"] == true ? "and still win"
                                     : fmt::format("and the winner would be {} ({})",
                                                   winner["energy"]["unit"].get<std::string>(),
                                                   winner["hardware"].get<std::string>())));
  }
  return lines;
}

Lines WinnerLines(const Json& document) {
  const Json& best = document["best"];
  Lines lines = {
      fmt::format("Build {} ({}), for {}.", best["energy"]["unit"].get<std::string>(),
                  best["hardware"].get<std::string>(), QuantizationCell(best)),
      fmt::format("It takes {}. {}", DescribeEnergy(best["energy"]), SavingSentence(document)),
      MachineLine(document), PromiseLine(document), ProofLine(document)};
  for (const Lines& more : {NetworkLines(document), MemoryPriceLines(document)})
    lines.insert(lines.end(), more.begin(), more.end());
  const Json& cheapest = document["cheapest"];
  if (document["settings"]["objective"] == "energy" && cheapest["flags"] != best["flags"]) {
    lines.push_back(fmt::format(
        "It is tied with {} ({}), whose {} fJ are within the energy model's error, and wins "
        "because it is {}.",
        cheapest["energy"]["unit"].get<std::string>(), cheapest["hardware"].get<std::string>(),
        FemtojouleCell(cheapest["energy"]),
        cheapest["registers_proved"] == best["registers_proved"] ? "simpler" : "proved"));
  }
  return lines;
}

// Only what the search has not been given.
std::string WhatElseToAllow(const Json& document) {
  const Json& settings = document["settings"];
  const auto has = [&](const char* list, const Json& value) {
    return std::ranges::count(settings[list], value) != 0;
  };
  if (settings["reference"] == "exact" || document["arrives_quantized"] == true ||
      !has("format", "int"))
    return "";
  if (!has("act_bits", 8)) return ", or allow --act-bits 8";
  if (document["keeps_weights"] == false && !has("weight_bits", 8))
    return ", or allow --weight-bits 8";
  const bool has_stored = has("operands", "stored") || has("operands", "auto");
  return has_stored || IsOfLanguage(document) ? ""
                                              : ", or allow more, such as --operands real,stored";
}

Lines NoWinnerLines(const Json& document) {
  const LossWords words(document);
  const std::string start = "There is no recommendation";
  if (!document["no_verdict"].is_null())
    return {fmt::format("{}: {}.", start, Printable(document["no_verdict"].get<std::string>()))};
  const std::string goal =
      (words.is_snr() ? "an SNR of at least " : "a loss of at most ") + words.Limit();
  const std::string too_few =
      fmt::format("{}: these {}s are too few to show {}.", start, NounOf(document), goal);
  if (!document["inputs_needed"].is_null()) return {too_few, MoreInputsLine(document)};
  if (document["testing_images"] < kLeastSamplesToPromise && !document["tests"].empty())
    return {too_few};
  if (document["candidates"].empty() && document["hopeless_quantizations"] == 0)
    return {start + ": none of the units that may be chosen fits this model" +
            (document["settings"]["proved"] == true ? " with a proof." : ".")};
  return {fmt::format("{}: even the safest candidate {} {}. {}{}.", start,
                      words.is_snr() ? "cannot be shown to reach" : "loses more than",
                      words.Limit(), words.is_snr() ? "Lower --min-snr" : "Raise --max-loss",
                      WhatElseToAllow(document))};
}

}  // namespace

std::string WholePercent(double fraction) { return fmt::format("{:.0f}%", 100 * fraction + 0.0); }

std::string QuantizationCell(const Json& candidate) {
  std::string text = candidate["numerics"];
  text.resize(text.find(','));
  if (candidate["format"] != "int") return text;
  // A model may keep narrow codes in a wider type. The hardware has their width, as in "s4 x u8".
  const int bits = std::stoi(candidate["hardware"].get<std::string>().substr(1));
  if (bits < candidate["weight_bits"] && text.starts_with("int "))
    text = fmt::format("int {}{}", bits, text.substr(text.find('/')));
  const bool is_implied =
      candidate["weight_rounding"] == "gptq" && candidate["calib_method"] == "mse";
  return candidate["calib_method"].is_null() || is_implied
             ? text
             : text + ", " + candidate["calib_method"].get<std::string>();
}

std::string MoreInputsLine(const Json& document) {
  if (document["inputs_needed"].is_null()) return "";
  return fmt::format("To accept {} would take about {}, if they are like these.",
                     QuantizationCell(document["tests"].back()),
                     Counted(document["inputs_needed"], NounOf(document)));
}

std::vector<std::string> VerdictLines(const Json& document) {
  Lines lines = document["best"].is_null() ? NoWinnerLines(document) : WinnerLines(document);
  const bool has_own = document["keeps_weights"] == true || document["arrives_quantized"] == true;
  if (has_own && document["settings"]["reference"].is_null()) {
    lines.emplace_back(
        "FP32 is the model with its own quantization, so what that has lost is outside the limit. "
        "--reference with the original model counts it.");
  }
  const std::string baseline = document["baseline"]["hardware"];
  const bool is_usual = baseline.starts_with("s8 x ") && baseline.substr(6, 2) == "8,";
  if (!is_usual && (has_own || document["settings"]["reference"] == "exact")) {
    lines.push_back(
        fmt::format("The baseline is not the usual 8-bit MAC, but has the operands that {} ({}).",
                    has_own ? "the model has" : "were given", baseline));
  }
  return lines;
}

}  // namespace mgs
