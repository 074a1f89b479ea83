// Child processes and scratch folders, for the lab, the benchmarks and the tests.
#pragma once

#include <csignal>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "choker/units.hpp"

namespace plexus::lab {

struct ProcessOptions {
  std::filesystem::path input = "/dev/null";
  std::filesystem::path output;  // appended to; empty: ours
  std::filesystem::path errors;  // likewise; may be the same file
  std::filesystem::path working_folder;
  std::vector<std::string> environment;  // NAME=value, over ours
  bool own_group = false;                // the terminal's Ctrl-C does not reach it
  int orphan_signal = SIGKILL;           // that it gets when the thread that started it ends
};

// A child process, run without a shell. It is killed when this object is destroyed, and when the
// thread that started it ends, however that happens.
class Process {
 public:
  // Looks the program up in PATH. Throws Failure if it cannot be started.
  explicit Process(const std::vector<std::string>& command, const ProcessOptions& options = {});
  Process(Process&& other) noexcept;
  Process& operator=(Process&& other) noexcept;
  ~Process();

  [[nodiscard]] int id() const { return id_; }
  // Does nothing once the child has been waited for.
  void signal(int number);
  // These give the exit code, or 128 plus the signal that ended it.
  int wait();
  std::optional<int> wait_for(choker::Duration patience);
  [[nodiscard]] bool running() { return !wait_for({}); }

 private:
  void reap(int flags);

  int id_ = 0;
  std::optional<int> exit_code_;
};

struct ProcessResult {
  int exit_code = 0;
  std::string output;
  std::string errors;
};

// Runs a command to its end, collecting what it writes. Past its patience it is killed.
ProcessResult run_process(const std::vector<std::string>& command, ProcessOptions options = {},
                          choker::Duration patience = std::chrono::hours(1));

// In PATH, or in sbin, which an ordinary user's PATH lacks.
std::optional<std::filesystem::path> find_program(const std::string& name);
inline bool is_installed(const std::string& name) { return find_program(name).has_value(); }

// A new, private folder that is removed with all it holds.
class TemporaryFolder {
 public:
  TemporaryFolder();
  ~TemporaryFolder();
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  std::filesystem::path operator/(const std::filesystem::path& name) const { return path_ / name; }

 private:
  std::filesystem::path path_;
};

}  // namespace plexus::lab
