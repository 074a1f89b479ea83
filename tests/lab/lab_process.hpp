// Running the lab as a user does.
#pragma once

#include <filesystem>
#include <thread>

#include "client/base/files.hpp"
#include "lab/containers/docker.hpp"
#include "lab/results/results_file.hpp"
#include "lab/system/process.hpp"
#include "tests/lab/fixtures.hpp"
#include "tests/support/catch.hpp"

namespace plexus::lab {

using namespace std::chrono_literals;

// `plexus lab run` or `links`, with its own folders for results and temporary files.
class LabProcess {
 public:
  LabProcess(const std::string& scenario, const std::string& arguments,
             const std::string& verb = "run") {
    Command command{PLEXUS_PROGRAM, "lab", verb, scenario};
    if (verb == "run") command = joined(command, {"--out", folder_ / "out"});
    if (scenario.find('\n') != std::string::npos) {
      command[3] = folder_ / "swarm.toml";
      client::write_atomically(command[3], scenario);
    }
    for (const std::string& word : words_of(arguments)) command.push_back(word);
    process.emplace(command,
                    lab::ProcessOptions{.output = folder_ / "log",
                                        .errors = folder_ / "log",
                                        .environment = {"TMPDIR=" + temporary_.path().string()}});
  }

  [[nodiscard]] std::string log() const { return client::read_file(folder_ / "log"); }

  template <typename Test>
  void await(Test done) {
    while (!done()) {
      if (!process->running()) FAIL(log());
      std::this_thread::sleep_for(100ms);
    }
  }

  void expect_exit(int code) {
    const int actual = process->wait();
    INFO(log());
    REQUIRE(actual == code);
    CHECK(std::filesystem::is_empty(temporary_.path()));
  }

  std::vector<Run> runs(int exit_code = 0) {
    expect_exit(exit_code);
    CHECK(client::read_file(folder_ / "out/report.html").find("<svg") != std::string::npos);
    return load_results(folder_ / "out/results.json").trials[0].runs;
  }

 private:
  lab::TemporaryFolder folder_;
  lab::TemporaryFolder temporary_;

 public:
  std::optional<lab::Process> process;
};

// What holds however slow the host is.
inline void check_sound(const Run& run) {
  CHECK(run.result.ending == Ending::done);
  CHECK(last_honest_finish(run).value() >= 0.99 * capacity_bound(run));
  CHECK(byte_balance(run).value() == Approx(1).margin(0.15));
  for (int peer = 0; peer < std::ssize(run.plan.peers); ++peer) {
    const PeerResult& result = run.result.peers[peer];
    if (run.plan.is_honest_downloader(peer)) CHECK(result.held == run.plan.scenario.size);
    if (run.plan.group_of(peer).behaviour == Behaviour::free_rider) CHECK(total(result.sent) == 0);
  }
}

inline bool docker_answers() {
  try {
    require_docker();
    find_compose();
    return true;
  } catch (const client::Failure&) {
    return false;
  }
}

inline bool can_run_on(const std::string& backend) {
  if (backend == "docker") return docker_answers() && std::filesystem::exists("/dev/net/tun");
  return try_command({PLEXUS_PROGRAM, "lab", "wan-network", "--try"}).exit_code == 0;
}

#define NEED_BACKEND(name) \
  if (!can_run_on(name)) SKIP_TEST(std::string("this host cannot run ") + (name))

inline const std::string quick_swarm =
    "round = '500ms'\ntime_limit = 120\n" + fixtures::small_swarm;

}  // namespace plexus::lab
