#include "client/cli/command_line.hpp"

#include <csignal>
#include <cstdlib>
#include <filesystem>

#include <CLI/CLI.hpp>

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/base/quantities.hpp"
#include "client/base/signals.hpp"
#include "client/base/text.hpp"
#include "client/cli/commands/commands.hpp"
#include "client/cli/commands/ring_commands.hpp"
#include "client/cli/display/display.hpp"
#include "client/cli/display/terminal.hpp"
#include "client/cli/options/idle_options.hpp"

namespace plexus::client {
namespace {

using OptionFilter = std::function<bool(const OptionSpec&)>;

constexpr const char* source_help = "A .torrent file or URL, a magnet link, an info-hash, or -";

void add_table_options(CLI::App& command, const OptionFilter& wanted) {
  for (const OptionSpec& spec : option_table()) {
    if (!wanted(spec)) continue;
    const std::string name = (spec.name == "dir" ? "-d,--" : "--") + spec.name;
    if (spec.kind == OptionSpec::Kind::flag) {
      command.add_flag(name)->description(spec.help)->group(spec.group)->disable_flag_override();
      command.add_flag("--" + opposite_flag(spec.name))->group("")->disable_flag_override();
    } else {
      command.add_option(name)
          ->description(spec.help)
          ->group(spec.group)
          ->type_name(spec.placeholder)
          ->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
    }
  }
  command.add_option("--config")
      ->description("Read options from this file, not ~/.config/plexus/config.toml")
      ->type_name("FILE");
}

Options configured_options(const CLI::App& command) {
  Options options;
  if (const auto& named = command.get_option("--config")->results(); !named.empty()) {
    read_configuration(named.back(), options);
  } else if (const auto folder = xdg_folder("XDG_CONFIG_HOME", ".config"); !folder.empty()) {
    std::error_code ignored;
    const std::filesystem::path file = folder / "config.toml";
    if (std::filesystem::exists(file, ignored)) read_configuration(file, options);
  }
  return options;
}

Options with_arguments(const CLI::App& command, Options options) {
  for (const OptionSpec& spec : option_table()) {
    const CLI::Option* given = command.get_option_no_throw("--" + spec.name);
    // A command may have an option of its own by the same name, as info has --json.
    if (given == nullptr || given->get_group() != spec.group) continue;
    try {
      if (spec.kind != OptionSpec::Kind::flag) {
        if (!given->empty()) spec.apply(options, given->results());
      } else if (!given->empty() || command.count("--" + opposite_flag(spec.name)) > 0) {
        spec.apply(options, {given->empty() ? "false" : "true"});
      }
    } catch (const Failure& failure) {
      throw Failure(ExitCode::usage, "--" + spec.name + ": " + failure.what());
    }
  }
  return options;
}

// The options of a command that joins swarms, after a warning for each that would do nothing.
Options swarm_options(const CLI::App& command, const Options& configured,
                      const std::vector<std::string>& sources = {}) {
  Invocation invocation{.command = command.get_name(),
                        .sources = sources,
                        .options = with_arguments(command, configured)};
  for (const CLI::Option* option : command.parse_order()) {
    for (const std::string& name : option->get_lnames()) invocation.typed.insert("--" + name);
  }
  for (const std::string& warning : idle_option_warnings(invocation)) {
    const auto display =
        invocation.options.json ? make_json_display() : make_text_display(false, true);
    display->event({"warning", Event::Level::warning, warning});
  }
  return std::move(invocation.options);
}

// For a command that only fetches a URL or asks a ring. Returns what reads the options.
std::function<Options()> add_route_options(CLI::App& command) {
  add_table_options(command, sets_route);
  return [&command] { return with_arguments(command, configured_options(command)); };
}

const CLI::Option* add_sources(CLI::App& command, const char* name) {
  return command.add_option(name)
      ->description(source_help)
      ->required()
      ->expected(1, CLI::detail::expected_max_vector_size)
      ->allow_extra_args();
}

bool is_for_daemon(const OptionSpec& spec) { return spec.group == "Daemon"; }

void add_get_and_seed(CLI::App& app) {
  CLI::App* get = app.add_subcommand("get", "Download, resuming and mending what is there");
  const CLI::Option* sources = add_sources(*get, "SOURCE");
  add_table_options(*get, std::not_fn(is_for_daemon));
  get->callback(
      [=] { run_get(sources->results(), swarm_options(*get, configured_options(*get))); });

  CLI::App* seed = app.add_subcommand("seed", "Check the data, and seed until stopped");
  const CLI::Option* torrents = add_sources(*seed, "TORRENT");
  add_table_options(*seed, std::not_fn(is_for_daemon));
  seed->callback([=] {
    // The file's goals are meant for downloads.
    Options options = configured_options(*seed);
    options.seed_ratio.reset();
    options.seed_time = options.timeout = options.stall_timeout = std::nullopt;
    run_seed(torrents->results(), swarm_options(*seed, options, torrents->results()));
  });
}

StreamOptions stream_options(const CLI::App& command) {
  StreamOptions stream;
  const auto read = [&](const std::string& name, auto& field, auto parse) {
    try {
      for (const std::string& value : command.get_option(name)->results()) field = parse(value);
    } catch (const Failure& failure) {
      throw Failure(ExitCode::usage, name + ": " + failure.what());
    }
  };
  read("--http", stream.http, parse_endpoint);
  read("--play", stream.player, trim);
  read("--read-timeout", stream.read_timeout, parse_duration);
  return stream;
}

void add_stream(CLI::App& app) {
  CLI::App* stream = app.add_subcommand("stream", "Download, and meanwhile serve to a player");
  const CLI::Option* source = stream->add_option("SOURCE")->description(source_help)->required();
  const auto add = [&](const char* name, const char* placeholder, const char* help) {
    stream->add_option(name)->description(help)->group("Streaming")->type_name(placeholder);
  };
  add("--http", "ADDR:PORT", "Serve here (default: a free port on loopback)");
  add("--play", "COMMAND", "Open this player, such as mpv");
  add("--read-timeout", "DURATION", "Fail a read that nobody serves (default: 60s; 0: never)");
  add_table_options(*stream, [](const OptionSpec& spec) {
    return !is_for_daemon(spec) || spec.name == "rpc-user" || spec.name == "rpc-password-file" ||
           spec.name == "rpc-host";
  });
  stream->callback([=] {
    run_stream(source->results().at(0), swarm_options(*stream, configured_options(*stream)),
               stream_options(*stream));
  });
}

void add_daemon_and_status(CLI::App& app) {
  CLI::App* daemon = app.add_subcommand("daemon", "Keep many torrents, under Transmission's RPC");
  add_table_options(*daemon, [](const OptionSpec& spec) {
    return spec.name != "files" && spec.name != "peers" && !spec.name.ends_with("timeout");
  });
  daemon->callback([=] { run_daemon(swarm_options(*daemon, configured_options(*daemon))); });

  CLI::App* status =
      app.add_subcommand("status", "Show a daemon's torrents, and who is served why");
  add_table_options(*status, [](const OptionSpec& spec) {
    return spec.name == "rpc" || spec.name == "rpc-user" || spec.name == "rpc-password-file" ||
           spec.name == "json";
  });
  status->get_option("--json")->description("As one JSON object");
  status->callback([=] { run_status(with_arguments(*status, configured_options(*status))); });
}

void add_create(CLI::App& app) {
  const auto options = std::make_shared<CreateOptions>();
  CLI::App* create = app.add_subcommand("create", "Make a torrent, and print its magnet link");
  create->add_option("PATH", options->content, "A file or folder")->required()->type_name("");
  create->add_option("-o,--output", options->output, "The torrent to write, or -")
      ->required()
      ->type_name("FILE");
  create->add_option("--format", options->format, "Every client reads v1, the default")
      ->check(CLI::IsMember({"v1", "v2", "hybrid"}))
      ->type_name("NAME");
  create->add_option("-t,--tracker", options->trackers, "Repeatable; tried in this order")
      ->allow_extra_args(false)
      ->type_name("URL");
  create->add_option("--web-seed", options->web_seeds, "Repeatable")
      ->allow_extra_args(false)
      ->type_name("URL");
  create->add_option("--piece-size", options->piece_size, "16K to 128M (default: by the size)")
      ->type_name("SIZE");
  create->add_option("--comment", options->comment);
  create->add_option("--source", options->source, "The tag that a private tracker asks for");
  create->add_option("--exclude", options->excluded, "Leave out such names or paths; repeatable")
      ->allow_extra_args(false)
      ->type_name("PATTERN");
  create->add_flag("--keep-attributes", options->keep_attributes,
                   "Mark executable files, which changes the hash");
  create->add_flag("--private", options->is_private, "Peers come from the trackers alone");
  create->add_flag("--json", options->json, "Print what 'info --json' would");
  create->callback([=] {
    exit_on_signal(ExitCode::interrupted);
    run_create(*options);
  });
}

void add_info_and_verify(CLI::App& app) {
  CLI::App* info = app.add_subcommand("info", "Describe a torrent without joining its swarm");
  const CLI::Option* source = info->add_option("SOURCE")->description(source_help)->required();
  const CLI::Option* json = info->add_flag("--json")->description("As one JSON object");
  info->callback([=, options = add_route_options(*info)] {
    run_info(source->results().at(0), options(), json->as<bool>());
  });

  CLI::App* verify = app.add_subcommand("verify", "Name missing and damaged files");
  const CLI::Option* torrent =
      verify->add_option("TORRENT")->description("A .torrent file or URL, or -")->required();
  add_table_options(*verify, [](const OptionSpec& spec) {
    return spec.name == "dir" || spec.name == "files" || spec.name == "json" ||
           spec.name == "quiet" || sets_route(spec);
  });
  verify->get_option("--json")->description("As one JSON object");
  verify->callback([=] {
    exit_on_signal(ExitCode::interrupted);
    run_verify(torrent->results().at(0), with_arguments(*verify, configured_options(*verify)));
  });
}

// CLI11 repeats a misspelt option with its value, which may be a proxy's URL.
std::string without_login(std::string message) {
  const std::size_t scheme = message.find("://");
  const std::size_t at = message.rfind('@');
  if (at != std::string::npos && scheme < at) message.replace(scheme + 3, at - scheme - 3, "...");
  return message;
}

// CLI11 would only say that a subcommand is required.
std::string usage_error(const CLI::App& app, const CLI::ParseError& error) {
  if (!app.get_subcommands().empty()) {
    return without_login(error.what()) + " (see 'plexus " + app.get_subcommands()[0]->get_name() +
           " --help')";
  }
  std::string names;
  for (const CLI::App* command : app.get_subcommands({})) {
    if (!command->get_group().empty()) names += (names.empty() ? "" : ", ") + command->get_name();
  }
  const auto unknown = app.remaining();
  return (unknown.empty() ? "name a command" : quote(unknown[0]) + " is not a command") + ": " +
         names + " (see 'plexus --help')";
}

// Unless LANG ends in ".UTF-8", as under cron or in a container, libtorrent turns each character of
// a file's name that is not ASCII into a dot. LC_CTYPE keeps what is true of the terminal.
void keep_file_names_in_utf8() {
  const char* language = std::getenv("LANG");
  if (language != nullptr && std::string_view(language).ends_with(".UTF-8")) return;
  ::setenv("LC_CTYPE", language != nullptr && language[0] != 0 ? language : "C", 0);
  ::setenv("LANG", "C.UTF-8", 1);
}

int report_failure(ExitCode code, std::string_view message) {
  if (!message.empty()) print_diagnostic("plexus: " + printable(message));
  return static_cast<int>(code);
}

}  // namespace

int run_command_line(int argc, const char* const* argv,
                     const std::function<void(CLI::App&)>& add_commands) {
  // Both come back as errors from the write, which can be explained.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  keep_file_names_in_utf8();
  CLI::App app("A BitTorrent client whose upload goes to peers who give back.", "plexus");
  try {
    app.set_version_flag("--version", "plexus " PLEXUS_VERSION);
    app.require_subcommand(1);
    add_get_and_seed(app);
    add_stream(app);
    add_daemon_and_status(app);
    add_create(app);
    add_info_and_verify(app);
    add_ring_commands(app, add_route_options);
    if (add_commands) add_commands(app);
    app.parse(argc, argv);
    return 0;
  } catch (const CLI::ParseError& error) {
    return error.get_exit_code() == 0 ? app.exit(error)
                                      : report_failure(ExitCode::usage, usage_error(app, error));
  } catch (const Failure& failure) {
    return report_failure(failure.code(), failure.what());
  } catch (const std::filesystem::filesystem_error& error) {
    return report_failure(ExitCode::disk, error.path1().string() + ": " + error.code().message());
  } catch (const std::exception& error) {
    return report_failure(ExitCode::other, error.what());
  }
}

}  // namespace plexus::client
