#include "client/torrent/file_choice.hpp"

#include <charconv>

#include <fmt/format.h>
#include <fnmatch.h>
#include <libtorrent/torrent_info.hpp>

#include "client/base/failure.hpp"
#include "client/base/quantities.hpp"
#include "client/base/text.hpp"

namespace plexus::client {
namespace {

// Zero if it is none.
std::size_t file_number(std::string_view text) {
  text = trim(text);
  std::size_t number = 0;
  const char* end = text.data() + text.size();
  return std::from_chars(text.data(), end, number).ptr == end ? number : 0;
}

bool mark_numbers(const std::string& term, std::vector<bool>& chosen) {
  std::vector<bool> marked = chosen;
  for (const std::string& range : split(term, ',')) {
    const std::size_t dash = range.find('-');
    const std::size_t first = file_number(range.substr(0, dash));
    const std::size_t last = file_number(range.substr(dash + 1));  // with no dash, the first again
    if (first == 0 || last < first || last > chosen.size()) return false;
    for (std::size_t number = first; number <= last; ++number) marked[number - 1] = true;
  }
  chosen = marked;
  return !term.empty();
}

// The term may stand for any run of whole names in the path.
bool path_matches(const std::string& path, std::string term) {
  if (term.ends_with('/')) term.pop_back();
  if (("/" + path + "/").find("/" + term + "/") != std::string::npos) return true;
  return ::fnmatch(term.c_str(), path.c_str(), FNM_LEADING_DIR) == 0 ||
         ::fnmatch(("*/" + term).c_str(), path.c_str(), FNM_LEADING_DIR) == 0;
}

}  // namespace

std::vector<ListedFile> choose_files(const std::vector<ListedFile>& files,
                                     const std::vector<std::string>& terms) {
  std::vector<bool> chosen(files.size(), terms.empty());
  for (const std::string& term : terms) {
    if (mark_numbers(term, chosen)) continue;
    bool matched = false;
    for (std::size_t i = 0; i < files.size(); ++i) {
      if (path_matches(composed(files[i].path), composed(term))) chosen[i] = matched = true;
    }
    if (!matched) {
      throw Failure(
          ExitCode::usage,
          fmt::format("--files {} does not match the torrent's {}; 'plexus info' lists them",
                      quote(term), format_count(std::ssize(files), "file")));
    }
  }
  std::vector<ListedFile> result;
  for (std::size_t i = 0; i < files.size(); ++i) {
    if (chosen[i]) result.push_back(files[i]);
  }
  return result;
}

std::vector<ListedFile> choose_files(const Metadata& metadata,
                                     const std::vector<std::string>& terms) {
  if (terms.empty()) return list_files(*metadata);
  std::vector<ListedFile> files = choose_files(list_files(*spelled(metadata)), terms);
  for (ListedFile& file : files)
    file.path = metadata->files().file_path(lt::file_index_t(file.index));
  return files;
}

}  // namespace plexus::client
