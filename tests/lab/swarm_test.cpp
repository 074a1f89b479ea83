// Real swarms: on loopback, and in containers where Docker answers.
#include <csignal>

#include "tests/lab/lab_process.hpp"

namespace plexus::lab {
namespace {

// The containers of the runs that use this image.
std::vector<std::string> containers_of(const std::string& image, const std::string& service = "") {
  Command command{"docker", "ps", "--all", "--quiet", "--filter", "ancestor=" + image};
  if (!service.empty()) {
    command.insert(command.end(), {"--filter", "status=running", "--filter",
                                   "label=com.docker.compose.service=" + service});
  }
  return words_of(run_command(command));
}

}  // namespace

TEST_CASE("The smoke scenario runs on loopback under two chokers at once") {
  const auto runs = LabProcess("smoke", "--chokers stock,plxu --runs 1 --jobs 2").runs();
  REQUIRE(runs.size() == 2);
  for (const Run& run : runs) check_sound(run);
  const PeerResult& stock_seed = runs[0].result.peers[0];
  CHECK(stock_seed.sent[static_cast<int>(choker::Reason::stock)] == total(stock_seed.sent));
  CHECK(stock_seed.extension_bytes == 0);
  CHECK(runs[1].result.peers[0].extension_bytes > 0);
}

TEST_CASE("Peers finish from behind one address and a firewall and across a seed's restart") {
  const auto runs =
      LabProcess(quick_swarm +
                     "count = 2\none_address = true\narrival = 'in-turn'\ninterval = 1\n"
                     "accepts_incoming = false\npieces = 0.5",
                 "--chokers plxu --runs 1 --set seed.restart_at=1")
          .runs();
  check_sound(runs.at(0));
  const auto& peers = runs[0].result.peers;
  CHECK(*peers[2].arrived >= *peers[1].finished + 1s);
  CHECK(peers[2].received < 3 * choker::mib / 4);
}

// A piece is one block, since libtorrent bans the honest seed for a piece that it shared with a
// liar who has left. And the liar stays, so that it gets to lie however slow the host is.
TEST_CASE("False data never counts towards a file") {
  const auto runs =
      LabProcess(quick_swarm +
                     "[[group]]\nname = 'liar'\nupload = '4M'\npieces = 0.9\n"
                     "behaviour = 'colluder'\nstake = 1\nfalse_data = true\nstay = 'forever'",
                 "--chokers stock --runs 1 --set seed.start=5 --set piece_size=16K")
          .runs();
  check_sound(runs.at(0));
  const auto& peers = runs[0].result.peers;
  CHECK(peers[2].sent_to_group[1] > 0);
  CHECK(peers[0].sent_to_group[1] >= choker::mib);
}

TEST_CASE("An endless downloader drains a stock seed and the cap stops it unless it rotates") {
  const std::string arguments =
      "--chokers stock,plxu --runs 1 --jobs 2 --set stop=time-limit --set time_limit=15 "
      "--set seed.upload=8M";
  LabProcess fixed(quick_swarm + "behaviour = 'endless'", arguments);
  LabProcess rotating(quick_swarm + "behaviour = 'endless'\nchanges_address = true", arguments);
  const auto copies = [](const Run& run) {
    return static_cast<double>(run.result.peers[1].received) / choker::mib;
  };
  const auto runs = fixed.runs();
  CHECK(copies(runs.at(0)) > 2);
  CHECK(copies(runs.at(1)) <= 1.5);
  CHECK(copies(rotating.runs().at(1)) > copies(runs[1]));
}

TEST_CASE("Ctrl-C keeps the finished runs") {
  LabProcess lab(quick_swarm, "--chokers stock --runs 50 --set size=128K");
  lab.await([&] { return lab.log().find("[1/50]") != std::string::npos; });
  lab.process->signal(SIGINT);
  const auto runs = lab.runs(130);
  CHECK(runs.size() < 50);
  for (const Run& run : runs) check_sound(run);
}

TEST_CASE("What a back end cannot run is refused with the one that can") {
  LabProcess lab("other-clients", "");
  lab.expect_exit(3);
  CHECK(lab.log().find("use --backend docker") != std::string::npos);
}

TEST_CASE("Without Docker the message says so") {
  const lab::TemporaryFolder folder;
  const auto result = lab::run_process(
      {PLEXUS_PROGRAM, "lab", "run", "smoke", "--backend", "docker", "--out", folder.path()},
      {.environment = {"PATH=" + folder.path().string()}});
  CHECK(result.exit_code == 1);
  CHECK(result.errors.starts_with("plexus: Docker is not installed"));
}

TEST_CASE("The smoke scenario runs in containers") {
  if (!docker_answers()) SKIP_TEST("no Docker engine with Compose");
  check_sound(LabProcess("smoke", "--backend docker --chokers plxu --runs 1").runs().at(0));
}

TEST_CASE("Ctrl-C or a kill leaves no container behind") {
  if (!docker_answers()) SKIP_TEST("no Docker engine with Compose");
  const int signal = GENERATE(SIGINT, SIGKILL);
  const std::string image = unique_name();
  run_command({PLEXUS_PROGRAM, "lab", "image", image});
  LabProcess lab(quick_swarm, "--backend docker --set size=64M --image " + image);
  lab.await([&] { return !containers_of(image, "peer1").empty(); });
  const std::string network =
      words_of(run_command({"docker", "inspect", "--format", "{{.HostConfig.NetworkMode}}",
                            containers_of(image, "peer1").at(0)}))[0];
  const auto has_network = [&] {
    return try_command({"docker", "network", "inspect", network}).exit_code == 0;
  };
  lab.process->signal(signal);
  if (signal == SIGINT) lab.expect_exit(130);
  for (int wait = 0; signal == SIGKILL && wait < 120 && has_network(); ++wait)
    std::this_thread::sleep_for(500ms);
  CHECK(containers_of(image).empty());
  CHECK_FALSE(has_network());
  run_command({"docker", "image", "rm", image});
}

}  // namespace plexus::lab
