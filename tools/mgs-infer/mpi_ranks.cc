#include "launcher.h"

#ifdef MGS_HAS_MPI
#include <mpi.h>

#include <algorithm>
#include <chrono>
#include <thread>

#include "mgs/error.h"

namespace mgs::cli {
namespace {

// MPI's own waits spin, which would take a core from the workers.
template <typename Poll>
void SleepUntil(Poll poll) {
  for (int done = 0; poll(&done), done == 0;) {
    std::this_thread::sleep_for(std::chrono::microseconds(500));
  }
}

void Await(MPI_Request request) {
  SleepUntil([&](int* done) { MPI_Test(&request, done, MPI_STATUS_IGNORE); });
}

// By default, a call that fails ends the job, so none is checked.
class MpiRanks : public Ranks {
 public:
  explicit MpiRanks(size_t piece) : piece_(piece) {
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &thread_level_);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm_size(MPI_COMM_WORLD, &size_);
  }
  ~MpiRanks() override {
    MPI_Request request = MPI_REQUEST_NULL;
    MPI_Ibarrier(MPI_COMM_WORLD, &request);
    Await(request);
    MPI_Finalize();
  }

  int rank() const override { return rank_; }
  int size() const override { return size_; }
  bool allows_threads() const { return thread_level_ >= MPI_THREAD_FUNNELED; }

  // A piece that is not full ends the message, so the last may be empty.
  void SendToRoot(const std::string& bytes) const override {
    for (size_t at = 0; at <= bytes.size(); at += piece_) {
      MPI_Request request = MPI_REQUEST_NULL;
      MPI_Isend(bytes.data() + at, PieceAt(at, bytes.size()), MPI_BYTE, 0, 0, MPI_COMM_WORLD,
                &request);
      Await(request);
    }
  }

  std::string ReceiveFrom(int rank) const override {
    std::string bytes;
    for (size_t at = 0; at == bytes.size(); at += piece_) {
      MPI_Status status;
      SleepUntil([&](int* done) { MPI_Iprobe(rank, 0, MPI_COMM_WORLD, done, &status); });
      int count = 0;
      MPI_Get_count(&status, MPI_BYTE, &count);
      bytes.resize(at + count);
      MPI_Recv(bytes.data() + at, count, MPI_BYTE, rank, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    }
    return bytes;
  }

  std::string FromRoot(std::string bytes) const override {
    uint64_t size = bytes.size();
    MPI_Bcast(&size, 1, MPI_UINT64_T, 0, MPI_COMM_WORLD);
    bytes.resize(size);
    for (size_t at = 0; at < size; at += piece_)
      MPI_Bcast(bytes.data() + at, PieceAt(at, size), MPI_BYTE, 0, MPI_COMM_WORLD);
    return bytes;
  }

  void SumOnRoot(std::span<uint64_t> values) const override {
    for (size_t at = 0; at < values.size(); at += piece_) {
      MPI_Reduce(is_root() ? MPI_IN_PLACE : &values[at], is_root() ? &values[at] : nullptr,
                 PieceAt(at, values.size()), MPI_UINT64_T, MPI_SUM, 0, MPI_COMM_WORLD);
    }
  }

  void Abort(int status) const override { MPI_Abort(MPI_COMM_WORLD, status); }

 private:
  int PieceAt(size_t at, size_t size) const {
    return static_cast<int>(std::min(piece_, size - at));
  }

  const size_t piece_;
  int thread_level_ = MPI_THREAD_SINGLE;
  int rank_ = 0;
  int size_ = 1;
};

}  // namespace

std::unique_ptr<Ranks> StartMpi(size_t piece) {
  auto ranks = std::make_unique<MpiRanks>(piece);
  if (!ranks->allows_threads()) {
    throw Error(
        "this MPI library does not allow a process to have threads (MPI_THREAD_FUNNELED); use one "
        "that does, or pass --no-mpi");
  }
  return ranks;
}

}  // namespace mgs::cli

#else

std::unique_ptr<mgs::Ranks> mgs::cli::StartMpi(size_t /*piece*/) { return nullptr; }

#endif
