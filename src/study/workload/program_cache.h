#pragma once

#include <deque>
#include <functional>
#include <memory>

#include "program/program.h"

namespace mgs {

// Keeps the latest programs by their specs, since a search comes back to a quantization many times.
// Large networks have few kept or none, so that memory goes to those that are running.
class ProgramCache {
 public:
  using Make = std::function<std::shared_ptr<const Program>()>;
  std::shared_ptr<const Program> Find(const QuantizationSpec& spec, const Make& make);

 private:
  struct Entry {
    QuantizationSpec spec;
    std::weak_ptr<const Program> program;
    std::shared_ptr<const Program> kept;
  };
  std::deque<Entry> entries_;  // the latest first
};

}  // namespace mgs
