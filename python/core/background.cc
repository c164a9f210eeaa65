#include "background.h"

#include <sys/eventfd.h>
#include <unistd.h>

#include <set>
#include <system_error>
#include <utility>

#include "util/stop.h"

namespace mgs::python {
namespace {

// Never destroyed, since a daemon thread's work outlives everything else.
std::set<Background*>& AllBackgrounds() {
  static auto* all = new std::set<Background*>();
  return *all;
}

}  // namespace

Background::Background() : descriptor_(eventfd(0, EFD_CLOEXEC)), process_(getpid()) {
  if (descriptor_ < 0) throw std::system_error(errno, std::generic_category(), "eventfd");
  AllBackgrounds().insert(this);
}

Background::~Background() {
  End();
  AllBackgrounds().erase(this);
  close(descriptor_);
}

void Background::End() {
  if (!thread_.joinable()) return;
  if (process_ != getpid()) {
    // A forked child has the handle but not the thread, and must neither join nor detach it.
    new (&thread_) std::jthread();
    return;
  }
  thread_.request_stop();
  thread_.join();
}

void Background::EndAll() {
  for (Background* background : AllBackgrounds()) background->End();
}

void Background::Start(std::function<void()> work) {
  thread_ = std::jthread([this, work = std::move(work)](const std::stop_token& stop) {
    try {
      const StopScope scope(stop);
      work();
    } catch (...) {
      error_ = std::current_exception();
    }
    has_ended_ = true;
    Wake();
  });
}

void Background::RethrowItsError() const {
  if (error_) std::rethrow_exception(error_);
}

void Background::Wake() const { eventfd_write(descriptor_, 1); }

std::optional<StreamSample> Feeder::Next() {
  std::unique_lock lock(mutex_);
  if (samples_.empty() && !has_ended_) {
    is_wanted_ = true;
    background_.Wake();
    if (!changed_.wait(lock, CurrentStopToken(), [&] { return !is_wanted_; })) throw Stopped();
  }
  if (samples_.empty()) return {};
  StreamSample sample = std::move(samples_.front());
  samples_.pop_front();
  return sample;
}

bool Feeder::is_wanted() {
  const std::lock_guard lock(mutex_);
  return is_wanted_;
}

void Feeder::Add(StreamSample sample) {
  const std::lock_guard lock(mutex_);
  samples_.push_back(std::move(sample));
  is_wanted_ = false;
  changed_.notify_one();
}

void Feeder::End() {
  const std::lock_guard lock(mutex_);
  has_ended_ = true;
  is_wanted_ = false;
  changed_.notify_one();
}

double Asker::Ask(std::function<nanobind::object()> question) {
  std::unique_lock lock(mutex_);
  question_ = std::move(question);
  answer_.reset();
  background_.Wake();
  changed_.wait(lock, CurrentStopToken(), [&] { return answer_.has_value(); });
  question_ = nullptr;  // it may point into this thread's stack
  if (!answer_) throw Stopped();
  return *answer_;
}

nanobind::object Asker::TakeQuestion() {
  const std::lock_guard lock(mutex_);
  return question_ ? std::exchange(question_, nullptr)() : nanobind::none();
}

void Asker::Answer(double answer) {
  const std::lock_guard lock(mutex_);
  answer_ = answer;
  changed_.notify_one();
}

}  // namespace mgs::python
