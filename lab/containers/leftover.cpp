#include "lab/containers/leftover.hpp"

#include <iostream>
#include <thread>

#include <fmt/format.h>

#include "client/base/text.hpp"
#include "lab/containers/docker.hpp"

namespace plexus::lab {
namespace {

constexpr int orphaned = SIGUSR1;

// False once there is nothing to remove. By label, which also finds what a failed start left.
bool try_removing(std::string_view kind, const std::string& name) {
  const auto listed = [](const Command& list, const std::string& filter) {
    return words_of(try_command(joined(list, {"--quiet", "--filter", filter})).output);
  };
  if (kind == Leftover::image) {
    if (listed({"docker", "images"}, "reference=" + name).empty()) return false;
    try_command({"docker", "image", "rm", name});
    return true;
  }
  const std::string label =
      fmt::format("label=com.docker.{}={}",
                  kind == Leftover::stack ? "stack.namespace" : "compose.project", name);
  const auto containers = listed({"docker", "ps", "--all"}, label);
  const auto networks = listed({"docker", "network", "ls"}, label);
  if (containers.empty() && networks.empty()) return false;
  if (kind == Leftover::stack) {
    try_command({"docker", "stack", "rm", name});
  } else {
    if (!containers.empty()) try_command(joined({"docker", "rm", "--force"}, containers));
    if (!networks.empty()) try_command(joined({"docker", "network", "rm"}, networks));
  }
  return true;
}

void clear_away(std::string_view kind, const std::string& name) noexcept {
  try {
    for (int tries = 0; tries < 120; ++tries) {
      if (!try_removing(kind, name)) return;
      if (tries > 0) std::this_thread::sleep_for(std::chrono::milliseconds(500));
    }
  } catch (const std::exception& error) {
    std::cerr << "plexus: " << client::printable(error.what()) << '\n';
  }
  std::cerr << "plexus: could not remove Docker's " << kind << ' ' << name << '\n';
}

}  // namespace

Leftover::Leftover(std::string_view kind)
    : kind_(kind),
      name_(unique_name()),
      janitor_({"/proc/self/exe", "lab", "janitor", std::string(kind), name_},
               {.output = "/dev/null",
                .errors = "/dev/null",
                .own_group = true,
                .orphan_signal = orphaned}) {}

Leftover::~Leftover() { clear_away(kind_, name_); }

void serve_as_janitor(const std::string& kind, const std::string& name) {
  sigset_t awaited;
  sigemptyset(&awaited);
  sigaddset(&awaited, orphaned);
  sigprocmask(SIG_BLOCK, &awaited, nullptr);
  int number = 0;
  sigwait(&awaited, &number);
  std::this_thread::sleep_for(std::chrono::seconds(2));  // the engine finishes what it was asked
  clear_away(kind, name);
}

}  // namespace plexus::lab
