// Running the system's programs. Errors are client::Failure.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "lab/system/process.hpp"

namespace plexus::lab {

using Command = std::vector<std::string>;

inline Command joined(Command command, const Command& more) {
  command.insert(command.end(), more.begin(), more.end());
  return command;
}

// Out of reach of the terminal's Ctrl-C, which would leave its work half done.
ProcessResult try_command(const Command& command);
// Its standard output.
std::string run_command(const Command& command);
// A line for each command of iproute2's `ip`.
void run_ip(const std::string& script);
std::vector<std::string> words_of(const std::string& text);

[[noreturn]] void fail_run(const std::string& message);
[[noreturn]] void fail_command(const Command& command, const ProcessResult& result);
// For a system call's result: "cannot DO: errno's text" if it is negative.
void require_call(long result, std::string_view to_do);

}  // namespace plexus::lab
