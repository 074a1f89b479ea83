#include "client/daemon/library/journal.hpp"

#include <cerrno>
#include <fstream>

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include "client/base/failure.hpp"

namespace plexus::client::daemon {
namespace {

constexpr int journal_version = 1;

std::string journal_head() { return json_text({{"version", journal_version}}) + "\n"; }

void check_journal_head(const std::string& line, const std::filesystem::path& path) {
  const Json head = Json::parse(line, nullptr, false);
  if (!head.is_object() || !head.value("version", Json()).is_number_integer()) {
    throw Failure(ExitCode::bad_input,
                  fmt::format("{} is damaged: its first line should be {}", path.string(),
                              json_text({{"version", journal_version}})));
  }
  if (head["version"] != journal_version) {
    throw Failure(ExitCode::bad_input, path.string() + " is from a later version of Plexus");
  }
}

}  // namespace

void Journal::Entries::put(const std::string& key, const Json& value) {
  text_ += fmt::format("[{},{}]\n", json_text(key), json_text(value));
  ++count_;
}

Journal::Journal(std::filesystem::path path, const Visit& visit) : path_(std::move(path)) {
  if (!std::filesystem::exists(path_)) replace({});
  std::ifstream file(path_, std::ios::binary);
  std::string line;
  if (!file || std::getline(file, line).bad()) fail_on_disk("read", path_, errno);
  check_journal_head(line, path_);

  bool damaged = false;
  bool cut_short = file.eof();
  std::size_t whole_length = line.size() + 1;
  while (std::getline(file, line)) {
    // A last line without its end was being written at a crash, and was never confirmed.
    if ((cut_short = file.eof())) break;
    whole_length += line.size() + 1;
    ++size_;
    try {
      const Json entry = Json::parse(line);
      visit(entry.at(0).get_ref<const std::string&>(), entry.at(1));
    } catch (const std::exception&) {
      damaged = true;
    }
  }
  if (file.bad()) fail_on_disk("read", path_, errno);
  if (damaged) {
    damaged_copy_ = path_.string() + ".damaged";
    write_atomically(damaged_copy_, read_file(path_));
  }
  if (cut_short && size_ == 0) {
    replace({});
  } else if (cut_short) {
    std::filesystem::resize_file(path_, whole_length);
  }
}

void Journal::append(const Entries& entries) {
  const Descriptor file(::open(path_.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC));
  if (!file) fail_on_disk("write", path_, errno);
  const off_t length = ::lseek(file.get(), 0, SEEK_END);
  std::string_view rest = entries.text_;
  while (!rest.empty()) {
    const ssize_t written = ::write(file.get(), rest.data(), rest.size());
    if (written < 0 && errno != EINTR) break;
    if (written > 0) rest.remove_prefix(static_cast<std::size_t>(written));
  }
  if (!rest.empty() || (::fdatasync(file.get()) != 0 && errno != EINVAL)) {
    const int error = errno;
    // Half a line would spoil the one that follows it.
    if (::ftruncate(file.get(), length) != 0) fail_on_disk("shorten", path_, errno);
    fail_on_disk("write", path_, error);
  }
  size_ += entries.count_;
}

void Journal::replace(const Entries& entries) {
  write_atomically(path_, journal_head() + entries.text_);
  size_ = entries.count_;
}

}  // namespace plexus::client::daemon
