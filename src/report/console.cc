#include "report/console.h"

#include <unistd.h>

#include <cmath>
#include <cstdio>

#include "report/table.h"
#include "util/fail.h"
#include "util/text.h"

namespace mgs {

Console::Console() : is_terminal_(isatty(STDERR_FILENO) != 0) {}

void Console::Print(std::string_view text) {
  ClearStatus();
  if (muted_) return;
  if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0) {
    Fail("cannot write to standard output");
  }
}

void Console::Warn(std::string_view message) {
  if (on_warning_) on_warning_(Printable(message));
  if (silent_) return;
  ClearStatus();
  std::fprintf(stderr, "mgs-infer: warning: %s\n", Printable(message).c_str());
}

void Console::Status(std::string_view text) {
  if (!is_terminal_ || silent_) return;
  std::fputs(fmt::format("\r{}\033[K", text).c_str(), stderr);
  status_shown_ = true;
}

void Console::ClearStatus() {
  if (status_shown_) Status("");
  status_shown_ = false;
}

void Console::Progress(size_t done, size_t total) {
  if (on_progress_) on_progress_();
  const Clock::time_point now = Clock::now();
  if (first_count_ == 0) {
    first_count_ = done;
    first_done_ = last_drawn_ = now;
  }
  if (done == total) {
    first_count_ = 0;
    return ClearStatus();
  }
  if (now - last_drawn_ < std::chrono::milliseconds(100)) return;
  last_drawn_ = now;
  const double seconds = std::chrono::duration<double>(now - first_done_).count();
  Status(ProgressLine(done, total, static_cast<double>(done - first_count_) / seconds));
}

std::string ProgressLine(size_t done, size_t total, double images_per_second) {
  constexpr size_t kWidth = 24;
  const int64_t left = std::llround(static_cast<double>(total - done) / images_per_second);
  const std::string clock =
      left < 3600 ? fmt::format("{}:{:02}", left / 60, left % 60)
                  : fmt::format("{}:{:02}:{:02}", left / 3600, left / 60 % 60, left % 60);
  return fmt::format("[{:<{}}] {}/{}  {:.1f} images/s  {} left",
                     std::string(kWidth * done / total, '#'), kWidth, WithCommas(done),
                     WithCommas(total), images_per_second, clock);
}

}  // namespace mgs
