#include "backends/gpu/station_pool.h"

namespace mgs::gpu {

std::unique_ptr<Station> StationPool::Take() {
  std::unique_lock lock(mutex_);
  has_room_.wait(lock, [&] { return busy_ < most_stations_; });
  if (idle_.empty()) idle_.push_back(std::make_unique<Station>(gpu_));
  std::unique_ptr<Station> station = std::move(idle_.back());
  idle_.pop_back();
  ++busy_;
  return station;
}

void StationPool::Return(std::unique_ptr<Station> station) {
  const std::lock_guard lock(mutex_);
  --busy_;
  if (station && busy_ + idle_.size() < most_stations_) idle_.push_back(std::move(station));
  station.reset();
  has_room_.notify_one();
}

bool StationPool::Shrink(size_t failed_batch, size_t stations_then) {
  const std::lock_guard lock(mutex_);
  idle_.clear();
  if (failed_batch > 1) {
    most_samples_ = std::min<size_t>(most_samples_, failed_batch / 2);
  } else {
    most_stations_ = 1;
  }
  return failed_batch > 1 || stations_then > 1;
}

void StationPool::Run(size_t samples, const std::function<void(Station&, size_t, size_t)>& work) {
  for (size_t first = 0; first < samples;) {
    const size_t stations = most_stations_;
    std::unique_ptr<Station> station = Take();
    const size_t count = std::min<size_t>(samples - first, most_samples_);
    const auto give_up = [&] {
      station->Abandon();
      station.reset();
      Return(nullptr);
    };
    try {
      work(*station, first, count);
    } catch (const OutOfMemory&) {
      give_up();
      if (Shrink(count, stations)) continue;
      throw;
    } catch (...) {
      give_up();
      throw;
    }
    Return(std::move(station));
    first += count;
  }
}

}  // namespace mgs::gpu
