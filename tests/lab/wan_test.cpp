// Swarms on links: in namespaces, and in containers where Docker answers.
#include <csignal>
#include <fstream>

#include "client/base/json.hpp"
#include "client/base/text.hpp"
#include "tests/lab/lab_process.hpp"

namespace plexus::lab {
namespace {

void check_links(const std::string& backend) {
  NEED_BACKEND(backend);
  LabProcess lab(R"(size = "1M"
[[group]]
name = "open"
upload = "1M"
download = "2M"
delay = "50ms"
queue = "500ms"
[[group]]
name = "lossy"
upload = "400K"
download = "700K"
delay = "90ms"
queue = "500ms"
loss = "20%"
nat = true)",
                 "--json --backend " + backend, "links");
  lab.expect_exit(0);
  const client::Json groups = client::Json::parse(lab.log()).at("groups");
  const auto check = [&](int group, const char* figure, double planned) {
    CAPTURE(group, figure);
    CHECK(groups.at(group).at("measured").at(figure).get<double>() == Approx(planned).epsilon(0.1));
  };
  check(0, "round_trip", 0.1);
  check(0, "upload", 1024 * 1024);
  check(0, "download", 2048 * 1024);
  check(0, "loss", 0);
  check(0, "unasked", 1);
  check(1, "round_trip", 0.18);
  check(1, "upload", 400 * 1024);
  check(1, "download", 700 * 1024);
  check(1, "loss", 0.2);
  check(1, "unasked", 0);
}

// The go-between is far too slow to pass the file on itself.
void check_hole_punching(const std::string& backend) {
  NEED_BACKEND(backend);
  const auto runs = LabProcess(R"(size = "8M"
piece_size = "64K"
delay = "20ms"
time_limit = 200
[[group]]
name = "go-between"
upload = "16K"
download = "24K"
measured = false
[[group]]
name = "seed"
upload = "2M"
pieces = 1
nat = true
start = 1
[[group]]
name = "downloader"
upload = "1M"
nat = true
start = 4)",
                               "--chokers libtorrent --runs 1 --backend " + backend)
                        .runs();
  check_sound(runs.at(0));
  CHECK(runs[0].result.peers[1].sent_to_group[2] > 6 * choker::mib);
}

std::vector<int> descendants_of(int process) {
  std::vector<int> all;
  std::error_code gone;
  for (const auto& thread :
       std::filesystem::directory_iterator("/proc/" + std::to_string(process) + "/task", gone)) {
    std::ifstream children(thread.path() / "children");
    for (int child = 0; children >> child;) all.push_back(child);
  }
  for (const int child : std::vector(all))
    std::ranges::copy(descendants_of(child), std::back_inserter(all));
  return all;
}

// One that has ended has left its namespaces, even if nobody has reaped it.
bool holds_a_namespace(int process) {
  std::error_code gone;
  return !std::filesystem::read_symlink("/proc/" + std::to_string(process) + "/ns/net", gone)
              .empty();
}

}  // namespace

TEST_CASE("On wan each link has its round trip and rates and loss and NAT") { check_links("wan"); }
TEST_CASE("In containers each link has its round trip and rates and loss and NAT") {
  check_links("docker");
}
TEST_CASE("On wan two libtorrent peers behind NATs meet by hole punching") {
  check_hole_punching("wan");
}
TEST_CASE("In containers two libtorrent peers behind NATs meet by hole punching") {
  check_hole_punching("docker");
}

TEST_CASE("On wan Plexus and each kind of libtorrent finish and are named exactly") {
  NEED_BACKEND("wan");
  LabProcess lab(quick_swarm +
                     "count = 2\ndelay = '10ms'\n"
                     "[[group]]\nname = 'bad'\nupload = '1M'\nbehaviour = 'free-rider'",
                 "--backend wan --runs 1 --jobs 5 --chokers plxu,libtorrent,libtorrent-anti-leech,"
                 "libtorrent-rate-based,libtorrent-super-seed");
  const auto runs = lab.runs();
  REQUIRE(runs.size() == 5);
  for (const Run& run : runs) {
    CAPTURE(run.plan.choker);
    check_sound(run);
    const PeerResult& seed = run.result.peers[0];
    CHECK(seed.carried > total(seed.sent));
    CHECK(seed.queueing > 0);
    CHECK((seed.extension_bytes > 0) == (run.plan.choker == "plxu"));
  }
  CHECK(
      lab.log().find("libtorrent-anti-leech: libtorrent at its defaults, but for its anti_leech") !=
      std::string::npos);
}

TEST_CASE("On wan each other client seeds two torrents and downloads one") {
  NEED_BACKEND("wan");
  for (const char* program : {"aria2c", "transmission-daemon", "qbittorrent-nox"}) {
    if (!is_installed(program)) SKIP_TEST(std::string("needs ") + program);
  }
  const auto runs = LabProcess("torrents = 2\n" + quick_swarm + "count = 2\nstart = 5",
                               "--backend wan --runs 1 --jobs 4 --set seed.upload=1M "
                               "--chokers plxu,aria2,transmission,qbittorrent")
                        .runs();
  REQUIRE(runs.size() == 4);
  for (const Run& run : runs) {
    CAPTURE(run.plan.choker);
    CHECK(run.result.ending == Ending::done);
    CHECK(run.result.peers[1].held == choker::mib);
    CHECK(run.result.peers[2].held == choker::mib);
  }
}

TEST_CASE("On wan a seed restarts and a cheat changes its address") {
  NEED_BACKEND("wan");
  const auto runs =
      LabProcess(quick_swarm + "[[group]]\nname = 'bad'\nupload = '1M'\nbehaviour = 'reconnecting'",
                 "--backend wan --runs 1 --chokers classic --set seed.restart_at=2")
          .runs();
  CHECK(runs.at(0).result.ending == Ending::done);
  CHECK(runs[0].result.peers[2].received > 0);
}

TEST_CASE("Ctrl-C or a kill leaves no process of wan and so no namespace") {
  NEED_BACKEND("wan");
  LabProcess lab(quick_swarm, "--backend wan --runs 1 --chokers plxu --set size=64M");
  std::vector<int> started;
  const auto has_peers = [&] { return std::ranges::count_if(started, holds_a_namespace) >= 3; };
  lab.await([&] {
    started = descendants_of(lab.process->id());
    std::this_thread::sleep_for(500ms);  // which `ip` does not outlast
    return has_peers();
  });
  const int signal = GENERATE(SIGINT, SIGKILL);
  lab.process->signal(signal);
  CHECK(lab.process->wait() == 128 + signal);
  for (int wait = 0; wait < 100 && std::ranges::any_of(started, holds_a_namespace); ++wait)
    std::this_thread::sleep_for(100ms);
  CHECK(std::ranges::none_of(started, holds_a_namespace));
}

TEST_CASE("Without a TUN device wan is refused before any run and says what it lacks") {
  NEED_BACKEND("wan");
  const TemporaryFolder folder;
  const auto result =
      run_process({"unshare", "--map-root-user", "--mount", "sh", "-c",
                   R"(mount -t tmpfs none /dev/net && exec "$0" "$@")", PLEXUS_PROGRAM, "lab",
                   "run", "smoke", "--backend", "wan", "--out", folder.path()});
  CHECK(result.exit_code == 1);
  CHECK(result.errors.starts_with("plexus: wan: cannot make a TUN device with /dev/net/tun"));
  CHECK(std::filesystem::is_empty(folder.path()));
}

}  // namespace plexus::lab
