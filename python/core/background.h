// The engine works on threads of its own, and never touches Python.
//
// The calling thread waits in Python, on a file descriptor, so no C++ here gives up the GIL. That
// lets Ctrl-C through at once, and lets the interpreter end a daemon thread in the middle of a
// call. It also keeps OpenMP's pool off Python's threads, where it would hang in a forked child.
#pragma once

#include <nanobind/nanobind.h>
#include <sys/types.h>

#include <atomic>
#include <condition_variable>
#include <deque>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>

#include "mgs/data.h"

namespace mgs::python {

// One piece of work. Except for Wake(), its functions need the GIL.
class Background {
 public:
  Background();
  Background(const Background&) = delete;
  Background& operator=(const Background&) = delete;
  // Stops the work, and waits for it.
  ~Background();

  // For the interpreter's exit, after which running work would find the library's tables gone.
  static void EndAll();

  void Start(std::function<void()> work);
  void Stop() { thread_.request_stop(); }
  bool is_running() const { return thread_.joinable() && !has_ended_; }
  // Once the work has ended.
  void RethrowItsError() const;

  // Becomes readable when the work ends, or after Wake().
  int descriptor() const { return descriptor_; }
  void Wake() const;

 private:
  void End();

  const int descriptor_;
  const pid_t process_;
  std::atomic<bool> has_ended_ = false;
  std::exception_ptr error_;
  std::jthread thread_;
};

// Carries the samples of a Python iterable to the engine, a batch at a time as it asks for them.
class Feeder {
 public:
  explicit Feeder(const Background& background) : background_(background) {}

  // On the engine's side: a SampleReader.
  std::optional<StreamSample> Next();

  // On Python's side.
  bool is_wanted();
  void Add(StreamSample sample);
  void End();

 private:
  const Background& background_;
  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::deque<StreamSample> samples_;
  bool is_wanted_ = false;
  bool has_ended_ = false;
};

// Carries a question from the engine to Python, and the answer back. There is one at a time.
class Asker {
 public:
  explicit Asker(const Background& background) : background_(background) {}

  // On the engine's side. `question` is called with the GIL.
  double Ask(std::function<nanobind::object()> question);

  // On Python's side. None if nothing is asked.
  nanobind::object TakeQuestion();
  void Answer(double answer);

 private:
  const Background& background_;
  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::function<nanobind::object()> question_;
  std::optional<double> answer_;
};

}  // namespace mgs::python
