#include "tests/lab/sim/example_choker.hpp"

#include <filesystem>
#include <string>

#include "client/base/files.hpp"
#include "tests/lab/sim/simulate.hpp"
#include "tests/support/catch.hpp"

namespace plexus::lab::sim::test {

TEST_CASE("The manual's example choker finishes a swarm and favours those who give") {
  const Run run =
      simulate(load_scenario("free-riders"), "scripted", 1, choker::construct<choker::Debtor>);
  CHECK(run.result.ending == Ending::done);
  CHECK(figure_of(run, "fast", Measure::time) < figure_of(run, "slow", Measure::time));
}

TEST_CASE("The manual shows the example choker as it is compiled") {
  const std::filesystem::path root = PLEXUS_SOURCE_DIR;
  const std::string example = client::read_file(root / "tests/lab/sim/example_choker.hpp");
  CHECK(client::read_file(root / "docs/adding-a-choker.md").find(example) != std::string::npos);
}

}  // namespace plexus::lab::sim::test
