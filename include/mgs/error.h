#pragma once

#include <stdexcept>

namespace mgs {

// Bad input or a failure. The message is one line that names the file, layer or flag and the cause.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Settings that are out of range or do not go together.
class UsageError : public Error {
 public:
  using Error::Error;
};

}  // namespace mgs
