#include "client/display/json.hpp"

#include <cmath>
#include <cstdio>

#include <libtorrent/torrent_info.hpp>
#include <nlohmann/json.hpp>

#include "client/display/display.hpp"
#include "client/display/layout.hpp"
#include "client/display/terminal.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

using Json = nlohmann::ordered_json;

constexpr int json_version = 1;

// ASCII, so that a terminal obeys none of it.
std::string json_line(const Json& value) {
  return value.dump(-1, ' ', true, Json::error_handler_t::replace) + "\n";
}

Json text_or_null(const std::string& text) { return text.empty() ? Json() : Json(text); }

Json peer_json(const protocol_ext::PeerReport& peer) {
  return {{"address", protocol_ext::to_string(peer.endpoint)},
          {"client", peer.client},
          {"unchoked", peer.served && peer.served != choker::Reason::starter},
          {"reason", peer.served ? Json(to_string(*peer.served)) : Json()},
          {"interested", peer.interested},
          {"choking_us", peer.choking_us},
          {"px_plx", peer.speaks_plx},
          {"pieces", peer.pieces},
          {"sent", peer.sent},
          {"received", peer.received}};
}

Json walks_json(const choker::WalkCounts& walks) {
  return {{"sent", walks.lxq_sent + walks.blxq_sent},
          {"lxq_sent", walks.lxq_sent},
          {"blxq_sent", walks.blxq_sent},
          {"passed_on", walks.passed_on},
          {"answered", walks.answered},
          {"returned", walks.returned},
          {"dropped", walks.dropped},
          {"dialled", walks.dialled}};
}

void add_choking(Json& line, const protocol_ext::TorrentReport& choking) {
  line["peers"] = Json::array();
  for (const auto& peer : choking.peers) line["peers"].push_back(peer_json(peer));
  line["walks"] = walks_json(choking.walks);
  for (int reason = 0; reason < choker::reason_count; ++reason) {
    line["sent_by_reason"][std::string(to_string(static_cast<choker::Reason>(reason)))] =
        choking.sent_by_reason.at(reason);
  }
  line["estimates"] = Json::object();
  for (const auto& [name, value] : choking.estimates) line["estimates"][name] = value;
}

void add_progress(Json& line, const TransferStatus& status) {
  line["name"] = status.name;
  line["info_hash"] = status.info_hash;
  line["state"] = to_string(status.phase);
  line["complete"] = status.complete;
  line["progress"] = status.progress;
  line["done"] = status.done;
  line["size"] = status.size;
  line["downloaded"] = status.downloaded;
  line["uploaded"] = status.uploaded;
  line["ratio"] = status.ratio;
  line["download_rate"] = std::llround(status.download_rate.bytes_per_second);
  line["upload_rate"] = std::llround(status.upload_rate.bytes_per_second);
  line["seconds_left"] = status.time_left ? Json(choker::to_seconds(*status.time_left)) : Json();
  line["stalled"] = text_or_null(status.stalled);
  line["connected"] = status.connected;
  line["seeds"] = status.seeds;
  add_choking(line, status.choking);
}

class JsonDisplay final : public Display {
 public:
  void event(const Event& event) override {
    Json line = begin(event.type);
    if (!event.info_hash.empty()) {
      line["name"] = event.name;
      line["info_hash"] = event.info_hash;
    }
    line["message"] = event.message;
    for (const auto& field : event.fields) {
      std::visit([&](const auto& value) { line[field.first] = value; }, field.second);
    }
    write(line);
    if (event.level >= Event::Level::warning) print_diagnostic(event_line(event));
  }

  void progress(const std::vector<TransferStatus>& transfers, bool last) override {
    const auto now = std::chrono::steady_clock::now();
    if (!last && now - shown_at_ < std::chrono::milliseconds(900)) return;
    shown_at_ = now;
    for (const TransferStatus& status : transfers) {
      Json line = begin("progress");
      add_progress(line, status);
      write(line);
    }
  }

 private:
  static Json begin(const std::string& type) {
    const auto now =
        std::chrono::floor<std::chrono::milliseconds>(std::chrono::system_clock::now());
    return {{"event", type},
            {"version", json_version},
            {"time", choker::to_seconds(now.time_since_epoch())}};
  }

  // A reader that has gone is no reason to end a download.
  static void write(const Json& line) {
    std::fputs(json_line(line).c_str(), stdout);
    std::fflush(stdout);
  }

  std::chrono::steady_clock::time_point shown_at_;
};

}  // namespace

std::unique_ptr<Display> make_json_display() { return std::make_unique<JsonDisplay>(); }

std::string choking_json(const protocol_ext::TorrentReport& choking) {
  Json keys;
  add_choking(keys, choking);
  return json_line(keys);
}

std::string source_json(const Source& source) {
  const auto& metadata = source.metadata;
  Json files = Json::array();
  choker::Bytes size = 0;
  for (const ListedFile& file : metadata ? list_files(*metadata) : std::vector<ListedFile>()) {
    files.push_back({{"path", file.path}, {"size", file.size}});
    size += file.size;
  }
  return json_line({{"version", json_version},
                    {"name", text_or_null(source.name)},
                    {"info_hash_v1", text_or_null(source.hash_v1)},
                    {"info_hash_v2", text_or_null(source.hash_v2)},
                    {"size", metadata ? Json(size) : Json()},
                    {"piece_size", metadata ? Json(metadata->piece_length()) : Json()},
                    {"pieces", metadata ? Json(metadata->num_pieces()) : Json()},
                    {"private", metadata ? Json(metadata->priv()) : Json()},
                    {"comment", text_or_null(metadata ? metadata->comment() : "")},
                    {"trackers", source.trackers},
                    {"web_seeds", source.web_seeds},
                    {"files", std::move(files)},
                    {"magnet", source.magnet()}});
}

std::string faults_json(const Source& source, const std::vector<FileFault>& faults) {
  Json list = Json::array();
  for (const FileFault& fault : faults) {
    list.push_back(
        {{"path", fault.file.path}, {"fault", fault.kind}, {"detail", text_or_null(fault.detail)}});
  }
  return json_line({{"version", json_version},
                    {"name", source.name},
                    {"info_hash", source.hash()},
                    {"whole", faults.empty()},
                    {"faults", std::move(list)}});
}

}  // namespace plexus::client
