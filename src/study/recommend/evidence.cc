#include "study/recommend/evidence.h"

#include <algorithm>

#include "numerics/fields.h"
#include "numerics/settings.h"
#include "util/digest.h"

namespace mgs {
namespace {

constexpr std::array kEvidenceNumbers = {&Evidence::samples, &Evidence::labelled,
                                         &Evidence::wrapped_sums, &Evidence::final_bits,
                                         &Evidence::running_bits};

}  // namespace

std::string Arithmetic::Key() const {
  std::string key = NameOf(method);
  for (const NumericsField& field : NumericsFields()) {
    if (field.applies(numerics) && field.Of(numerics) != field.default_value())
      key += fmt::format(" {}={}", field.name, field.Text(field.Of(numerics)));
  }
  return rules.empty() ? key : key + " config=" + Digest().Add(rules.text()).Hex();
}

// Each tally follows the numbers: its sums, how many details it has, and those.
Evidence Evidence::FromWords(std::span<const uint64_t> words, size_t sums) {
  const auto take = [&](size_t count) {
    if (count > words.size()) Fail("it is damaged: a trial has too few numbers");
    return std::exchange(words, words.subspan(count)).first(count);
  };
  Evidence evidence;
  for (const auto member : kEvidenceNumbers) evidence.*member = take(1)[0];
  for (Tally* each : {&evidence.tally, &evidence.reference}) {
    const std::span own = take(sums);
    each->sums.assign(own.begin(), own.end());
    each->SetDetails(take(take(1)[0]));
  }
  constexpr uint64_t kMostBits = 64;
  if (!words.empty() || evidence.labelled > evidence.samples ||
      std::max(evidence.final_bits, evidence.running_bits) > kMostBits)
    Fail("it is damaged: a trial has numbers that cannot be");
  return evidence;
}

std::vector<uint64_t> Evidence::Words() const {
  std::vector<uint64_t> words;
  words.reserve(kEvidenceNumbers.size());
  for (const auto member : kEvidenceNumbers) words.push_back(this->*member);
  for (const Tally* each : {&tally, &reference}) {
    const std::vector<uint64_t> details = each->Details();
    words.insert(words.end(), each->sums.begin(), each->sums.end());
    words.push_back(details.size());
    words.insert(words.end(), details.begin(), details.end());
  }
  return words;
}

Evidence& Evidence::operator+=(const Evidence& other) {
  samples += other.samples;
  labelled += other.labelled;
  wrapped_sums += other.wrapped_sums;
  final_bits = std::max(final_bits, other.final_bits);
  running_bits = std::max(running_bits, other.running_bits);
  tally += other.tally;
  reference += other.reference;
  return *this;
}

}  // namespace mgs
