#pragma once

#include <memory>
#include <span>
#include <string>

#include "graph/shape.h"
#include "util/output_file.h"

struct archive;

namespace mgs {

// NumPy's .npz: a ZIP archive of .npy files, here without compression.
class NpzWriter {
 public:
  explicit NpzWriter(OutputFile& file);
  NpzWriter(const NpzWriter&) = delete;  // the library calls back into it
  NpzWriter& operator=(const NpzWriter&) = delete;

  void Add(const std::string& name, const Shape& shape, std::span<const float> values);
  void Add(const std::string& name, const Shape& shape, std::span<const double> values);
  void Close();

 private:
  void Add(const std::string& name, const std::string& header, std::span<const std::byte> data);
  void Check(bool worked) const;

  OutputFile& file_;
  std::exception_ptr write_error_;  // which cannot pass through the library
  std::shared_ptr<archive> archive_;
};

}  // namespace mgs
