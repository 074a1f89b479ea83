#include "lab/sim/memory.hpp"

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "lab/commands/experiment.hpp"
#include "lab/system/process.hpp"
#include "tests/lab/sim/simulate.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/content.hpp"

namespace plexus::lab::sim::test {

TEST_CASE("The simulator's memory is the lowest limit of its control group and those above") {
  const lab::TemporaryFolder root;
  const auto write = [&](const std::string& path, std::string_view text) {
    plexus::test::write_file(root.path() / path, text);
  };
  const double machine = memory_available(root.path());
  CHECK(machine > 64.0 * choker::mib);

  SECTION("version 2") {
    write("proc/self/cgroup", "0::/user.slice/a:b.scope\n");
    write("sys/fs/cgroup/user.slice/a:b.scope/memory.max", "max\n");
    write("sys/fs/cgroup/other.slice/memory.max", "1000\n");
    CHECK(memory_available(root.path()) == machine);
    write("sys/fs/cgroup/user.slice/memory.max", "3000000\n");
    CHECK(memory_available(root.path()) == 3'000'000);
    write("sys/fs/cgroup/user.slice/a:b.scope/memory.max", "2000000\n");
    CHECK(memory_available(root.path()) == 2'000'000);
  }
  SECTION("version 1, in a container") {
    write("proc/self/cgroup", "5:pids:/docker/1f\n4:memory:/docker/1f\n0::/\n");
    write("sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n");
    CHECK(memory_available(root.path()) == machine);
    write("sys/fs/cgroup/memory/memory.limit_in_bytes", "5000000\n");
    CHECK(memory_available(root.path()) == 5'000'000);
  }
}

TEST_CASE("The simulator expects a choker that walks to need more memory") {
  const auto needed = [](const std::string& choker) {
    return memory_needed(make_plan(load_scenario("paper-honest"), choker, 1));
  };
  CHECK(needed("plxu") > 1.5 * needed("classic"));
  CHECK(needed("plxu-aips") >= needed("plxu"));
}

TEST_CASE("A back end may refuse any of an experiment's chokers before the first run") {
  struct WithoutPlxu : Backend {
    void check(const Plan& plan) const override {
      if (plan.choker == "plxu") refuse_scenario(plan, "too large");
    }
    [[nodiscard]] std::optional<RunResult> run(const Plan& /*plan*/,
                                               const RunControl& /*control*/) const override {
      return std::nullopt;
    }
  } backend;
  CHECK_NOTHROW(Experiment({.scenario = "smoke", .chokers = {"classic"}, .runs = 1}, backend));
  CHECK_THROWS_AS(
      Experiment({.scenario = "smoke", .chokers = {"plxu", "classic"}, .runs = 1}, backend),
      client::Failure);
}

}  // namespace plexus::lab::sim::test
