// Moving data. An uploader earns bytes at its rate and spends them, in whole blocks, on the
// neighbours that can take any, in weighted turns: what one cannot use goes to the others.
#include <algorithm>
#include <limits>
#include <utility>

#include "lab/sim/swarm.hpp"

namespace plexus::lab::sim {
namespace {

using choker::block_size;

// libtorrent keeps a sender supplied with requests for this long,
constexpr Duration queue_span = std::chrono::seconds(3);
// and asks at once for as many adjacent pieces as it would deliver in this time.
constexpr Duration run_span = std::chrono::seconds(20);
constexpr Bytes longest_run = 8 * choker::mib;
constexpr double pace_memory_seconds = 4.5;
// What an uploading peer says waits behind its payload: for libtorrent's rate limiter, which ticks
// twice a second, and for the half second of data that it keeps in a send buffer.
constexpr Duration behind_payload = std::chrono::seconds(1);
constexpr Duration next_instant{1};
constexpr std::size_t most_prefetched = 16;
constexpr int surveys_per_download = 128;

Bytes whole_blocks_over(Bytes bytes) {
  return std::max<Bytes>(1, (bytes + block_size - 1) / block_size) * block_size;
}

void update_pace(Link& link, Time now) {
  const Duration span = now - std::exchange(link.asked_at, now);
  const Bytes bytes = link.sent - std::exchange(link.sent_when_asked, link.sent);
  const double x = choker::to_seconds(span) / pace_memory_seconds;
  // exp(-x), near enough, and the same on every machine.
  const double kept = 1 / (1 + x + x * x / 2);
  const double gained = static_cast<double>(bytes) / pace_memory_seconds * (1 + x / 2);
  link.pace = (link.pace + Rate{gained}) * kept;
}

}  // namespace

Time Swarm::requests_arrive_at(const Node& taker) const {
  return now_ + 2 * plan_.scenario.delay + (taker.serving.empty() ? Duration{} : behind_payload);
}

void Swarm::update_serving(Node& giver, Link& link) {
  const Neighbour& neighbour = giver.neighbours[link.id.slot];
  Node& taker = nodes_[neighbour.node];
  // As in the client, a grant that is used up is a choke on the wire.
  if (const bool unchoked = link.sent < link.limit; unchoked != link.unchoked) {
    recorder_.settle(giver, link);
    link.unchoked = unchoked;
    link.ready_at = requests_arrive_at(taker);
    link.cancel_requests(taker.download);
    taker.choker->peer_choking(now_, link.far_id, !unchoked);
    touch(taker);
  }
  if (!link.unchoked) {
    std::erase_if(link.starter, [&](PieceIndex piece) { return taker.download.held().has(piece); });
  }
  const bool serving = neighbour.interested && (link.unchoked || !link.starter.empty());
  if (std::exchange(link.serving, serving) == serving) return;
  if (serving) {
    giver.serving.push_back(link.id.slot);
    schedule_upload(giver, std::max(now_, link.ready_at));
  } else {
    std::erase(giver.serving, link.id.slot);
  }
}

void Swarm::schedule_upload(Node& giver, Time at) {
  at = std::max(at, giver.upload.next_block_at());
  if (at >= giver.upload_at) return;
  giver.upload_at = at;
  schedule(at, EventKind::upload, giver.number);
}

void Swarm::prefetch_takers(const Node& giver) const {
  if (giver.serving.size() > most_prefetched) return;
  prefetch(giver.choker.get());
  for (const std::uint32_t slot : giver.serving) {
    prefetch(&giver.links[slot]);
    prefetch(&nodes_[giver.neighbours[slot].node]);
  }
  for (const std::uint32_t slot : giver.serving) {
    const Node& taker = nodes_[giver.neighbours[slot].node];
    const Link& link = giver.links[slot];
    prefetch(taker.choker.get());
    giver.choker->prefetch_for_payload(link.id, 0);
    taker.download.prefetch_piece(link.request.next);
  }
  for (const std::uint32_t slot : giver.serving) {
    const Node& taker = nodes_[giver.neighbours[slot].node];
    taker.choker->prefetch_for_payload(giver.links[slot].far_id, 0);
    giver.choker->prefetch_for_payload(giver.links[slot].id, 1);
  }
  for (const std::uint32_t slot : giver.serving) {
    nodes_[giver.neighbours[slot].node].choker->prefetch_for_payload(giver.links[slot].far_id, 1);
  }
}

void Swarm::upload(Node& giver) {
  prefetch_takers(giver);
  while (const Bytes budget = giver.upload.available(now_)) {
    Link* next = nullptr;
    double runner_up = std::numeric_limits<double>::infinity();
    double weights = 0;
    for (const std::uint32_t slot : giver.serving) {
      Link& link = giver.links[slot];
      if (link.ready_at > now_) continue;
      weights += link.weight;
      if (next != nullptr) runner_up = std::min(runner_up, std::max(link.turn, next->turn));
      if (next == nullptr || link.turn < next->turn) next = &link;
    }
    if (next == nullptr) break;

    const auto share = giver.upload.rate() * (next->weight / weights);
    const Bytes portion =
        giver.by_deficit
            ? static_cast<Bytes>(std::min(runner_up - next->turn, static_cast<double>(budget)))
            : share.over(upload_step_);
    const Bytes sent = serve(giver, *next, std::min(budget, whole_blocks_over(portion)));
    giver.upload.spend(sent);
    if (sent == 0) {
      next->ready_at = now_ + next_instant;
    } else if (giver.by_deficit) {
      next->turn += static_cast<double>(sent);
    } else {
      // A link that had nothing to take saves up no claim.
      giver.turn = std::max(giver.turn, next->turn);
      next->turn = giver.turn + static_cast<double>(sent) / next->weight;
    }
    // The choker may extend the grant, or the connection may close.
    flush();
    if (next->id && next->sent >= next->limit) {
      update_serving(giver, *next);
      flush();
    }
  }
  giver.upload_at = choker::never;
  if (giver.serving.empty()) return;
  Time again = now_ + upload_step_;
  for (const std::uint32_t slot : giver.serving) {
    const Time ready_at = giver.links[slot].ready_at;
    if (ready_at > now_ + next_instant) again = std::min(again, ready_at);
  }
  schedule_upload(giver, again);
}

Bytes Swarm::serve(Node& giver, Link& link, Bytes budget) {
  Node& taker = nodes_[giver.neighbours[link.id.slot].node];
  const bool limited = taker.download_limit.rate() > Rate{};
  if (limited) budget = std::min(budget, taker.download_limit.available(now_));
  if (link.unchoked && link.limit - link.sent < budget) {
    budget = std::min(budget, whole_blocks_over(link.limit - link.sent));
  }

  Bytes sent = 0;
  // A choker that has spoken meanwhile is heard before the next piece.
  while (budget - sent >= block_size && link.serving && !giver.flush_due && to_ban_.empty() &&
         next_request(taker, giver, link)) {
    const PieceIndex piece = link.request.next;
    const Bytes missing = taker.download.missing_of(piece);
    const Bytes bytes = std::min((budget - sent) / block_size * block_size, missing);
    if (bytes == missing) prefetch(taker.neighbours.data(), taker.neighbours.size());
    sent += bytes;
    link.sent += bytes;
    taker.fed += bytes;
    taker.download.receive(piece, bytes);
    if (taker.by_deficit) taker.links[link.far_id.slot].turn -= static_cast<double>(bytes);
    if (giver.false_data) taker.spoilt.emplace_back(piece, giver.number);
    giver.choker->payload_sent(now_, link.id, piece, bytes);
    taker.choker->payload_received(now_, link.far_id, piece, bytes);
    if (bytes == missing) {
      if (!link.unchoked) std::erase(link.starter, piece);
      if (taker.progress == Progress::faked && giver.choker->follows_announcements()) {
        giver.choker->peer_announced(now_, link.id, piece);
      }
      check_piece(taker, piece);
    }
    touch(giver);
    touch(taker);
  }
  if (limited) taker.download_limit.spend(sent);
  if (sent > 0) last_change_ = now_;
  return sent;
}

// Makes Link::request name the piece to send next; false if the taker asks for nothing.
bool Swarm::next_request(Node& taker, const Node& giver, Link& link) {
  const PieceIndex before = link.request.next;
  if (taker.download.advance(link.request) && link.request.next == before) return true;
  while (!taker.download.advance(link.request) && !link.queued.empty()) {
    link.request = link.queued.front();
    link.queued.erase(link.queued.begin());
  }

  update_pace(link, now_);
  const auto pieces_in = [&](Duration span) {
    return static_cast<int>(std::min(link.pace.over(span), longest_run) / shape_.piece_size);
  };
  int wanted = 1 + pieces_in(queue_span) - link.request.size();
  for (const Request& later : link.queued) wanted -= later.size();
  while (wanted > 0) {
    const bool idle = link.request.size() == 0;
    const Request request = ask(taker, giver, link, pieces_in(run_span), idle);
    if (request.size() == 0) break;
    wanted -= request.size();
    if (idle) {
      link.request = request;
    } else {
      link.queued.push_back(request);
    }
  }
  return link.request.size() > 0;
}

Request Swarm::ask(Node& taker, const Node& giver, const Link& link, int run, bool idle) {
  taker.download.prefetch_choice();
  survey(taker, giver);
  if (!link.unchoked) {
    work_.offered.clear();
    for (const PieceIndex piece : link.starter) work_.offered.add(piece);
  }
  const PieceSet& offered = link.unchoked ? shown_by(giver) : work_.offered;
  return taker.download.ask(offered, {run, taker.connections, idle}, work_);
}

// Counting the neighbours' pieces now and then is far cheaper than following every HAVE. A seed's
// upload is the scarcest, so the counts must be fresh before choosing what to ask of one.
void Swarm::survey(Node& taker, const Node& giver) {
  const Duration age = now_ - taker.surveyed_at;
  const bool stale = ++taker.requests_since_survey > shape_.pieces / surveys_per_download ||
                     age >= choker::rounds_per_period * round_ || giver.download.complete();
  if (!stale || age < round_ / 20) return;
  taker.requests_since_survey = 0;
  taker.surveyed_at = now_;
  work_.surveyed.clear();
  for (const Neighbour& neighbour : taker.neighbours) {
    if (neighbour.node == nobody) continue;
    const Outline& outline = outlines_[neighbour.node];
    if (outline.pieces_shown == 0 || outline.pieces_shown == shape_.pieces) continue;
    prefetch(outline.held, std::min(no_pieces_.chunk_count(), most_prefetched));
    work_.surveyed.push_back(outline.held);
  }
  taker.download.availability().count(work_.surveyed);
}

void Swarm::check_piece(Node& taker, PieceIndex piece) {
  bool failed = false;
  std::erase_if(taker.spoilt, [&](const std::pair<PieceIndex, int>& block) {
    if (block.first != piece) return false;
    failed = true;
    to_ban_.emplace_back(taker.number, block.second);
    return true;
  });
  if (failed) {
    taker.download.discard(piece);
    taker.choker->piece_failed(now_, piece);
    return;
  }
  if (taker.download.pieces_held() + 1 == shape_.pieces) {
    // What it sent so far, it sent as a downloader.
    for (Link& link : taker.links) recorder_.settle(taker, link);
    schedule(now_, EventKind::finish, taker.number);
  }
  taker.download.keep(piece);
  taker.held += taker.download.size_of(piece);
  if (!std::exchange(taker.fetched_any, true)) {
    recorder_.of(taker).first_piece = now_.time_since_epoch();
  }
  taker.choker->piece_passed(now_, piece);
  for (std::uint32_t slot = 0; slot < taker.neighbours.size(); ++slot) {
    if (taker.neighbours[slot].wanted == piece) update_interest(taker, slot);
  }
  post_news(taker, piece);
}

void Swarm::post_news(Node& node, PieceIndex piece) {
  if (node.progress != Progress::truthful) return;
  if (node.serving.empty()) return spread_news(node, piece);
  if (news_.empty()) schedule(now_ + behind_payload, EventKind::news, 0);
  news_.push_back({now_ + behind_payload, node.number, node.life, piece});
}

void Swarm::deliver_news() {
  for (; !news_.empty() && news_.front().at <= now_; news_.pop_front()) {
    if (news_.size() > 2) {
      const Node& next = nodes_[news_[1].from];
      prefetch(next.neighbours.data(), next.neighbours.size());
      prefetch(outlines_[next.number].held);
      prefetch(&nodes_[news_[2].from]);
    }
    const News& news = news_.front();
    if (nodes_[news.from].life == news.life) spread_news(nodes_[news.from], news.piece);
  }
  if (!news_.empty()) schedule(news_.front().at, EventKind::news, 0);
}

void Swarm::spread_news(Node& node, PieceIndex piece) {
  node.announced.add(piece);
  ++outlines_[node.number].pieces_shown;
  const auto count = static_cast<std::uint32_t>(node.neighbours.size());
  for (std::uint32_t slot = 0; slot < count; ++slot) {
    const Neighbour& neighbour = node.neighbours[slot];
    if (neighbour.node == nobody) continue;
    if (outlines_[neighbour.node].follows_announcements) {
      Node& follower = nodes_[neighbour.node];
      follower.choker->peer_announced(now_, node.links[slot].far_id, piece);
      touch(follower);
    }
    if (!neighbour.interested && !nodes_[neighbour.node].download.held().has(piece)) {
      update_interest(nodes_[neighbour.node], node.links[slot].far_id.slot);
    }
  }
}

}  // namespace plexus::lab::sim
