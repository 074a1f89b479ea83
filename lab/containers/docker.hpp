// Talking to Docker through its command line. Errors are client::Failure.
#pragma once

#include <string>
#include <vector>

#include "lab/system/process.hpp"

namespace plexus::lab {

using Command = std::vector<std::string>;

// Out of reach of the terminal's Ctrl-C, which would leave its work half done.
ProcessResult try_command(const Command& command);
// Its standard output.
std::string run_command(const Command& command);
[[noreturn]] void fail_run(const std::string& message);
[[noreturn]] void fail_command(const Command& command, const ProcessResult& result);
std::vector<std::string> words_of(const std::string& text);

void require_docker();
// "docker compose" or "docker-compose".
Command find_compose();

// plexus-lab- and eight random digits.
std::string unique_name();

// Makes an image of this program, tc, ip and the other programs named, with their libraries.
void build_image(const std::string& tag, const std::vector<std::string>& programs);
// plexus lab image: with whichever other clients are installed.
void build_full_image(const std::string& tag);

}  // namespace plexus::lab
