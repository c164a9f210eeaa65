#pragma once

#include <condition_variable>

#include "backends/gpu/device/station.h"

namespace mgs::gpu {

// Many threads decode inputs, but a few stations keep a device busy: while one computes, the others
// fill their memory or empty it. So threads take turns at these.
class StationPool {
 public:
  static constexpr size_t kMostStations = 4;

  explicit StationPool(Gpu& gpu) : gpu_(gpu) {}

  // Calls work(station, first, count) to cover `samples`. It takes them all at once if it can. If
  // memory runs out, it goes on with half as many, and in the end with fewer stations.
  void Run(size_t samples, const std::function<void(Station&, size_t first, size_t count)>& work);

 private:
  std::unique_ptr<Station> Take();
  // Null if it was given up.
  void Return(std::unique_ptr<Station> station);
  // Returns false if there is nothing left to give up.
  bool Shrink(size_t failed_batch, size_t stations_then);

  Gpu& gpu_;
  std::mutex mutex_;  // guards all below
  std::condition_variable has_room_;
  std::vector<std::unique_ptr<Station>> idle_;
  size_t busy_ = 0;
  std::atomic<size_t> most_stations_ = kMostStations;
  std::atomic<size_t> most_samples_ = kMostSamples;
};

}  // namespace mgs::gpu
