// An option that would do nothing gets a warning, in the commands and the daemon alike.
#include "tests/support/daemon.hpp"

namespace plexus::test {
namespace {

// The options that were warned of, each in an event and on standard error.
Arguments idle_in(Running& running) {
  running.await("listening");
  Arguments options;
  for (const Json& event : running.events("warning")) {
    const std::string message = event["message"];
    CHECK(contains(running.errors(), "plexus: warning: " + message + "\n"));
    options.push_back(message.substr(0, message.find(" does nothing ")));
  }
  return options;
}

Arguments idle_in(const std::string& command, const Arguments& options,
                  const std::string& configuration = "") {
  Workspace space;
  write_file(space / ".config/plexus/config.toml", configuration);
  if (command == "daemon") return idle_in(Daemon(space, options).process());
  write_file(space / "origin/album", "data");
  space.create();
  Running running = space.start(
      Arguments{command, "album.torrent", "-d", command == "seed" ? "origin" : "copy"} + options);
  return idle_in(running);
}

TEST_CASE("an option that would do nothing is named and the command goes on") {
  const std::string command = GENERATE("get", "seed", "daemon");
  CAPTURE(command);
  CHECK(idle_in(command, {"--ring-port", "7000", "--ring-invitation", "none", "--dht-node",
                          "127.0.0.1:1", "--dht", "--lsd", "--port-mapping", "--quiet"}) ==
        Arguments{"--ring-port", "--ring-invitation", "--dht-node", "--dht", "--lsd",
                  "--port-mapping", "--quiet"});
  CHECK(idle_in(command, {"--choker", "stock", "--drain-cap", "1.25"},
                "strict = true\ndrain-expiry = '1d'\nring-port = 7000") ==
        Arguments{"--ring-port", "--strict", "--drain-cap", "--drain-expiry"});
  CHECK(idle_in(command, {"--drain-cap", "0", "--drain-expiry", "1d"}) ==
        Arguments{"--drain-expiry"});
}

TEST_CASE("an option that works or is meant for another command gets no warning") {
  const std::string command = GENERATE("get", "seed", "daemon");
  CAPTURE(command);
  CHECK(idle_in(command, {"--strict", "--drain-cap", "2", "--drain-expiry", "1d", "--no-dht"},
                "sequential = true\ntimeout = '1h'\nstall-timeout = '5m'\ndownload-limit = "
                "'1M'\ndht = true\npeers = true\nrpc-host = 'nas'")
            .empty());
}

TEST_CASE("the options of a download are idle in seed unless it has a link to resolve") {
  const Arguments options{"--download-limit", "1M", "--timeout", "2h", "--stall-timeout", "1h"};
  CHECK(idle_in("seed", options + Arguments{"--sequential"}) ==
        Arguments{"--sequential", "--download-limit", "--timeout", "--stall-timeout"});
  CHECK(idle_in("seed", Arguments{std::string(40, 'a')} + options).empty());
  CHECK(idle_in("get", options + Arguments{"--sequential"}).empty());
  CHECK(idle_in("get", {"--timeout", "1h", "--stall-timeout", "2h"}) ==
        Arguments{"--stall-timeout"});
}

TEST_CASE("a warning about an option leaves the result and the exit code as they were") {
  Workspace space;
  space.write_album();
  space.create();
  const auto result = space.run({"get", "album.torrent", "-d", "origin", "--quiet", "--peers"});
  CHECK(result.exit_code == 0);
  CHECK(result.errors == "plexus: warning: --peers does nothing with --quiet\n");
  CHECK(result.output.ends_with("album\n"));
}

TEST_CASE("an option that asks for protection is refused where it would give none") {
  Workspace space;
  CHECK(space.run({"get", std::string(40, 'a'), "--ring-only"}).exit_code == 2);
  CHECK(space
            .run({"daemon", "--no-discovery", "--listen", "127.0.0.1:0", "--rpc", "127.0.0.1:0",
                  "--rpc-user", "ali"})
            .exit_code == 2);
}

}  // namespace
}  // namespace plexus::test
