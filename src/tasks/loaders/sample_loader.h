// From the samples of a data set to the inputs of a network. The first samples decide the sizes
// that the model leaves open. Threads may share a loader.
#pragma once

#include <memory>

#include "data/images/preprocess.h"
#include "data/sources/source.h"
#include "network/feed.h"

namespace mgs {

class SampleLoader {
 public:
  virtual ~SampleLoader() = default;

  const std::shared_ptr<const Network>& network() const { return network_; }
  // For an unreadable sample that may be left out, it is empty and `problem` says why.
  virtual Feed Load(const Sample& sample, std::string& problem) const = 0;

  // The preprocessing as it runs, with all that the model and the defaults supply.
  virtual Preprocess preprocess() const { return {}; }
  // Whether any sample goes through that.
  virtual bool preprocesses() const { return false; }

 protected:
  std::shared_ptr<const Network> network_;
};

}  // namespace mgs
