#include "client/torrent/file_limits.hpp"

#include <unordered_map>
#include <unordered_set>

#include <fmt/format.h>
#include <libtorrent/bdecode.hpp>

#include "client/base/quantities.hpp"
#include "client/base/text.hpp"

namespace plexus::client {
namespace {

// Knows a path by its hash, so that its memory does not grow with their length.
class FileCensus {
 public:
  void count_list(const lt::bdecode_node& files) {
    for (int i = 0; i < files.list_size(); ++i) {
      const lt::bdecode_node file = files.list_at(i);
      if (file.type() != lt::bdecode_node::dict_t) continue;
      if (file.dict_find_string_value("attr").find('p') != lt::string_view::npos) continue;
      lt::bdecode_node names = file.dict_find_list("path.utf-8");
      if (!names) names = file.dict_find_list("path");
      Path folder;
      Path path;
      for (int j = 0; names && j < names.list_size(); ++j) {
        folder = path;
        path = folder / names.list_string_value_at(j);
      }
      count(folder, path);
    }
  }

  // BEP 52. The decoder has bounded the depth.
  void count_tree(const lt::bdecode_node& tree) { count_below(tree, {}); }

  [[nodiscard]] std::string excess() const {
    if (files_ > most_files) return fmt::format("has more than the limit of {} files", most_files);
    if (files_ * std::ssize(folders_) > most_files_times_folders) {
      return fmt::format("has {} files in {} folders, and the limit for so many is {} folders",
                         files_, folders_.size(), most_files_times_folders / files_);
    }
    if (clashes_ > most_namesakes * (most_namesakes - 1) / 2) {
      return fmt::format("has more files of the same name than the limit of {}", most_namesakes);
    }
    if (bytes_ <= most_path_bytes) return {};
    return "has paths that together are over the limit of " + format_size(most_path_bytes);
  }

 private:
  struct Path {
    std::size_t hash = 0;
    choker::Bytes size = 0;

    // As libtorrent compares names, roughly.
    Path operator/(lt::string_view raw) const {
      constexpr std::size_t longest_name = 240;
      const std::string name =
          lower_case(valid_utf8({raw.data(), std::min(raw.size(), longest_name)}));
      if (name.empty() || name == "." || name == "..") return *this;
      return {hash * 0x9e3779b97f4a7c15 + std::hash<std::string>()(name),
              size + std::ssize(name) + 1};
    }
  };

  void count_below(const lt::bdecode_node& tree, const Path& folder) {
    for (int i = 0; i < tree.dict_size(); ++i) {
      const auto [name, entry] = tree.dict_at(i);
      if (entry.type() != lt::bdecode_node::dict_t) continue;
      const bool is_file = entry.dict_size() == 1 && entry.dict_at(0).first.empty();
      is_file ? count(folder, folder / name) : count_below(entry, folder / name);
    }
  }

  void count(const Path& folder, const Path& path) {
    if (++files_ > most_files) return;
    bytes_ += path.size;
    folders_.insert(folder.hash);
    clashes_ += namesakes_[path.hash]++;
  }

  std::int64_t files_ = 0;
  std::int64_t clashes_ = 0;  // pairs of files
  choker::Bytes bytes_ = 0;
  std::unordered_set<std::size_t> folders_;
  std::unordered_map<std::size_t, int> namesakes_;
};

}  // namespace

std::string excess_in_files(const lt::bdecode_node& info) {
  FileCensus listed;
  if (const auto files = info.dict_find_list("files")) listed.count_list(files);
  if (std::string excess = listed.excess(); !excess.empty()) return excess;
  FileCensus in_tree;
  if (const auto tree = info.dict_find_dict("file tree")) in_tree.count_tree(tree);
  return in_tree.excess();
}

}  // namespace plexus::client
