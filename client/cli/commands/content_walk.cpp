#include "client/cli/commands/content_walk.hpp"

#include <algorithm>
#include <cerrno>
#include <set>

#include <fnmatch.h>
#include <unistd.h>

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/base/text.hpp"

namespace plexus::client {
namespace {

namespace fs = std::filesystem;

bool matches_pattern(std::string pattern, const fs::path& below, bool is_folder) {
  if (pattern.ends_with('/')) {
    if (!is_folder) return false;
    pattern.pop_back();
  }
  const bool is_path = pattern.find('/') != std::string::npos;
  if (pattern.starts_with("./")) pattern.erase(0, 2);
  const std::string subject = is_path ? below : below.filename();
  // Many names have brackets, which a pattern would take for a set of letters.
  return pattern == subject || ::fnmatch(pattern.c_str(), subject.c_str(), FNM_PATHNAME) == 0;
}

// mktorrent takes several patterns with commas between them, but a name may hold a comma too.
bool matches_exclusion(const std::string& text, const fs::path& below, bool is_folder) {
  std::size_t start = 0;
  for (std::size_t end = 0; end <= text.size(); ++end) {
    if (end < text.size() && (text[end] != ',' || (end > 0 && text[end - 1] == '\\'))) continue;
    if (matches_pattern(text.substr(start, end - start), below, is_folder)) return true;
    start = end + 1;
  }
  return text.find(',') != std::string::npos && matches_pattern(text, below, is_folder);
}

class ContentWalk {
 public:
  ContentWalk(const fs::path& content, fs::path output, const std::vector<std::string>& excluded)
      : parent_(content.parent_path()),
        top_(content.filename()),
        output_(std::move(output)),
        excluded_(excluded),
        unmatched_(excluded.begin(), excluded.end()) {}

  Content run() && {
    add(top_);
    std::sort(content_.files.begin(), content_.files.end(),
              [](const ContentFile& a, const ContentFile& b) { return a.path < b.path; });
    for (const std::string& pattern : unmatched_) {
      content_.warnings.push_back("--exclude " + quote(pattern) + " matches nothing in " +
                                  quote(top_.native()));
    }
    return std::move(content_);
  }

 private:
  void add(const fs::path& name) {
    const fs::path path = parent_ / name;
    std::error_code error;
    const fs::file_status status = fs::status(path, error);
    if (is_excluded(name, fs::is_directory(status)) || fs::equivalent(path, output_, error)) return;
    if (!fs::is_regular_file(status) && !fs::is_directory(status)) {
      return content_.warnings.push_back("left out " + quote(name.native()) +
                                         ", which is neither a file nor a folder");
    }
    if (::access(path.c_str(), R_OK) != 0) fail_on_disk("read", path, errno);
    if (const std::string last = name.filename(); valid_utf8(last) != last) {
      content_.warnings.push_back("the name " + quote(name.native()) +
                                  " is not UTF-8, so other systems may rewrite it");
    }
    if (fs::is_directory(status)) return add_folder(name);
    content_.files.push_back({name, static_cast<choker::Bytes>(fs::file_size(path)),
                              (status.permissions() & fs::perms::owner_exec) != fs::perms::none});
  }

  void add_folder(const fs::path& name) {
    const fs::path real = fs::canonical(parent_ / name);
    if (!ancestors_.insert(real).second) {
      throw Failure(ExitCode::bad_input, quote(name.native()) + " links to a folder that holds it");
    }
    std::set<fs::path> children;
    for (const auto& entry : fs::directory_iterator(real)) children.insert(entry.path().filename());
    for (const fs::path& child : children) add(name / child);
    ancestors_.erase(real);
  }

  bool is_excluded(const fs::path& name, bool is_folder) {
    if (name == top_) return false;
    bool excluded = false;
    for (const std::string& pattern : excluded_) {
      if (!matches_exclusion(pattern, name.lexically_relative(top_), is_folder)) continue;
      unmatched_.erase(pattern);
      excluded = true;
    }
    return excluded;
  }

  fs::path parent_;
  fs::path top_;
  fs::path output_;
  std::vector<std::string> excluded_;
  std::set<std::string> unmatched_;
  std::set<fs::path> ancestors_;
  Content content_;
};

}  // namespace

Content walk_content(const fs::path& content, const fs::path& output,
                     const std::vector<std::string>& excluded) {
  return ContentWalk(content, output, excluded).run();
}

}  // namespace plexus::client
