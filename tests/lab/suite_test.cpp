#include "lab/suite.hpp"

#include "client/base/json.hpp"
#include "lab/results/suite.hpp"
#include "tests/lab/lab_process.hpp"

namespace plexus::lab {
namespace {

ProcessResult run_suite_in(const TemporaryFolder& folder, const std::string& arguments) {
  return run_process(
      joined({PLEXUS_PROGRAM, "lab", "suite", "--out", folder.path()}, words_of(arguments)));
}

}  // namespace

TEST_CASE("Every everyday swarm keeps the client's round and tells no choker its rate") {
  REQUIRE(everyday_swarms().size() == 10);
  for (const auto& [name, text] : everyday_swarms()) {
    CAPTURE(name);
    for (const Group& group : parse_scenario(text, name).groups) {
      CHECK(group.settings.round == choker::Settings().round);
      CHECK(group.delay > 0ms);
      CHECK_FALSE((group.is_under_test() && group.knows_upload));
    }
  }
}

TEST_CASE("A swarm drawn from a seed is valid and can finish and is always the same") {
  std::set<std::string> texts;
  for (std::uint64_t seed = 0; seed < 300; ++seed) {
    const SuiteSwarm swarm = random_swarm(seed);
    CHECK(swarm.text == random_swarm(seed).text);
    CHECK_FALSE(unavailable_piece(make_plan(parse_scenario(swarm.text, swarm.name), "plxu", seed)));
    texts.insert(swarm.text.substr(swarm.text.find('\n')));
  }
  CHECK(texts.size() == 300);
}

TEST_CASE("The suite has a row for each swarm with the worst first and is reported again alike") {
  const TemporaryFolder folder;
  const ProcessResult suite = run_suite_in(folder, "--backend sim");
  INFO(suite.errors);
  REQUIRE(suite.exit_code == 0);
  const client::Json rows =
      client::Json::parse(client::read_file(folder / "results.json")).at("suite").at("rows");
  REQUIRE(rows.size() == everyday_swarms().size());
  const std::string report = client::read_file(folder / "report.html");
  for (std::size_t row = 1; row < rows.size(); ++row) {
    CHECK(rows[row - 1]["ratio"]["mean"] >= rows[row]["ratio"]["mean"]);
    const std::string above = rows[row - 1]["scenario"];
    const std::string below = rows[row]["scenario"];
    CHECK(suite.output.find("\n  " + above) < suite.output.find("\n  " + below));
    CHECK(report.find(">" + above + "</td>") < report.find(">" + below + "</td>"));
  }
  CHECK(suite.output.find("libtorrent: a model of libtorrent 2.0.8") != std::string::npos);
  CHECK(suite.output.find("The sim back end ignores the key queue.") != std::string::npos);
  CHECK(run_process({PLEXUS_PROGRAM, "lab", "report", folder.path()}).output == suite.output);
}

TEST_CASE("What free-riders cost is the honest time over that of the same swarm without them") {
  const TemporaryFolder folder;
  REQUIRE(run_suite_in(folder, "--backend sim --only crowd,trickle --runs 5").exit_code == 0);
  const Results results = load_results(folder / "results.json");
  const std::vector<Summary> summaries = summarise(results);
  REQUIRE(summaries.size() == 3);
  CHECK_FALSE(summaries[1].find(all_adversaries));
  const auto time_in = [&](int swarm) {
    return summaries[swarm].contenders[0].standings[0].figures(Measure::time)->mean;
  };
  CHECK(summaries[0].contenders[0].adversary_cost->mean == Approx(time_in(0) / time_in(1)));
  CHECK(summaries[0].contenders[0].adversary_cost->surely_above(1));
  CHECK_FALSE(summaries[2].contenders[0].adversary_cost);
}

TEST_CASE("The suite refuses an unknown swarm and a back end that lacks its baseline") {
  const TemporaryFolder folder;
  for (const char* arguments : {"--only nothing", "--backend local", "--only crowd --random 3"}) {
    CHECK(run_suite_in(folder, arguments).exit_code == 2);
  }
  CHECK(std::filesystem::is_empty(folder.path()));
}

}  // namespace plexus::lab
