#pragma once

#include <deque>
#include <functional>
#include <memory>

#include "program/program.h"

namespace mgs {

// Keeps the latest programs by their specs, since a search comes back to a quantization many times.
// Large networks have few kept or none, so that memory goes to those that are running.
// Fitted weights take far longer to make than to load, so more of those are kept.
class ProgramCache {
 public:
  using Make = std::function<QuantizedNetwork()>;
  std::shared_ptr<const Program> Find(const QuantizationSpec& spec, const Backend& backend,
                                      const Make& make);
  // Lets go of the programs that nothing else holds.
  void Release() {
    for (Entry& entry : entries_) entry.kept = nullptr;
  }

 private:
  struct Entry {
    QuantizationSpec spec;
    std::weak_ptr<const Program> program;
    std::shared_ptr<const Program> kept;
  };

  QuantizedNetwork Quantized(const QuantizationSpec& spec, const Make& make);

  // The latest come first.
  std::deque<Entry> entries_;
  std::deque<std::pair<QuantizationSpec, QuantizedNetwork>> fitted_;
};

}  // namespace mgs
