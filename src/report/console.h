#pragma once

#include <chrono>
#include <cstddef>
#include <functional>
#include <string>
#include <string_view>

namespace mgs {

// Standard output for results; standard error for warnings and, on a terminal, a progress bar.
class Console {
 public:
  Console();
  Console(const Console&) = delete;
  Console& operator=(const Console&) = delete;
  ~Console() { ClearStatus(); }

  // For when standard output holds a JSON or CSV document, and so nothing else.
  void MuteResults() { muted_ = true; }
  void MuteAll() { muted_ = silent_ = true; }
  // Prints nothing, and passes on warnings and each step of progress.
  void Redirect(std::function<void(const std::string&)> on_warning,
                std::function<void()> on_progress) {
    MuteAll();
    on_warning_ = std::move(on_warning);
    on_progress_ = std::move(on_progress);
  }
  void Print(std::string_view text);
  void Warn(std::string_view message);
  // Says what is going on, until the next output.
  void Status(std::string_view text);
  void Progress(size_t done, size_t total);
  auto Warner() {
    return [this](const std::string& message) { Warn(message); };
  }
  auto ProgressBar() {
    return [this](size_t done, size_t total) { Progress(done, total); };
  }

 private:
  using Clock = std::chrono::steady_clock;
  void ClearStatus();

  const bool is_terminal_;
  std::function<void(const std::string&)> on_warning_;
  std::function<void()> on_progress_;
  bool muted_ = false;
  bool silent_ = false;
  bool status_shown_ = false;
  size_t first_count_ = 0;  // 0 until a bar has begun
  Clock::time_point first_done_;
  Clock::time_point last_drawn_;
};

std::string ProgressLine(size_t done, size_t total, double images_per_second);

}  // namespace mgs
