#include "client/daemon/page/views.hpp"

#include <cmath>

#include <libtorrent/torrent_info.hpp>
#include <libtorrent/torrent_status.hpp>

#include "client/base/text.hpp"
#include "client/daemon/rpc/reports.hpp"
#include "client/engine/choking_json.hpp"
#include "client/engine/link_watch.hpp"
#include "client/engine/stream/file_server.hpp"
#include "client/net/media_type.hpp"

namespace plexus::client::daemon {
namespace {

constexpr int most_piece_cells = 480;
constexpr std::array<const char*, 5> standing_names{"unjudged", "gives", "cannot_pay",
                                                    "will_not_pay", "drained"};

const TransferStatus& live_status(const Torrent& torrent) {
  static const TransferStatus none;
  return torrent.transfer() != nullptr ? torrent.transfer()->status() : none;
}

Pieces pieces_now(const Torrent& torrent) {
  const Transfer* transfer = torrent.transfer();
  return transfer != nullptr && !transfer->complete()
             ? transfer->handle().status(lt::torrent_handle::query_pieces).pieces
             : pieces_of(torrent.record(), *torrent.metadata());
}

// A digit for each run of pieces: 0 if none of it is here, and 9 only if all is.
std::string piece_cells(const Pieces& pieces) {
  const std::int64_t count = std::min(pieces.size(), most_piece_cells);
  std::string cells;
  for (std::int64_t cell = 0; cell < count; ++cell) {
    const auto first = static_cast<int>(cell * pieces.size() / count);
    const auto end = static_cast<int>((cell + 1) * pieces.size() / count);
    int held = 0;
    for (int piece = first; piece < end; ++piece) held += pieces[lt::piece_index_t(piece)] ? 1 : 0;
    cells += static_cast<char>('0' + (held == 0 ? 0 : 1 + 8 * held / (end - first)));
  }
  return cells;
}

Json row_view(const Torrent& torrent) {
  const TransferStatus& live = live_status(torrent);
  return {{"hash", torrent.record().hash},
          {"name", torrent.record().name},
          {"state", to_string(torrent.activity())},
          {"done", torrent.sizes().done},
          {"size", torrent.sizes().wanted},
          {"download_rate", std::llround(live.download_rate.bytes_per_second)},
          {"upload_rate", std::llround(live.upload_rate.bytes_per_second)},
          {"connected", live.connected},
          {"sent", live.choking.sent_by_reason},
          {"error", torrent.error()}};
}

Json daemon_view(Library& library) {
  Json reasons = Json::array();
  for (int reason = 0; reason < choker::reason_count; ++reason) {
    reasons.push_back(to_string(static_cast<choker::Reason>(reason)));
  }
  return {{"choker", library.options().choker},
          {"reasons", std::move(reasons)},
          {"link", link_json(library.engine().link())}};
}

Json stops_view(const std::vector<choker::DrainStopped>& stops) {
  Json latest = Json::object();
  for (const choker::DrainStopped& stop : stops) {
    const auto until = std::chrono::floor<std::chrono::seconds>(stop.until).time_since_epoch();
    if (until.count() <= unix_seconds()) continue;
    latest[describe_drained(stop)] = {{"taken", stop.taken}, {"until", until.count()}};
  }
  return latest;
}

}  // namespace

Json overview_view(Library& library, const std::string& search, std::size_t most) {
  std::vector<Torrent*> found = library.torrents();
  const std::size_t count = found.size();
  if (const std::string sought = case_folded(search); !sought.empty()) {
    std::erase_if(found, [&](const Torrent* torrent) {
      return case_folded(torrent->record().name).find(sought) == std::string::npos;
    });
  }
  const auto shown = found.begin() + static_cast<std::ptrdiff_t>(std::min(most, found.size()));
  std::ranges::partial_sort(found, shown, std::greater(), [](const Torrent* torrent) {
    const bool at_work =
        live_status(*torrent).connected > 0 || torrent->activity() == Activity::downloading;
    return std::pair(at_work, torrent->record().id);
  });
  Json rows = Json::array();
  std::for_each(found.begin(), shown,
                [&](const Torrent* each) { rows.push_back(row_view(*each)); });

  const Overview all = overview(library);
  Json view = daemon_view(library);
  view.update({{"count", count},
               {"found", found.size()},
               {"connected", all.peers},
               {"download_rate", std::llround(all.download_rate.bytes_per_second)},
               {"upload_rate", std::llround(all.upload_rate.bytes_per_second)},
               {"sent", library.engine().session().choking().totals().sent_by_reason}});
  view["torrents"] = std::move(rows);
  return view;
}

Json torrent_view(Library& library, const Torrent& torrent,
                  const std::vector<choker::Bytes>& readers) {
  // The status of a seed at rest would still list a stop that has been lifted.
  const protocol_ext::TorrentReport choking =
      torrent.transfer() != nullptr
          ? library.engine().session().choking().report(torrent.transfer()->handle())
          : protocol_ext::TorrentReport();
  Json view = daemon_view(library);
  view.update(row_view(torrent));
  view.update(choking_json(choking));
  for (std::size_t i = 0; i < choking.peers.size(); ++i) {
    view["peers"][i]["standing"] = standing_names.at(static_cast<int>(choking.peers[i].standing));
  }
  view["stops"] = stops_view(choking.drained);
  view["stalled"] = live_status(torrent).stalled;
  const Metadata& metadata = torrent.metadata();
  view["pieces"] = metadata ? metadata->num_pieces() : 0;
  view["piece_size"] = metadata ? metadata->piece_length() : 0;
  view["cells"] = metadata ? piece_cells(pieces_now(torrent)) : "";
  view["readers"] = readers;
  return view;
}

Json files_view(const Torrent& torrent, std::size_t most) {
  const std::vector<ListedFile> files = torrent.files();
  const Pieces pieces = files.empty() ? Pieces() : pieces_now(torrent);
  Json rows = Json::array();
  for (std::size_t i = 0; i < std::min(most, files.size()); ++i) {
    const ListedFile& file = files[i];
    const bool is_served = torrent.record().choice(i).wanted && !file.is_link;
    const std::string path = torrent.final_path(file);
    rows.push_back({{"path", path},
                    {"address", is_served ? encoded_path(path) : ""},
                    {"plays", is_playable(path)},
                    {"size", file.size},
                    {"done", bytes_held(*torrent.metadata(), file, pieces)}});
  }
  return {{"count", files.size()}, {"files", std::move(rows)}};
}

}  // namespace plexus::client::daemon
