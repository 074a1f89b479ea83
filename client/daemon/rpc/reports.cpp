#include "client/daemon/rpc/reports.hpp"

#include <cmath>

#include <fmt/format.h>

#include "client/engine/choking_json.hpp"

namespace plexus::client::daemon {
namespace {

constexpr int status_version = 1;

class MetricsText {
 public:
  // A name that ends in _total is a counter's.
  void begin(std::string_view name, std::string_view help) {
    name_ = name;
    text_ += fmt::format("# HELP plexus_{0} {1}\n# TYPE plexus_{0} {2}\n", name, help,
                         name.ends_with("_total") ? "counter" : "gauge");
  }
  void add(std::string_view label, std::string_view value, std::int64_t number) {
    text_ += fmt::format("plexus_{}{{{}=\"{}\"}} {}\n", name_, label, value, number);
  }
  void single(std::string_view name, std::string_view help, auto number) {
    begin(name, help);
    text_ += fmt::format("plexus_{} {}\n", name, number);
  }
  void by_reason(std::string_view name, std::string_view help,
                 const std::array<std::int64_t, choker::reason_count>& numbers) {
    begin(name, help);
    for (int reason = 0; reason < choker::reason_count; ++reason) {
      add("reason", to_string(static_cast<choker::Reason>(reason)), numbers.at(reason));
    }
  }
  [[nodiscard]] const std::string& text() const { return text_; }

 private:
  std::string_view name_;
  std::string text_;
};

Json torrent_status(const Torrent& torrent) {
  const Record& record = torrent.record();
  const Torrent::Sizes& sizes = torrent.sizes();
  const TransferStatus none;
  const TransferStatus& live = torrent.transfer() != nullptr ? torrent.transfer()->status() : none;
  Json status{{"id", record.id},
              {"name", record.name},
              {"info_hash", record.hash},
              {"state", to_string(torrent.activity())},
              {"complete", torrent.whole()},
              {"folder", record.folder},
              {"labels", record.labels},
              {"done", sizes.done},
              {"size", sizes.wanted},
              {"pieces", live.pieces},
              {"downloaded", record.downloaded},
              {"uploaded", record.uploaded},
              {"ratio", torrent.ratio()},
              {"download_rate", std::llround(live.download_rate.bytes_per_second)},
              {"upload_rate", std::llround(live.upload_rate.bytes_per_second)},
              {"error", text_or_null(torrent.error())},
              {"warning", text_or_null(torrent.warning())},
              {"stalled", text_or_null(live.stalled)}};
  status.update(choking_json(live.choking));
  return status;
}

}  // namespace

Overview overview(const Library& library) {
  Overview all;
  for (const Torrent* torrent : library.torrents()) {
    ++all.by_activity.at(static_cast<std::size_t>(torrent->activity()));
    if (!torrent->error().empty()) ++all.failed;
    if (torrent->transfer() == nullptr) continue;
    const TransferStatus& status = torrent->transfer()->status();
    all.upload_rate = all.upload_rate + status.upload_rate;
    all.download_rate = all.download_rate + status.download_rate;
    for (const protocol_ext::PeerReport& peer : status.choking.peers) {
      ++all.peers;
      if (peer.served) ++all.served.at(static_cast<std::size_t>(*peer.served));
    }
  }
  return all;
}

Json status_report(Library& library) {
  Json torrents = Json::array();
  for (const Torrent* torrent : library.torrents()) torrents.push_back(torrent_status(*torrent));
  return {{"version", status_version},
          {"choker", library.options().choker},
          {"link", link_json(library.engine().link())},
          {"torrents", std::move(torrents)}};
}

std::string metrics_report(Library& library) {
  const Overview now = overview(library);
  const Totals run = library.this_run();
  const protocol_ext::SessionReport choking = library.engine().session().choking().totals();
  MetricsText metrics;
  metrics.begin("info", "The choker in use.");
  metrics.add("choker", library.options().choker, 1);
  metrics.single("uptime_seconds", "Time since the daemon started.", run.seconds);
  metrics.begin("torrents", "Torrents, by state.");
  for (std::size_t activity = 0; activity < now.by_activity.size(); ++activity) {
    metrics.add("state", to_string(static_cast<Activity>(activity)), now.by_activity.at(activity));
  }
  metrics.single("torrents_failed", "Torrents that an error stopped.", now.failed);
  metrics.single("peers", "Connected peers.", now.peers);
  metrics.by_reason("peers_served", "Peers that get our upload, by the reason.", now.served);
  metrics.single("downloaded_bytes_total", "Payload received.", run.downloaded);
  metrics.by_reason("uploaded_bytes_total", "Payload sent, by the reason.", choking.sent_by_reason);
  metrics.begin("walks_total", "Walks in search of peers that give back.");
  const choker::WalkCounts& walks = choking.walks;
  metrics.add("event", "sent", walks.lxq_sent + walks.blxq_sent);
  metrics.add("event", "returned", walks.returned);
  metrics.add("event", "passed_on", walks.passed_on);
  metrics.add("event", "answered", walks.answered);
  metrics.add("event", "dropped", walks.dropped);
  metrics.add("event", "dialled", walks.dialled);
  metrics.single("drain_stops_total", "Times that the drain cap stopped a peer.",
                 choking.drain_stops);
  const LinkStatus& link = library.engine().link();
  metrics.single("uplink_capacity_bytes_per_second", "What the link carries; 0 until it is full.",
                 std::llround(link.uplink.capacity.bytes_per_second));
  metrics.single("uplink_queue_seconds", "The wait in the link's queue.",
                 choker::to_seconds(link.uplink.queue));
  metrics.single("uplink_yielding", "1 while we give way to another upload.",
                 link.uplink.is_yielding ? 1 : 0);
  metrics.begin("incoming_connections_total", "Connections from beyond the local network.");
  metrics.add("transport", "tcp", link.incoming.tcp);
  metrics.add("transport", "utp", link.incoming.utp);
  return metrics.text();
}

}  // namespace plexus::client::daemon
