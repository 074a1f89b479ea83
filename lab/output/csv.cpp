#include <fmt/format.h>

#include "client/base/text.hpp"
#include "lab/output/output.hpp"

namespace plexus::lab {
namespace {

// Builds the header along with a row, so that the two cannot drift apart.
class CsvRow {
 public:
  void text(std::string_view name, std::string_view value) {
    std::string cell = client::printable(value);
    // A spreadsheet would take these for a formula.
    if (cell.find_first_of("=+-@") == 0) cell.insert(0, "'");
    if (cell.find_first_of(",;\"") != std::string::npos) {
      client::replace_all(cell, "\"", "\"\"");
      cell = '"' + cell + '"';
    }
    add(name, cell);
  }
  void number(std::string_view name, std::int64_t value) { add(name, std::to_string(value)); }
  void time(std::string_view name, std::optional<Duration> value) {
    add(name, value ? fmt::format("{:.3f}", choker::to_seconds(*value)) : "");
  }
  void reasons(std::string_view prefix, const BytesByReason& bytes) {
    for (int reason = 0; reason < choker::reason_count; ++reason) {
      number(fmt::format("{}_{}", prefix, to_string(static_cast<choker::Reason>(reason))),
             bytes[reason]);
    }
  }

  [[nodiscard]] std::string header() const { return header_.substr(1) + '\n'; }
  [[nodiscard]] std::string cells() const { return cells_.substr(1) + '\n'; }

 private:
  void add(std::string_view name, std::string_view cell) {
    header_.append(",").append(name);
    cells_.append(",").append(cell);
  }

  std::string header_;
  std::string cells_;
};

CsvRow peer_row(const Results& results, const Trial& trial, const Run& run, int number) {
  const Group& group = run.plan.group_of(number);
  const PeerPlan& plan = run.plan.peers[number];
  const PeerResult& peer = run.result.peers[number];
  CsvRow row;
  row.text("choker", results.contenders[run.contender].label);
  row.number("run", run.number);
  row.number("peer", number);
  row.text("seed", std::to_string(run.plan.seed));
  row.text("sweep", trial.value);
  row.text("group", group.name);
  row.text("behaviour", name_of(group.behaviour));
  row.text("client", name_of(run.plan.client_of(number)));
  const bool has_choker = group.honest() && run.plan.client_of(number) == Client::plexus;
  row.text("own_choker", has_choker ? run.plan.choker_of(number) : "");
  row.number("upload_limit", plan.upload.over(std::chrono::seconds(1)));
  row.number("download_limit", plan.download.over(std::chrono::seconds(1)));
  row.number("measured", plan.measured ? 1 : 0);
  row.time("arrived", peer.arrived);
  row.time("first_piece", peer.first_piece);
  row.time("finished", peer.finished);
  row.time("left", peer.left);
  row.time("download_time", peer.finished && peer.arrived
                                ? std::optional(*peer.finished - *peer.arrived)
                                : std::nullopt);
  row.number("held", peer.held);
  row.number("held_when_honest_done", peer.held_when_honest_done);
  row.number("given", total(peer.sent));
  row.number("received", peer.received);
  row.number("received_from_seeds", peer.received_from_seeds);
  row.number("extension_bytes", peer.extension_bytes);
  row.reasons("given", peer.sent);
  row.reasons("by_seeds", peer.served_by_seeds);
  row.reasons("by_downloaders", peer.served_by_downloaders);
  for (const auto& [name, count] : walk_counters) {
    row.number(fmt::format("walks_{}", name), peer.walks.*count);
  }
  return row;
}

}  // namespace

std::string peers_csv(const Results& results) {
  std::string text;
  for (const Trial& trial : results.trials) {
    for (const Run& run : trial.runs) {
      for (int peer = 0; peer < std::ssize(run.plan.peers); ++peer) {
        const CsvRow row = peer_row(results, trial, run, peer);
        if (text.empty()) text = row.header();
        text += row.cells();
      }
    }
  }
  return text;
}

}  // namespace plexus::lab
