#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "util/output_file.h"

namespace mgs {

// The files of one kind of folder, by their paths within it. Those that it may have are patterns.
struct FolderForm {
  std::vector<std::string> required;
  std::vector<std::string> optional;
};

// A folder that appears whole, on Commit(), or not at all.
class OutputFolder {
 public:
  // With `replace`, it takes the place of an existing folder that has one of these forms.
  OutputFolder(const std::filesystem::path& path, std::vector<FolderForm> forms, bool replace);
  OutputFolder(const OutputFolder&) = delete;
  OutputFolder& operator=(const OutputFolder&) = delete;
  ~OutputFolder();

  // Fails if one of these other outputs is the folder, or lies in it.
  void RefuseOthers(std::initializer_list<std::string> paths,
                    std::string_view flag = "--out") const;
  bool replaces_files() const { return CheckDestination(); }
  OutputFile& File(const std::string& name);
  void Commit();

 private:
  // Returns whether there are files to replace.
  bool CheckDestination() const;
  void MakeStagingFolder();

  std::optional<HeldSignals> staged_;  // while there is a folder at staging_
  std::string shown_;
  std::filesystem::path destination_;
  std::filesystem::path staging_;
  std::vector<FolderForm> forms_;
  bool replace_;
  std::map<std::string, std::unique_ptr<OutputFile>> files_;
};

}  // namespace mgs
