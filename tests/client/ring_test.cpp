// Rings of real processes.
#include <csignal>
#include <list>

#include "client/engine/ring/ring_file.hpp"
#include "client/engine/ring/ring_socket.hpp"
#include "client/engine/ring/ring_store.hpp"
#include "lab/system/process.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/content.hpp"
#include "tests/support/network.hpp"
#include "tests/support/program.hpp"

namespace plexus::test {
namespace {

namespace fs = std::filesystem;

// On ports that were free a moment ago.
Arguments authority_arguments(int count) {
  Arguments arguments;
  std::vector<std::unique_ptr<ring::UdpService>> sockets;
  for (int index = 0; index < count; ++index) {
    const ring::Address address = ring::v4_address(0x7f630001);
    sockets.push_back(client::open_ring_socket({address, 0}));
    arguments =
        arguments + Arguments{"--authority", client::describe({address, sockets.back()->port()})};
  }
  return arguments;
}

class RingSpace : public Workspace {
 public:
  explicit RingSpace(int authority_count, const Arguments& options = {}) {
    write_album();
    magnet = create().at("magnet");
    REQUIRE(run(Arguments{"ring", "init", "r"} + authority_arguments(authority_count) + options)
                .exit_code == 0);
    for (int number = 1; number <= authority_count; ++number) start_authority(number);
  }

  void start_authority(int number) {
    lab::ProcessOptions options = process_options();
    options.output = options.errors = *this / ("log-" + std::to_string(authorities.size()));
    write_file(options.errors, "");
    const std::string key = "r/authority-" + std::to_string(number) + ".key";
    Running& authority = authorities.emplace_back(
        on_ring({PLEXUS_PROGRAM, "ring", "authority", "--key", key}), options);
    REQUIRE(eventually([&] { return contains(authority.errors(), "listening"); }));
  }

  static Arguments on_ring(const Arguments& arguments) {
    return arguments + Arguments{"--ring", "r/ring.toml"};
  }

  Running& add_seed(const Arguments& arguments = {"album.torrent"}) {
    Running& member =
        members.emplace_back(start(on_ring(Arguments{"seed", "-d", "origin"} + arguments)));
    member.await("ring_joined");
    return member;
  }

  lab::ProcessResult get(const std::string& folder, const Arguments& options = {}) {
    return run(on_ring(Arguments{"get", magnet, "-d", folder, "--timeout", "120"} + options));
  }

  Json status() { return Json::parse(run(on_ring({"ring", "status", "--json"})).output); }

  std::string magnet;
  std::list<Running> authorities;
  std::list<Running> members;
};

bool is_owner_only(const fs::path& path) {
  return fs::status(path).permissions() == (fs::perms::owner_read | fs::perms::owner_write);
}

TEST_CASE("a download finds its seed through a ring and still does after a third of it is killed") {
  RingSpace space(2);
  space.write_album("other", 2);
  space.create("other");
  space.add_seed();
  for (int count = 0; count < 5; ++count) space.add_seed({"other.torrent"});
  CHECK(space.get("first").exit_code == 0);
  CHECK(space.has_copy("first"));

  space.authorities.front().stop(SIGKILL);
  for (int count = 0; count < 2; ++count) {
    space.members.back().stop(SIGKILL);
    space.members.pop_back();
  }
  CHECK(space.get("second", {"--state", "new", "--ring-only"}).exit_code == 0);
  CHECK(space.has_copy("second"));
  const Json status = space.status();
  CHECK(status["authorities"][0]["up"] == false);
  CHECK(status["authorities"][1]["members"] >= 4);
}

TEST_CASE("a daemon finds a seed through a ring and is then found there itself") {
  RingSpace space(1);
  Running& seed = space.add_seed();
  write_file(space / "watched/album.magnet", space.magnet);
  Running daemon = space.start(
      RingSpace::on_ring({"daemon", "-d", "first", "--state", "own", "--watch", "watched", "--rpc",
                          "127.0.0.1:0", "--no-discovery", "--listen", "127.99.2.1:0"}));
  daemon.await("complete");
  CHECK(seed.stop(SIGINT) == 0);
  CHECK(space.get("second", {"--state", "new"}).exit_code == 0);
  CHECK(space.has_copy("second"));
}

TEST_CASE("with no authority a killed member goes on as before and a newcomer is told why not") {
  RingSpace space(1);
  const Arguments seeding{"album.torrent", "--state", "kept", "--listen", "127.99.1.1:0"};
  const Json joined = space.add_seed(seeding).await("ring_joined");
  space.authorities.front().stop(SIGKILL);
  space.members.front().stop(SIGKILL);
  const Json again = space.add_seed(seeding).await("ring_joined");
  CHECK(again["key"] == joined["key"]);
  CHECK(again["id"] == joined["id"]);
  for (const auto& file : fs::recursive_directory_iterator(space / "kept")) {
    if (file.path().extension() == ".key") CHECK(is_owner_only(file));
  }

  Running newcomer = space.start(space.on_ring({"get", space.magnet, "-d", "new"}));
  CHECK(newcomer.await("ring_problem")["message"] == "cannot join the ring: no authority answers");
  CHECK(space.run(space.on_ring({"ring", "status"})).exit_code == 5);
  space.start_authority(1);
  CHECK(newcomer.finish() == 0);
  CHECK(space.has_copy("new"));
}

TEST_CASE("a private torrent is never announced on a ring") {
  RingSpace space(1);
  space.write_album("secret", 3);
  const std::string secret = space.create("secret", {"--private"}).at("magnet");
  space.add_seed({"secret.torrent", "album.torrent"});
  Running both = space.start(space.on_ring({"get", secret, space.magnet, "-d", "copy"}));
  REQUIRE(eventually([&] { return fs::exists(space / "copy/album") && space.has_copy("copy"); }));
  CHECK(space.run(space.on_ring({"get", secret, "-d", "late", "--timeout", "4"})).exit_code == 5);
  CHECK(both.events("metadata").size() == 1);
}

TEST_CASE("a closed ring admits with an invitation and its seed serves members only") {
  RingSpace space(1, {"--invitation-only"});
  REQUIRE(space
              .run(space.on_ring({"ring", "invite", "--key", "r/authority-1.key", "--seats", "2",
                                  "-o", "invitation"}))
              .exit_code == 0);
  Running& seed =
      space.add_seed({"album.torrent", "--ring-only", "--ring-invitation", "invitation"});
  Running outsider = space.start(
      space.on_ring({"get", "album.torrent", "-d", "outside", "--peer", seed.endpoint()}));
  CHECK(contains(outsider.await("ring_problem")["message"], "by invitation only"));

  CHECK(space.get("inside", {"--ring-invitation", "invitation"}).exit_code == 0);
  CHECK(space.has_copy("inside"));
  outsider.await("progress");
  CHECK(outsider.last_progress()["downloaded"] == 0);
}

TEST_CASE("ring init writes secret keys and never overwrites them") {
  Workspace space;
  const Arguments init{"ring", "init", "r", "--authority", "127.0.0.1:7001", "127.0.0.1:7002"};
  REQUIRE(space.run(init).exit_code == 0);
  CHECK(is_owner_only(space / "r/authority-1.key"));
  CHECK(is_owner_only(space / "r/authority-2.key"));
  CHECK(client::read_ring_file(space / "r/ring.toml").authorities.size() == 2);

  fs::remove(space / "r/ring.toml");
  fs::remove(space / "r/authority-1.key");
  const std::string before = describe_tree(space / "r");
  CHECK(space.run(init).exit_code == 1);
  CHECK_FALSE(client::write_new_key(space / "r/authority-2.key", {}));
  CHECK(describe_tree(space / "r") == before);

  for (const char* bad : {"0.0.0.0:7000", "127.0.0.1:0", "127.0.0.1:7001", "[::1]:7000", "x"}) {
    CHECK(space.run({"ring", "init", "s", "--authority", "127.0.0.1:7001", bad}).exit_code == 2);
  }
  CHECK_FALSE(fs::exists(space / "s"));
}

TEST_CASE("a bad ring file or key is refused with its cause") {
  Workspace space;
  for (const char* folder : {"r", "other"}) {
    REQUIRE(space.run({"ring", "init", folder, "--authority", "127.0.0.1:7001"}).exit_code == 0);
  }
  const std::string good = client::read_file(space / "r/ring.toml");
  const auto refused = [&](const std::string& text, const std::string& key, const char* cause) {
    write_file(space / "ring.toml", text);
    const auto result = space.run({"ring", "invite", "--ring", "ring.toml", "--key", key});
    INFO(result.errors);
    CHECK((result.exit_code == 3 && contains(result.errors, cause)));
  };
  const std::string key = "r/authority-1.key";
  refused("", key, "names no authority");
  refused("version = 2\n", key, "only version 1");
  refused("colour = 1\n" + good, key, "line 1: unknown key 'colour'");
  refused("joins_per_hour = 0\n", key, "from 1 to");
  refused(good.substr(0, good.size() - 6) + "\"\n", key, "64 hexadecimal digits");
  refused(good, "other/authority-1.key", "not the key of an authority");
  refused(good, "r/ring.toml", "not a ring key");
  write_file(space / "later.key", "plexus-ring-key-2:00\n");
  refused(good, "later.key", "later release");
}

}  // namespace
}  // namespace plexus::test
