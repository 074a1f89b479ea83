#include "client/engine/choking_json.hpp"

#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

OrderedJson peer_json(const protocol_ext::PeerReport& peer) {
  return {{"address", protocol_ext::to_string(peer.endpoint)},
          {"client", peer.client},
          {"unchoked", peer.served && peer.served != choker::Reason::starter},
          {"reason", peer.served ? OrderedJson(to_string(*peer.served)) : OrderedJson()},
          {"interested", peer.interested},
          {"choking_us", peer.choking_us},
          {"px_plx", peer.speaks_plx},
          {"pieces", peer.pieces},
          {"sent", peer.sent},
          {"received", peer.received}};
}

OrderedJson walks_json(const choker::WalkCounts& walks) {
  return {{"sent", walks.lxq_sent + walks.blxq_sent},
          {"lxq_sent", walks.lxq_sent},
          {"blxq_sent", walks.blxq_sent},
          {"passed_on", walks.passed_on},
          {"answered", walks.answered},
          {"returned", walks.returned},
          {"dropped", walks.dropped},
          {"dialled", walks.dialled}};
}

}  // namespace

OrderedJson choking_json(const protocol_ext::TorrentReport& choking) {
  OrderedJson line;
  line["peers"] = OrderedJson::array();
  for (const auto& peer : choking.peers) line["peers"].push_back(peer_json(peer));
  line["walks"] = walks_json(choking.walks);
  for (int reason = 0; reason < choker::reason_count; ++reason) {
    line["sent_by_reason"][std::string(to_string(static_cast<choker::Reason>(reason)))] =
        choking.sent_by_reason.at(reason);
  }
  line["estimates"] = OrderedJson::object();
  for (const auto& [name, value] : choking.estimates) line["estimates"][name] = value;
  return line;
}

}  // namespace plexus::client
