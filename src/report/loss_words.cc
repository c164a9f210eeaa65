#include "report/loss_words.h"

#include <cmath>

#include "report/cells.h"
#include "util/text.h"

namespace mgs {

std::string LossWords::reference() const {
  return Printable(scoring_["reference"].get<std::string>());
}

std::string LossWords::title() const {
  const bool needs_labels = scoring_["metric"] == "top1" || scoring_["metric"] == "positions";
  if (!needs_labels || document_["labelled_images"] != 0) return scoring_["title"];
  return "agreement with " + reference();
}

std::string LossWords::Cell(const Json& loss) const {
  const double value = loss;
  if (is_snr() && value == 0) return "infinite";
  const bool is_unknown = std::abs(value) >= kNoBound;
  if (is_snr()) return is_unknown ? "-" : fmt::format("{:.2f}", -10 * std::log10(value));
  return is_unknown                      ? "-"
         : scoring_["loss_unit"] == "dB" ? fmt::format("{:.2f}", value)
                                         : PointsCell(loss);
}

std::string LossWords::Unit(const std::string& number) const {
  if (number == "infinite" || number == "-") return number;
  if (scoring_["loss_unit"] == "points") return number + (number == "1" ? " point" : " points");
  return number + (scoring_["loss_unit"] == "percent" ? "%" : " dB");
}

std::string LossWords::WithUnit(const Json& loss) const { return Unit(Cell(loss)); }

std::string LossWords::Limit() const {
  return Unit(
      fmt::format("{:g}", document_["settings"][is_snr() ? "min_snr" : "max_loss"].get<double>()));
}

std::string LossWords::Choice() const {
  const std::string reason = scoring_["reason"];
  // Labels that fit the classes leave no doubt.
  if (reason.empty() || (scoring_["metric"] == "top1" && document_["labelled_images"] != 0))
    return "";
  return fmt::format("The metric is {}, because {}. --metric chooses another.\n",
                     scoring_["metric"].get<std::string>(), Printable(reason));
}

}  // namespace mgs
