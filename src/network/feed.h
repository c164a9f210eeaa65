#pragma once

#include <span>
#include <vector>

#include "network/network.h"

namespace mgs {

// What a network is given for one sample: a tensor for each of its inputs, in their order. A task
// may add others after them, for its own use.
using Feed = std::vector<Tensor>;

// For a network with one input. Fails unless `values` fill it exactly, and are of its type.
Feed FeedOf(const Network& network, std::span<const float> values);
// Gives `values` the type and the shape of an input. Fails if its type cannot hold them.
Tensor AsInput(const Value& input, const Tensor& values);
// FeedOf() for any number of samples, one after another.
std::vector<Feed> FeedsOf(const Network& network, std::span<const float> values);
// The values of each of those samples.
std::vector<std::span<const float>> SplitSamples(const Network& network,
                                                 std::span<const float> values);

// A number that is equal for feeds with the same elements, and otherwise looks random. It is the
// same on every machine.
uint64_t KeyOf(const Feed& feed);

// The ids that count in a language model's feed, whose second tensor has their number.
std::span<const int64_t> TokensOf(const Feed& feed);

}  // namespace mgs
