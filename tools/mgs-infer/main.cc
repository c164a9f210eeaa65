#include <csignal>
#include <cstdio>
#include <exception>
#include <new>

#include "flags.h"
#include "util/text.h"

namespace {

constexpr int kFailure = 1;
constexpr int kBadUsage = 2;

int Report(int status, const char* message) {
  std::fprintf(stderr, "mgs-infer: %s\n", mgs::Printable(message).c_str());
  return status;
}

}  // namespace

int main(int argc, char** argv) {
  std::signal(SIGXFSZ, SIG_IGN);  // a file size limit is then a write error like any other
  try {
    mgs::cli::Request request;
    if (const auto command = mgs::cli::ParseCommandLine(argc, argv, request)) command(request);
    return 0;
  } catch (const mgs::UsageError& error) {
    return Report(kBadUsage, error.what());
  } catch (const std::bad_alloc&) {
    return Report(kFailure, "out of memory; try a lower --calib-limit or fewer --threads");
  } catch (const std::exception& error) {
    return Report(kFailure, error.what());
  }
}
