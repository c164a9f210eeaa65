#include "network/feed.h"

#include <algorithm>
#include <cmath>
#include <random>

#include "util/digest.h"
#include "util/fail.h"

namespace mgs {

Feed FeedOf(const Network& network, std::span<const float> values) {
  if (network.graph().inputs.size() != 1) Fail("the model has several inputs, and this takes one");
  const Value& input = network.input();
  Feed feed;
  Tensor& tensor = feed.emplace_back(input.type, input.shape);
  if (values.size() != tensor.size()) {
    Fail("{} values do not fill the model's input of shape {}", values.size(),
         ToString(input.shape));
  }
  if (!tensor.info().is_integer) {
    if (input.range.min >= 0 && std::ranges::min(values) < 0) {
      Fail(
          "it has a value below zero, but the calibration or the first input was of pixels that "
          "have none; calibrate on inputs like this one");
    }
    std::ranges::copy(values, tensor.floats().begin());
    return feed;
  }
  for (size_t i = 0; i < values.size(); ++i) {
    tensor.SetReal(i, values[i]);
    if (tensor.RealAt(i) != values[i]) {
      Fail("the value {} is not of the model's input type, {}", values[i], tensor.info().name);
    }
  }
  return feed;
}

Tensor AsInput(const Value& input, const Tensor& values) {
  Tensor tensor(input.type, input.shape);
  for (size_t i = 0; i < tensor.size(); ++i) {
    if (!std::isfinite(values.RealAt(i))) Fail("it holds a value that is NaN or infinite");
    tensor.SetFrom(i, values, i);
    if (tensor.info().is_integer && tensor.RealAt(i) != values.RealAt(i))
      Fail("the value {} is not of the model's input type, {}", values.RealAt(i),
           tensor.info().name);
  }
  return tensor;
}

std::vector<Feed> FeedsOf(const Network& network, std::span<const float> values) {
  std::vector<Feed> feeds;
  for (const auto sample : SplitSamples(network, values)) feeds.push_back(FeedOf(network, sample));
  return feeds;
}

std::vector<std::span<const float>> SplitSamples(const Network& network,
                                                 std::span<const float> values) {
  const size_t size = Elements(network.input().shape);
  if (values.size() % size != 0) {
    Fail("{} values are not a whole number of images of {}", values.size(), size);
  }
  std::vector<std::span<const float>> samples;
  for (; !values.empty(); values = values.subspan(size)) samples.push_back(values.first(size));
  return samples;
}

// One CRC of 32 bits would take some samples of a large data set for copies. The standard fixes the
// engine's sequence, which hides that a CRC is linear.
uint64_t KeyOf(const Feed& feed) {
  std::array<Digest, 2> halves;
  for (const Tensor& tensor : feed) {
    tensor.Visit([&]<typename T>(T /*type*/) {
      halves[0].AddValues(tensor.elements<T>().first(tensor.size() / 2));
      halves[1].AddValues(tensor.elements<T>().subspan(tensor.size() / 2));
    });
  }
  return std::mt19937_64(uint64_t{halves[0].number()} << 32 | halves[1].number())();
}

std::span<const int64_t> TokensOf(const Feed& feed) {
  return feed[0].elements<int64_t>().first(feed[1].IntAt(0));
}

}  // namespace mgs
