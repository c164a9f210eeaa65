// Values of a JSON document as cells of a table. Null is "-".
#pragma once

#include <fmt/core.h>

#include <string>

#include "report/json.h"
#include "report/table.h"

namespace mgs {

// What the document's samples are called: "image", "sequence" or "input".
inline std::string NounOf(const Json& document) { return document["input_kind"]; }
inline bool IsOfLanguage(const Json& document) { return NounOf(document) == "sequence"; }

inline std::string CountCell(const Json& count) {
  return count.is_null() ? "-" : WithCommas(count);
}

inline std::string PercentCell(const Json& fraction) {
  return fraction.is_null() ? "-" : Percent(fraction.get<double>());
}

inline std::string ShareCell(const Json& part, const Json& whole) {
  return part.is_null() ? "-" : Percent(Ratio(part, whole));
}

inline std::string BitsCell(const Json& bits) {
  return bits.is_null() ? "-" : fmt::format("{:.2f}", bits.get<double>());
}

inline std::string DecibelCell(const Json& ratio) {
  return ratio.is_null() ? "exact" : fmt::format("{:.1f}", ratio.get<double>());
}

// A loss, in points of accuracy or in percent of perplexity.
inline std::string PointsCell(const Json& fraction) {
  const double percent = 100 * fraction.get<double>();
  return percent < 1e4 ? fmt::format("{:.2f}", percent + 0.0) : Figure(percent);
}

inline std::string FigureCell(const Json& figure, int digits = 3) {
  return figure.is_null() ? "-" : Figure(figure, digits);
}

}  // namespace mgs
