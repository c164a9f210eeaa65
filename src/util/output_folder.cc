#include "util/output_folder.h"

#include <fnmatch.h>
#include <algorithm>

#include "util/fail.h"

namespace mgs {

namespace fs = std::filesystem;

OutputFolder::OutputFolder(const fs::path& path, std::vector<FolderForm> forms, bool replace)
    : shown_(path.string()), forms_(std::move(forms)), replace_(replace) {
  std::error_code error;
  destination_ = DestinationOf(path);
  if (!destination_.has_filename()) destination_ = destination_.parent_path();
  if (fs::equivalent(destination_, ".", error))
    Fail("{}: it is the working folder; name a new one", shown_);
  staging_ = StagingPathFor(destination_);
  CheckDestination();
  // Tried now, so that a bad path shows early, and made again later, so that a kill leaves nothing.
  MakeStagingFolder();
  fs::remove(staging_, error);
  staged_.reset();
}

OutputFolder::~OutputFolder() {
  files_.clear();
  std::error_code ignored;
  fs::remove_all(staging_, ignored);
}

void OutputFolder::MakeStagingFolder() {
  if (!staged_) staged_.emplace();
  std::error_code error;
  fs::create_directory(staging_, error);
  if (error) Fail("{}: cannot write it: {}", shown_, error.message());
}

bool OutputFolder::CheckDestination() const {
  std::error_code error;
  if (!fs::exists(destination_, error)) return false;
  if (!fs::is_directory(destination_, error)) Fail("{}: it exists, and is not a folder", shown_);
  if (fs::is_empty(destination_, error)) return false;
  if (!replace_) Fail("{}: it exists already; pass --force to replace it", shown_);
  const auto exists = [&](const std::string& name) {
    return fs::exists(destination_ / name, error);
  };
  const auto whole = std::ranges::find_if(
      forms_, [&](const FolderForm& each) { return std::ranges::all_of(each.required, exists); });
  const FolderForm& form = whole != forms_.end() ? *whole : forms_.front();
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(destination_)) {
    const fs::path name = entry.path().lexically_relative(destination_);
    const auto is_it = [&](fs::path pattern) {
      if (entry.is_directory()) {
        if (entry.is_symlink() || std::ranges::distance(pattern) <= std::ranges::distance(name))
          return false;
        while (std::ranges::distance(pattern) > std::ranges::distance(name))
          pattern = pattern.parent_path();
      }
      return fnmatch(pattern.c_str(), name.c_str(), FNM_PATHNAME) == 0;
    };
    if (std::ranges::none_of(form.required, is_it) && std::ranges::none_of(form.optional, is_it))
      Fail("{}: not replaced, because '{}' in it would be lost", shown_, name.string());
  }
  for (const std::string& name : form.required) {
    if (!exists(name))
      Fail("{}: not replaced: it has no {}, so it is not from this command", shown_, name);
  }
  return true;
}

void OutputFolder::RefuseOthers(std::initializer_list<std::string> paths,
                                std::string_view flag) const {
  for (const std::string& path : paths) {
    if (path.empty() || path == "-") continue;
    std::error_code ignored;
    const fs::path other = fs::weakly_canonical(fs::absolute(path), ignored);
    if (std::ranges::mismatch(destination_, other).in1 == destination_.end())
      FailUsage("{}: the folder holds only its own files, so '{}' cannot go there", flag, path);
  }
}

OutputFile& OutputFolder::File(const std::string& name) {
  if (files_.empty()) MakeStagingFolder();
  std::unique_ptr<OutputFile>& file = files_[name];
  if (file) return *file;
  std::error_code ignored;  // opening the file then says why
  fs::create_directories((staging_ / name).parent_path(), ignored);
  file = std::make_unique<OutputFile>(staging_ / name, shown_ + "/" + name);
  return *file;
}

void OutputFolder::Commit() {
  if (files_.empty()) MakeStagingFolder();
  for (auto& [name, file] : files_) {
    file->Commit();
    file.reset();
    CopyAccess(destination_ / name, staging_ / name);
  }
  CopyAccess(destination_, staging_);
  // Not all file systems can swap two folders, so the old one steps aside.
  const fs::path old = fs::path(staging_).replace_extension(".old");
  const bool replaces = CheckDestination();
  std::error_code error;
  std::error_code ignored;
  if (replaces) fs::rename(destination_, old, error);
  if (!error) fs::rename(staging_, destination_, error);
  if (error && replaces) fs::rename(old, destination_, ignored);
  if (error) Fail("{}: cannot write it: {}", shown_, error.message());
  if (replaces) fs::remove_all(old, ignored);
  staged_.reset();
}

}  // namespace mgs
