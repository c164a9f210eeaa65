#pragma once

#include <optional>
#include <vector>

#include "data/sources/source.h"

namespace mgs {

// An Input's reader, which can be read only once, and whose length shows only at its end. A job
// needs its first samples more than once, as to calibrate on them, so it keeps those that were
// counted ahead. All others pass through.
class ReaderSource {
 public:
  // `input` outlives this.
  explicit ReaderSource(const Input& input) : input_(input) {}

  // How many samples there are, up to `most`. They are kept.
  size_t CountAhead(size_t most);
  // Nothing after the last. `index` is of a kept sample, or the first that has not been read.
  std::optional<Sample> Read(size_t index, const Classes* classes);

 private:
  std::optional<StreamSample> Pull();

  const Input& input_;
  std::vector<StreamSample> kept_;
  size_t pulled_ = 0;
  bool has_ended_ = false;
};

}  // namespace mgs
