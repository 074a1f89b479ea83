#include "lab/output/output.hpp"

#include "client/files.hpp"
#include "lab/results/results_file.hpp"

namespace plexus::lab {

void save_results(const Results& results, const std::filesystem::path& folder) {
  const std::vector<Summary> summaries = summarise(results);
  client::write_atomically(folder / "results.json", results_json(results, summaries));
  client::write_atomically(folder / "peers.csv", peers_csv(results));
}

}  // namespace plexus::lab
