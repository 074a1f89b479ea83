#include <CLI/CLI.hpp>

#include "client/cli/commands/ring_commands.hpp"
#include "client/cli/options/options.hpp"

namespace plexus::client {

void add_ring_commands(CLI::App& app,
                       const std::function<std::function<Options()>(CLI::App&)>& add_route) {
  CLI::App& ring = *app.add_subcommand("ring", "Run a ring, on which members find each other");
  ring.require_subcommand(1);
  const auto arguments = std::make_shared<RingArguments>();
  const auto add_command = [&](const char* name, const char* help, auto run) -> CLI::App& {
    return *ring.add_subcommand(name, help)->callback([arguments, run] { run(*arguments); });
  };
  const auto add_ring_file = [&](CLI::App& command) {
    command.add_option("--ring", arguments->ring, "The ring.toml")->required()->type_name("FILE");
  };
  const auto add_key_file = [&](CLI::App& command) {
    command.add_option("--key", arguments->key, "An authority's key")
        ->required()
        ->type_name("FILE");
  };

  CLI::App& init = add_command("init", "Make a ring file and its authorities' keys", run_ring_init);
  init.add_option("DIR", arguments->folder, "Where they go")->required()->type_name("");
  init.add_option("--authority", arguments->authorities, "Where members reach one; repeatable")
      ->required()
      ->type_name("ADDR:PORT");
  init.add_flag("--invitation-only", arguments->invitation_only, "Admit only with an invitation");

  CLI::App& authority = add_command("authority", "Run one authority", run_ring_authority);
  add_ring_file(authority);
  add_key_file(authority);
  authority.add_option("--state", arguments->state, "For its list of members")->type_name("DIR");
  authority.add_option("--listen", arguments->listen, "If not the ring file's, as behind a NAT")
      ->type_name("ADDR:PORT");

  CLI::App& invite = add_command("invite", "Make an invitation", run_ring_invite);
  add_ring_file(invite);
  add_key_file(invite);
  invite.add_option("--seats", arguments->seats, "How many keys it admits (default: 1)")
      ->check(CLI::Range(1, 65'535).description(""));
  invite.add_option("--valid-for", arguments->valid_for, "Default: 30d")->type_name("DURATION");
  invite.add_option("-o,--output", arguments->output, "Default: standard output")
      ->type_name("FILE");

  CLI::App& status = *ring.add_subcommand("status", "Ask each authority how things stand");
  add_ring_file(status);
  status.add_flag("--json", arguments->json, "As one JSON object");
  status.callback(
      [arguments, options = add_route(status)] { run_ring_status(*arguments, options()); });
}

}  // namespace plexus::client
