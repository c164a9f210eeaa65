#include "study/recommend/evidence.h"

#include <algorithm>

#include "numerics/fields.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

constexpr std::array kEvidenceNumbers = {&Evidence::samples,    &Evidence::labelled,
                                         &Evidence::distance,   &Evidence::wrapped_sums,
                                         &Evidence::final_bits, &Evidence::running_bits};

}  // namespace

std::string Arithmetic::Key() const {
  std::string key = NameOf(method);
  for (const NumericsField& field : NumericsFields()) {
    if (field.applies(numerics) && field.Of(numerics) != field.default_value())
      key += fmt::format(" {}={}", field.name, field.Text(field.Of(numerics)));
  }
  return key;
}

// The two tallies follow the numbers, and are equally long.
Evidence Evidence::FromWords(std::span<const uint64_t> words) {
  Evidence evidence;
  for (const auto member : kEvidenceNumbers) {
    evidence.*member = words.front();
    words = words.subspan(1);
  }
  const auto middle = words.begin() + std::ssize(words) / 2;
  evidence.tally.sums.assign(words.begin(), middle);
  evidence.fp32_tally.sums.assign(middle, words.end());
  return evidence;
}

std::vector<uint64_t> Evidence::Words() const {
  std::vector<uint64_t> words;
  words.reserve(kEvidenceNumbers.size() + 2 * tally.sums.size());
  for (const auto member : kEvidenceNumbers) words.push_back(this->*member);
  for (const Tally* each : {&tally, &fp32_tally})
    words.insert(words.end(), each->sums.begin(), each->sums.end());
  return words;
}

Evidence& Evidence::operator+=(const Evidence& other) {
  samples += other.samples;
  labelled += other.labelled;
  distance += other.distance;
  wrapped_sums += other.wrapped_sums;
  final_bits = std::max(final_bits, other.final_bits);
  running_bits = std::max(running_bits, other.running_bits);
  tally += other.tally;
  fp32_tally += other.fp32_tally;
  return *this;
}

double Evidence::mean_distance() const { return Ratio(distance, samples) / kDistanceSteps; }

}  // namespace mgs
