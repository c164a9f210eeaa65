#pragma once

namespace mgs {

// While any of these exists, Ctrl-C and the like do not end the program. They do so as soon as the
// last is gone, so staged output can be put in place or removed first. A signal that the program
// handles or ignores is left alone.
class HeldSignals {
 public:
  HeldSignals();
  HeldSignals(const HeldSignals&) = delete;
  HeldSignals& operator=(const HeldSignals&) = delete;
  ~HeldSignals();

  // Work that may block must give up once this is true.
  static bool IsOneWaiting();
};

}  // namespace mgs
