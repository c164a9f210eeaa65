#include "numerics/block_rule.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <optional>
#include <utility>

namespace mgs {
namespace {

constexpr SumRegister kFp32Register;

double CutTowardZero(double value, int exponent) {
  return std::ldexp(std::trunc(std::ldexp(value, -exponent)), exponent) + 0.0;
}

double CutDown(double value, int exponent) {
  return std::ldexp(std::floor(std::ldexp(value, -exponent)), exponent) + 0.0;
}

// The products from `first` to `end` of one dot product, and what the adders do with them.
class OneBlock {
 public:
  OneBlock(const BlockRule& rule, FloatCodes w, FloatCodes x, size_t first, Recorder record)
      : rule_(rule),
        w_(w),
        x_(x),
        first_(first),
        end_(std::min(first + rule.size, w.size())),
        record_(record) {}

  size_t end() const { return end_; }

  // The next running sum, as if its exponent had no upper limit.
  double AddTo(double running) const {
    const double sum = Unrounded(running);
    const double next = rule_.sum_register().Rounded(sum, rule_.rounding);
    const char* event = next == sum                            ? "end of block"
                        : rule_.rounding == Rounding::kNearest ? "end of block, sum rounded"
                                                               : "end of block, sum cut";
    record_.Step<double>({}, 0, next, {}, event);
    return next;
  }

 private:
  double Unrounded(double running) const {
    switch (rule_.adder) {
      case BlockAdder::kAligned:
        return Aligned(running);
      case BlockAdder::kScaledGroups:
        return InScaledGroups(running);
      case BlockAdder::kAlignedApart:
        return AlignedApart(running);
      case BlockAdder::kExact:
        return Exact(running);
      case BlockAdder::kFlushingTree:
        break;
    }
    return InFlushingTree(running);
  }

  double Product(size_t k) const { return double{ValueOf(w_[k])} * ValueOf(x_[k]); }
  int ExponentOfProduct(size_t k) const {
    return Product(k) == 0 ? rule_.least_exponent : ExponentOf(w_[k]) + ExponentOf(x_[k]);
  }
  int ExponentOfSum(double sum) const {
    return std::max(std::ilogb(sum), rule_.sum_register().min_exponent());
  }
  int LeastAlignment(double running) const {
    return running == 0 ? rule_.least_exponent
                        : std::max(rule_.least_exponent, ExponentOfSum(running));
  }

  // Counts and traces a term of which `kept` is left. `sum` has it already.
  void Note(std::optional<size_t> k, double term, double kept, double sum,
            std::optional<int> exponent) const {
    if (term == 0) return record_.Step<double>(k, 0, sum, {}, "");
    if (kept != term) ++record_.counts.truncated;
    if (kept == 0) ++record_.counts.vanished;
    record_.Step(k, term, sum, {}, kept == term ? "" : kept == 0 ? "vanished" : "truncated");
    if (record_.trace != nullptr && exponent) record_.trace->back().alignment = {*exponent, kept};
  }

  void AddAligned(std::optional<size_t> k, double term, int largest, double& sum) const {
    const double kept = CutTowardZero(term, largest - rule_.frac_bits);
    Note(k, term, kept, sum += kept, largest);
  }

  double Aligned(double running) const {
    int largest = LeastAlignment(running);
    for (size_t k = first_; k < end_; ++k) largest = std::max(largest, ExponentOfProduct(k));
    double sum = 0;
    if (running != 0) AddAligned({}, running, largest, sum);
    for (size_t k = first_; k < end_; ++k) AddAligned(k, Product(k), largest, sum);
    return sum;
  }

  // A scale takes the largest of its elements to the top octave, unless it is the least there is.
  int ExponentOfScale(FloatCodes codes, size_t k) const {
    const size_t first = k / rule_.scale_run * rule_.scale_run;
    int exponent = rule_.least_scale_exponent;
    for (size_t i = first; i < std::min(first + rule_.scale_run, codes.size()); ++i)
      exponent = std::max(exponent, ExponentOf(codes[i]) - kMostFp4Exponent);
    return exponent;
  }

  double InScaledGroups(double running) const {
    int largest = LeastAlignment(running);
    for (size_t k = first_; k < end_; ++k) {
      if (Product(k) != 0)
        largest = std::max(largest, ExponentOfScale(w_, k) + ExponentOfScale(x_, k));
    }
    double sum = 0;
    if (running != 0) AddAligned({}, running, largest, sum);
    for (size_t first = first_; first < end_; first += kScaledGroupSize) {
      double group = 0;
      for (size_t k = first; k < std::min(first + kScaledGroupSize, end_); ++k) {
        group += Product(k);
        record_.Step(k, Product(k), sum, {}, "");
      }
      if (group != 0) AddAligned({}, group, largest, sum);
    }
    return sum;
  }

  double AlignedApart(double running) const {
    std::array largest = {rule_.least_exponent, rule_.least_exponent};
    std::array<double, 2> sums{};
    const auto chain = [&](size_t k) { return k % rule_.chains; };
    for (size_t k = first_; k < end_; ++k) {
      if (std::abs(Product(k)) >= 0x1p128) return INFINITY;
      largest[chain(k)] = std::max(largest[chain(k)], ExponentOfProduct(k));
    }
    for (size_t k = first_; k < end_; ++k)
      AddAligned(k, Product(k), largest[chain(k)], sums[chain(k)]);
    const int of_products = std::ranges::max(largest);
    const double products = CutDown(sums[0], of_products - rule_.frac_bits) +
                            CutDown(sums[1], of_products - rule_.frac_bits);

    const int of_all = std::max(of_products, ExponentOfSum(running));
    const int last_place = of_all - rule_.frac_bits;
    const bool is_dropped = rule_.chains == 2 && ExponentOfSum(running) < last_place - 1;
    const double kept = is_dropped ? 0 : CutDown(running, last_place);
    const double sum = CutDown(products, of_all - kApartProductBits) + kept;
    if (running != 0) Note({}, running, kept, sum, of_all);
    return CutDown(sum, ExponentOfSum(sum) - kApartTotalBits);
  }

  double Exact(double running) const {
    std::array<double, 8> terms{running};
    for (size_t k = first_; k < end_; ++k) {
      terms.at(k - first_ + 1) = Product(k);
      record_.Step(k, Product(k), running += Product(k), {}, "");
    }
    return ExactSumInFp32(std::span(terms).first(end_ - first_ + 1));
  }

  double InFlushingTree(double running) const {
    const auto flushed = [](float value) { return std::abs(value) < 0x1p-126F ? 0 : value; };
    const auto operand = [](FloatCode code) {
      return std::ilogb(ValueOf(code)) < ExponentOf(code) ? 0 : ValueOf(code);
    };
    std::array<float, 4> products{};
    for (size_t k = first_; k < end_; ++k) {
      const float kept = products.at(k - first_) = flushed(operand(w_[k]) * operand(x_[k]));
      Note(k, Product(k), kept, running, {});
    }
    const float tree =
        flushed(flushed(products[0] + products[1]) + flushed(products[2] + products[3]));
    const float next = flushed(flushed(static_cast<float>(running)) + tree);
    record_.Step<double>({}, tree, next, {}, "tree");
    return next;
  }

  const BlockRule& rule_;
  const FloatCodes w_;
  const FloatCodes x_;
  const size_t first_;
  const size_t end_;
  const Recorder record_;
};

// Returns what the rounding of `sum` + `addend` lost, and leaves that rounded sum.
double AddWithError(double& sum, double addend) {
  const double before = std::exchange(sum, sum + addend);
  const double added = sum - before;
  return (before - (sum - added)) + (addend - added);
}

}  // namespace

// Shewchuk's method keeps the sum as *parts* whose bits do not overlap, with the largest last.
double ExactSumInFp32(std::span<const double> terms) {
  std::array<double, 8> parts{};
  size_t count = 0;
  for (double term : terms) {
    size_t kept = 0;
    for (size_t i = 0; i < count; ++i) {
      if (const double error = AddWithError(term, parts[i]); error != 0) parts[kept++] = error;
    }
    parts.at(kept) = term;
    count = kept + 1;
  }
  double sum = 0;
  double rest = 0;
  while (count > 0 && rest == 0) rest = AddWithError(sum, parts[--count]);
  // An odd last bit stands for the rest, so that the second rounding sees no false tie.
  if (rest != 0 && std::bit_cast<uint64_t>(sum) % 2 == 0)
    sum = std::nextafter(sum, rest * INFINITY);
  return kFp32Register.Rounded(sum, Rounding::kNearest);
}

float SumInBlocks(const BlockRule& rule, size_t flush_every, FloatCodes w, FloatCodes x,
                  float start, Recorder record) {
  const double most = rule.sum_register().max();
  double running = flush_every == 0 ? start : 0;
  float promoted = flush_every == 0 ? 0 : start;
  if (flush_every != 0) record.counts.flushes += (w.size() + flush_every - 1) / flush_every;
  for (size_t first = 0; first < w.size(); first += rule.size) {
    const OneBlock block(rule, w, x, first, record);
    running = block.AddTo(running);
    if (!(std::abs(running) <= most)) {
      const float infinity = running < 0 ? -INFINITY : INFINITY;
      record.Step<double>({}, 0, infinity, {}, "too large");
      return std::isinf(promoted) ? promoted : infinity;
    }
    if (flush_every == 0 || (block.end() % flush_every != 0 && block.end() != w.size())) continue;
    promoted += static_cast<float>(running);
    record.Step<double>({}, std::exchange(running, 0), 0, promoted, "flush");
  }
  return promoted + static_cast<float>(running);
}

}  // namespace mgs
