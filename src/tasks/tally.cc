#include "tasks/tally.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "util/fail.h"

namespace mgs {
namespace {

using RatioWords = std::array<uint64_t, sizeof(RatioSums) / sizeof(uint64_t)>;
using RowWords = std::array<uint64_t, 3>;

void AddCounts(const std::vector<uint64_t>& more, std::vector<uint64_t>& counts) {
  counts.resize(std::max(counts.size(), more.size()));
  for (size_t i = 0; i < more.size(); ++i) counts[i] += more[i];
}

// Takes the bits of some doubles off the front.
template <typename Words>
Words TakeReals(std::span<const uint64_t>& words) {
  Words taken{};
  if (words.size() < taken.size()) Fail("it is damaged: a tally has too few numbers");
  std::copy_n(words.begin(), taken.size(), taken.begin());
  words = words.subspan(taken.size());
  for (const uint64_t word : taken) {
    if (!std::isfinite(std::bit_cast<double>(word))) Fail("it is damaged: a total is not finite");
  }
  return taken;
}

}  // namespace

Tally& Tally::operator+=(const Tally& other) {
  AddCounts(other.sums, sums);
  AddCounts(other.by_class, by_class);
  rows.insert(rows.end(), other.rows.begin(), other.rows.end());
  distance += other.distance;
  value += other.value;
  loss += other.loss;
  return *this;
}

Tally Tally::Times(double factor) const {
  constexpr double kMostInSum = 0x1p62;
  Tally scaled = *this;
  for (uint64_t& sum : scaled.sums)
    sum = std::llround(std::min(factor * static_cast<double>(sum), kMostInSum));
  scaled.value = value.Times(factor);
  scaled.loss = loss.Times(factor);
  scaled.copies *= factor;
  return scaled;
}

// The distance, both ratios, the number of counts by class, those counts, and the rows.
std::vector<uint64_t> Tally::Details() const {
  std::vector<uint64_t> words = {std::bit_cast<uint64_t>(distance)};
  const auto add = [&](const auto& more) { words.insert(words.end(), more.begin(), more.end()); };
  add(std::bit_cast<RatioWords>(value));
  add(std::bit_cast<RatioWords>(loss));
  words.push_back(by_class.size());
  add(by_class);
  for (const Row& row : rows) add(std::bit_cast<RowWords>(row));
  return words;
}

void Tally::SetDetails(std::span<const uint64_t> words) {
  distance = std::bit_cast<double>(TakeReals<std::array<uint64_t, 1>>(words));
  value = std::bit_cast<RatioSums>(TakeReals<RatioWords>(words));
  loss = std::bit_cast<RatioSums>(TakeReals<RatioWords>(words));
  if (words.empty() || words[0] >= words.size()) Fail("it is damaged: a tally has too few numbers");
  const std::span counts = words.subspan(1, words[0]);
  by_class.assign(counts.begin(), counts.end());
  rows.clear();
  for (words = words.subspan(1 + counts.size()); !words.empty();)
    rows.push_back(std::bit_cast<Row>(TakeReals<RowWords>(words)));
}

}  // namespace mgs
