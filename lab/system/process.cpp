#include "lab/system/process.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdlib>
#include <thread>

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/base/text.hpp"

namespace plexus::lab {

using namespace client;

namespace {

std::vector<char*> c_strings(const std::vector<std::string>& strings) {
  std::vector<char*> pointers;
  pointers.reserve(strings.size() + 1);
  for (const std::string& text : strings) pointers.push_back(const_cast<char*>(text.c_str()));
  pointers.push_back(nullptr);
  return pointers;
}

std::vector<std::string> environment_with(const std::vector<std::string>& settings) {
  std::vector<std::string> all = settings;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view ours = *entry;
    const auto same_name = [&](const std::string& setting) {
      return setting.starts_with(ours.substr(0, ours.find('=') + 1));
    };
    if (std::none_of(settings.begin(), settings.end(), same_name)) all.emplace_back(ours);
  }
  return all;
}

bool redirect(int target, const std::filesystem::path& path, int flags) {
  if (path.empty()) return true;
  const int file = ::open(path.c_str(), flags, 0666);
  return file == target || (file >= 0 && ::dup2(file, target) >= 0 && ::close(file) == 0);
}

// Between fork and exec, where nothing may allocate. Returns only on failure.
void become(char* const* command, char* const* environment, const ProcessOptions& options,
            pid_t parent) {
  ::prctl(PR_SET_PDEATHSIG, options.orphan_signal);
  if (::getppid() != parent) return;
  if (options.own_group) ::setpgid(0, 0);
  for (const int number : {SIGINT, SIGTERM, SIGHUP, SIGPIPE}) std::signal(number, SIG_DFL);
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, nullptr);
  constexpr int append = O_WRONLY | O_CREAT | O_APPEND;
  if (redirect(STDIN_FILENO, options.input, O_RDONLY) &&
      redirect(STDOUT_FILENO, options.output, append) &&
      redirect(STDERR_FILENO, options.errors, append) &&
      (options.working_folder.empty() || ::chdir(options.working_folder.c_str()) == 0)) {
    // Asio's sockets would otherwise stay open in the child.
    ::close_range(STDERR_FILENO + 1, ~0U, CLOSE_RANGE_CLOEXEC);
    ::execvpe(command[0], command, environment);
  }
}

}  // namespace

Process::Process(const std::vector<std::string>& command, const ProcessOptions& options) {
  const auto fail = [&](int error) {
    throw Failure(ExitCode::other,
                  "cannot run " + command.at(0) + ": " + std::generic_category().message(error));
  };
  const std::vector<std::string> environment = environment_with(options.environment);
  const std::vector<char*> arguments = c_strings(command);
  const std::vector<char*> variables = c_strings(environment);

  // The child reports a failure through this pipe; a successful exec closes it.
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) fail(errno);
  const Descriptor reader(ends[0]);
  int error = 0;
  {
    const Descriptor writer(ends[1]);
    const pid_t parent = ::getpid();
    id_ = ::fork();
    if (id_ < 0) fail(errno);
    if (id_ == 0) {
      become(arguments.data(), variables.data(), options, parent);
      error = errno;
      ::_exit(::write(writer.get(), &error, sizeof error) > 0 ? 127 : 126);
    }
  }
  if (TEMP_FAILURE_RETRY(::read(reader.get(), &error, sizeof error)) > 0) {
    wait();
    fail(error);
  }
}

Process::Process(Process&& other) noexcept
    : id_(other.id_), exit_code_(std::exchange(other.exit_code_, 0)) {}

Process& Process::operator=(Process&& other) noexcept {
  std::swap(id_, other.id_);
  std::swap(exit_code_, other.exit_code_);
  return *this;
}

Process::~Process() {
  signal(SIGKILL);
  wait();
}

void Process::signal(int number) {
  if (!exit_code_) ::kill(id_, number);
}

void Process::reap(int flags) {
  if (exit_code_) return;
  int status = 0;
  const auto reaped = TEMP_FAILURE_RETRY(::waitpid(id_, &status, flags));
  if (reaped < 0) exit_code_ = -1;
  if (reaped > 0) exit_code_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

int Process::wait() {
  reap(0);
  return exit_code_.value_or(-1);
}

std::optional<int> Process::wait_for(choker::Duration patience) {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  for (reap(WNOHANG); !exit_code_ && std::chrono::steady_clock::now() < deadline; reap(WNOHANG)) {
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  return exit_code_;
}

ProcessResult run_process(const std::vector<std::string>& command, ProcessOptions options,
                          choker::Duration patience) {
  const TemporaryFolder folder;
  options.output = folder / "output";
  options.errors = folder / "errors";
  Process child(command, options);
  if (!child.wait_for(patience)) child.signal(SIGKILL);
  return {child.wait(), read_file(options.output), read_file(options.errors)};
}

std::optional<std::filesystem::path> find_program(const std::string& name) {
  const char* path = std::getenv("PATH");
  const std::string folders = std::string(path != nullptr ? path : "") + ":/usr/sbin:/sbin";
  for (const std::filesystem::path folder : split(folders, ':')) {
    if (::access((folder / name).c_str(), X_OK) == 0) return folder / name;
  }
  return std::nullopt;
}

TemporaryFolder::TemporaryFolder() {
  std::string name = std::filesystem::temp_directory_path() / "plexus-XXXXXX";
  if (::mkdtemp(name.data()) == nullptr) fail_on_disk("make the folder", name, errno);
  path_ = name;
}

TemporaryFolder::~TemporaryFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

}  // namespace plexus::lab
