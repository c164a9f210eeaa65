// How a report's losses read, which depends on its metric.
#pragma once

#include <string>

#include "report/json.h"

namespace mgs {

class LossWords {
 public:
  // `document` has "scoring", and outlives this.
  explicit LossWords(const Json& document) : document_(document), scoring_(document["scoring"]) {}

  // Under `snr`, a loss reads as the SNR itself, of which more is better.
  bool is_snr() const { return scoring_["loss_unit"] == "noise"; }
  // "FP32", "exact sums", or a file's name.
  std::string reference() const;
  // What is lost: "top-1", or "agreement with FP32" where there are no labels.
  std::string title() const;
  // "0.44"; "-" for a bound that says nothing.
  std::string Cell(const Json& loss) const;
  // "0.44 points", "0.44%" or "0.44 dB".
  std::string WithUnit(const Json& loss) const;
  // "1 point" or "30 dB". There must be one.
  std::string Limit() const;
  // A line that says why the metric was chosen, or nothing.
  std::string Choice() const;

 private:
  std::string Unit(const std::string& number) const;

  const Json& document_;
  const Json& scoring_;
};

}  // namespace mgs
