#include "lab/system/command.hpp"

#include <iterator>
#include <sstream>

#include <fmt/format.h>

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/base/text.hpp"

namespace plexus::lab {

ProcessResult try_command(const Command& command) {
  // Starting many containers at once can outlast docker-compose's usual minute.
  return run_process(command, {.environment = {"COMPOSE_HTTP_TIMEOUT=600"}, .own_group = true},
                     std::chrono::minutes(15));
}

void fail_run(const std::string& message) {
  throw client::Failure(client::ExitCode::other, message);
}

void fail_command(const Command& command, const ProcessResult& result) {
  const std::string_view errors = client::trim(result.errors);
  // docker-compose ends with a summary that names no cause.
  std::size_t start = errors.find("ERROR");
  if (start == std::string_view::npos) start = errors.rfind('\n') + 1;
  const std::string_view cause = errors.substr(start, errors.find('\n', start) - start);
  fail_run(fmt::format("{} failed with code {}: {}", command[0], result.exit_code, cause));
}

std::string run_command(const Command& command) {
  const ProcessResult result = try_command(command);
  if (result.exit_code != 0) fail_command(command, result);
  return result.output;
}

std::vector<std::string> words_of(const std::string& text) {
  std::istringstream stream(text);
  return {std::istream_iterator<std::string>(stream), {}};
}

void run_ip(const std::string& script) {
  const auto ip = find_program("ip");
  if (!ip) fail_run("the lab's links need the program ip; install iproute2");
  const TemporaryFolder folder;
  client::write_atomically(folder / "script", script);
  run_command({*ip, "-batch", folder / "script"});
}

void require_call(long result, std::string_view to_do) {
  if (result < 0)
    fail_run(fmt::format("cannot {}: {}", to_do, std::generic_category().message(errno)));
}

}  // namespace plexus::lab
