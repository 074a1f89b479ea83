#include "client/command_line.hpp"

#include <csignal>
#include <filesystem>
#include <iostream>

#include <CLI/CLI.hpp>

#include "client/failure.hpp"
#include "client/text.hpp"

namespace plexus::client {
namespace {

int report_failure(ExitCode code, std::string_view message) {
  if (!message.empty()) std::cerr << "plexus: " << printable(message) << '\n';
  return static_cast<int>(code);
}

}  // namespace

int run_command_line(int argc, const char* const* argv,
                     const std::function<void(CLI::App&)>& add_commands) {
  std::signal(SIGPIPE, SIG_IGN);
  CLI::App app("A BitTorrent client whose upload goes to peers who give back.", "plexus");
  try {
    app.set_version_flag("--version", "plexus " PLEXUS_VERSION);
    app.require_subcommand(1);
    if (add_commands) add_commands(app);
    app.parse(argc, argv);
    return 0;
  } catch (const CLI::ParseError& error) {
    return error.get_exit_code() == 0 ? app.exit(error)
                                      : report_failure(ExitCode::usage, error.what());
  } catch (const Failure& failure) {
    return report_failure(failure.code(), failure.what());
  } catch (const std::filesystem::filesystem_error& error) {
    return report_failure(ExitCode::disk, error.what());
  } catch (const std::exception& error) {
    return report_failure(ExitCode::other, error.what());
  }
}

}  // namespace plexus::client
