#include "util/held_signals.h"

#include <unistd.h>

#include <atomic>
#include <csignal>
#include <mutex>

namespace mgs {
namespace {

using SignalHandler = void (*)(int);

std::mutex holding_mutex;  // orders the changes of handlers
std::atomic<int> signal_holders = 0;
std::atomic<int> waiting_signal = 0;

void HoldSignal(int number) {
  waiting_signal = number;
  // The last holder may have gone, on another thread, since the signal came.
  if (signal_holders == 0) kill(getpid(), number);
}

// Without SA_RESTART, so that a write to a full pipe returns.
void ReplaceHandlers(SignalHandler old, SignalHandler handler) {
  for (const int number : {SIGHUP, SIGINT, SIGQUIT, SIGPIPE, SIGTERM}) {
    struct sigaction action {};
    if (sigaction(number, nullptr, &action) != 0 || action.sa_handler != old) continue;
    action = {};
    action.sa_handler = handler;
    sigaction(number, &action, nullptr);
  }
}

}  // namespace

HeldSignals::HeldSignals() {
  const std::lock_guard lock(holding_mutex);
  if (signal_holders++ == 0) ReplaceHandlers(SIG_DFL, HoldSignal);
}

HeldSignals::~HeldSignals() {
  const std::lock_guard lock(holding_mutex);
  if (signal_holders == 1) ReplaceHandlers(HoldSignal, SIG_DFL);
  if (--signal_holders != 0) return;
  if (const int number = waiting_signal.exchange(0); number != 0) kill(getpid(), number);
}

bool HeldSignals::IsOneWaiting() { return waiting_signal != 0; }

}  // namespace mgs
