// Moving data. An uploader earns bytes at its rate and spends them, in whole blocks, on the
// neighbours that can take any, in weighted turns: what one cannot use goes to the others.
#pragma once

#include <limits>

#include "choker/host.hpp"
#include "lab/sim/dispatcher.hpp"
#include "lab/sim/haves.hpp"
#include "lab/sim/requester.hpp"
#include "lab/sim/serving.hpp"

namespace plexus::lab::sim {

class Transfers {
 public:
  Transfers(World& world, Requester& requester, Connections& connections, Dispatcher& dispatcher,
            Haves& haves)
      : world_(world),
        requester_(requester),
        connections_(connections),
        dispatcher_(dispatcher),
        haves_(haves) {}

  void upload(Node& giver) {
    while (const Bytes budget = giver.upload.available(world_.now())) {
      Link* next = nullptr;
      double runner_up = std::numeric_limits<double>::infinity();
      double weights = 0;
      for (const std::uint32_t slot : giver.serving) {
        Link& link = giver.links[slot];
        if (link.ready_at > world_.now()) continue;
        weights += link.weight;
        if (next != nullptr) runner_up = std::min(runner_up, std::max(link.turn, next->turn));
        if (next == nullptr || link.turn < next->turn) next = &link;
      }
      if (next == nullptr) break;

      const auto share = giver.upload.rate() * (next->weight / weights);
      const Bytes portion =
          giver.by_deficit
              ? static_cast<Bytes>(std::min(runner_up - next->turn, static_cast<double>(budget)))
              : share.over(world_.upload_step);
      const Bytes sent = serve(giver, *next, std::min(budget, whole_blocks_over(portion)));
      giver.upload.spend(sent);
      world_.recorder.of(giver).carried += sent;
      if (sent == 0) {
        next->ready_at = std::max(next->ready_at, world_.now() + next_instant);
      } else if (giver.by_deficit) {
        next->turn += static_cast<double>(sent);
      } else {
        // A link that had nothing to take saves up no claim.
        giver.turn = std::max(giver.turn, next->turn);
        next->turn = giver.turn + static_cast<double>(sent) / next->weight;
      }
      // The choker may extend the grant, or the connection may close.
      dispatcher_.flush();
      if (next->id && next->sent >= next->limit) {
        update_serving(world_, giver, *next);
        dispatcher_.flush();
      }
    }
    measure_link(giver);
    giver.upload_at = choker::never;
    if (giver.serving.empty()) return;
    Time again = world_.now() + world_.upload_step;
    for (const std::uint32_t slot : giver.serving) {
      const Time ready_at = giver.links[slot].ready_at;
      if (ready_at > world_.now() + next_instant) again = std::min(again, ready_at);
    }
    schedule_upload(world_, giver, again);
  }

  [[nodiscard]] Time last_transfer() const { return last_transfer_; }

 private:
  static constexpr Duration next_instant{1};
  static constexpr Duration time_to_measure = std::chrono::seconds(3);

  static Bytes whole_blocks_over(Bytes bytes) {
    return std::max<Bytes>(1, (bytes + choker::block_size - 1) / choker::block_size) *
           choker::block_size;
  }

  // A real client finds its link's rate, and paces, once it has filled the link for a while.
  void measure_link(Node& giver) {
    if (giver.upload.available(world_.now()) > 0) giver.had_room_at = world_.now();
    if (world_.now() - giver.had_room_at < time_to_measure || giver.host->uplink.is_limited())
      return;
    giver.host->uplink.set_measured(world_.uplink_of(giver));
  }

  Bytes serve(Node& giver, Link& link, Bytes budget) {
    Node& taker = world_.neighbour(giver, link.id.slot);
    const bool limited = taker.download_limit.rate() > Rate{};
    if (limited) budget = std::min(budget, taker.download_limit.available(world_.now()));
    if (link.unchoked && link.limit - link.sent < budget) {
      budget = std::min(budget, whole_blocks_over(link.limit - link.sent));
    }

    Bytes sent = 0;
    // A choker that has spoken meanwhile is heard before the next piece.
    while (budget - sent >= choker::block_size && link.serving && !giver.flush_due &&
           !connections_.bans_due() && requester_.next_request(taker, giver, link)) {
      const PieceIndex piece = link.request.next;
      const Bytes missing = taker.download.missing_of(piece);
      const Bytes bytes =
          std::min((budget - sent) / choker::block_size * choker::block_size, missing);
      sent += bytes;
      link.sent += bytes;
      taker.fed += bytes;
      taker.download.receive(piece, bytes);
      if (taker.by_deficit) taker.links[link.far_id.slot].turn -= static_cast<double>(bytes);
      if (giver.false_data) taker.spoilt.emplace_back(piece, giver.number);
      giver.choker->payload_sent(world_.now(), link.id, piece, bytes);
      taker.choker->payload_received(world_.now(), link.far_id, piece, bytes);
      if (bytes == missing) {
        if (!link.unchoked) std::erase(link.starter, piece);
        if (taker.progress == Progress::faked && giver.choker->follows_announcements()) {
          giver.choker->peer_announced(world_.now(), link.id, piece);
        }
        check_piece(taker, piece);
      }
      world_.agenda.touch(giver);
      world_.agenda.touch(taker);
    }
    if (limited) taker.download_limit.spend(sent);
    if (sent > 0) last_transfer_ = world_.now();
    return sent;
  }

  void check_piece(Node& taker, PieceIndex piece) {
    bool failed = false;
    std::erase_if(taker.spoilt, [&](const std::pair<PieceIndex, int>& block) {
      if (block.first != piece) return false;
      failed = true;
      connections_.plan_ban(taker, block.second);
      return true;
    });
    if (failed) {
      taker.download.discard(piece);
      taker.choker->piece_failed(world_.now(), piece);
      return;
    }
    if (taker.download.pieces_held() + 1 == world_.shape.pieces) {
      // What it sent so far, it sent as a downloader.
      for (Link& link : taker.links) world_.recorder.settle(taker, link);
      world_.agenda.schedule(world_.now(), EventKind::finish, taker.number);
    }
    taker.download.keep(piece);
    world_.recorder.of(taker).held += taker.download.size_of(piece);
    if (!std::exchange(taker.fetched_any, true)) {
      world_.recorder.of(taker).first_piece = world_.now().time_since_epoch();
    }
    taker.choker->piece_passed(world_.now(), piece);
    for (std::uint32_t slot = 0; slot < taker.neighbours.size(); ++slot) {
      if (taker.neighbours[slot].wanted == piece) connections_.update_interest(taker, slot);
    }
    haves_.post(taker, piece);
  }

  World& world_;
  Requester& requester_;
  Connections& connections_;
  Dispatcher& dispatcher_;
  Haves& haves_;
  Time last_transfer_;
};

}  // namespace plexus::lab::sim
