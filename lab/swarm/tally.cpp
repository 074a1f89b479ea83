#include "lab/swarm/tally.hpp"

#include <utility>

namespace plexus::lab {

protocol_ext::Tap Tally::tap() {
  return {.payload_sent =
              [this](const choker::Address& to, Bytes bytes, choker::Reason reason) {
                const bool seeding = is_seeding_();
                const std::scoped_lock lock(mutex_);
                sent_[{to, seeding, reason}] += bytes;
              },
          .payload_received =
              [this](const choker::Address& from, Bytes bytes, bool from_seed) {
                const std::scoped_lock lock(mutex_);
                received_[{from, from_seed, choker::Reason::stock}] += bytes;
              }};
}

void Tally::add_walks(const protocol_ext::TorrentReport& report) {
  const std::scoped_lock lock(mutex_);
  for (const auto& [name, count] : walk_counters) walks_.*count += report.walks.*count;
  extension_bytes_ += report.extension_bytes_sent;
}

void Tally::account(Report& report) {
  const std::scoped_lock lock(mutex_);
  PeerResult& totals = report.totals;
  totals.walks = walks_;
  totals.extension_bytes = extension_bytes_;
  report.sent = drain(sent_);
  report.received = drain(received_);
  for (const Transfer& transfer : report.sent) {
    totals.sent[static_cast<std::size_t>(transfer.reason)] += transfer.bytes;
  }
  for (const Transfer& transfer : report.received) {
    totals.received += transfer.bytes;
    totals.received_from_seeds += transfer.by_seed ? transfer.bytes : 0;
  }
}

std::vector<Transfer> Tally::drain(Sums& sums) {
  std::vector<Transfer> transfers;
  for (const auto& [key, bytes] : std::exchange(sums, {})) {
    transfers.push_back({std::get<0>(key), bytes, std::get<1>(key), std::get<2>(key)});
  }
  return transfers;
}

}  // namespace plexus::lab
