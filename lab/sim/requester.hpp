#pragma once

#include "lab/sim/world.hpp"

namespace plexus::lab::sim {

// Decides what each peer asks of those who serve it.
class Requester {
 public:
  explicit Requester(World& world) : world_(world), work_(world.shape.pieces, world.plan.seed) {}

  // Makes Link::request name the piece to send next; false if the taker asks for nothing.
  bool next_request(Node& taker, Node& giver, Link& link) {
    const PieceIndex before = link.request.next;
    if (taker.download.advance(link.request) && link.request.next == before) return true;
    while (!taker.download.advance(link.request) && !link.queued.empty()) {
      link.request = link.queued.front();
      link.queued.erase(link.queued.begin());
    }

    update_pace(link, world_.now());
    const auto pieces_in = [&](Duration span) {
      return static_cast<int>(std::min(link.pace.over(span), longest_run) /
                              world_.shape.piece_size);
    };
    int wanted = 1 + pieces_in(queue_span) - link.request.size();
    for (const Request& later : link.queued) wanted -= later.size();
    while (wanted > 0) {
      const bool idle = link.request.size() == 0;
      const Request request = ask(taker, giver, link, pieces_in(run_span), idle);
      if (request.size() == 0) break;
      wanted -= request.size();
      if (!place(request, taker, giver, link) && link.request.size() == 0) {
        link.ready_at = world_.now() + 2 * world_.delay_between(taker, giver);
      }
    }
    return link.request.size() > 0;
  }

  // The run's one source of chance.
  choker::Random& random() { return work_.random; }

 private:
  // libtorrent keeps a sender supplied with requests for this long,
  static constexpr Duration queue_span = std::chrono::seconds(3);
  // and asks at once for as many adjacent pieces as it would deliver in this time.
  static constexpr Duration run_span = std::chrono::seconds(20);
  static constexpr Bytes longest_run = 8 * choker::mib;
  static constexpr double pace_memory_seconds = 4.5;
  static constexpr int surveys_per_download = 128;

  static void update_pace(Link& link, Time now) {
    const Duration span = now - std::exchange(link.asked_at, now);
    const Bytes bytes = link.sent - std::exchange(link.sent_when_asked, link.sent);
    const double x = choker::to_seconds(span) / pace_memory_seconds;
    // exp(-x), near enough, and the same on every machine.
    const double kept = 1 / (1 + x + x * x / 2);
    const double gained = static_cast<double>(bytes) / pace_memory_seconds * (1 + x / 2);
    link.pace = (link.pace + Rate{gained}) * kept;
  }

  // Queues the pieces that the giver does not decline. False if it declined any.
  static bool place(Request asked, Node& taker, Node& giver, Link& link) {
    const auto keep = [&](Request request) {
      if (request.size() == 0) return;
      (link.request.size() == 0 ? link.request : link.queued.emplace_back()) = request;
    };
    const PieceIndex first = asked.next;
    for (PieceIndex piece = first; link.unchoked && piece < asked.end; ++piece) {
      if (!giver.choker->declines(link.id, piece, 0)) continue;
      keep({std::exchange(asked.next, piece + 1), piece, asked.exclusive});
      Request declined{piece, piece + 1, asked.exclusive};
      taker.download.cancel(declined);
    }
    keep(asked);
    return asked.next == first;
  }

  Request ask(Node& taker, const Node& giver, const Link& link, int run, bool idle) {
    survey(taker, giver);
    if (!link.unchoked) {
      work_.offered.clear();
      for (const PieceIndex piece : link.starter) work_.offered.add(piece);
    }
    const PieceSet& offered = link.unchoked ? giver.announced : work_.offered;
    return taker.download.ask(offered, {run, taker.connections, idle}, work_);
  }

  // Counting the neighbours' pieces now and then is far cheaper than following every HAVE. A seed's
  // upload is the scarcest, so the counts must be fresh before choosing what to ask of one.
  void survey(Node& taker, const Node& giver) {
    const Duration age = world_.now() - taker.surveyed_at;
    const bool stale = ++taker.requests_since_survey > world_.shape.pieces / surveys_per_download ||
                       age >= choker::rounds_per_period * world_.round || giver.download.complete();
    if (!stale || age < world_.round / 20) return;
    taker.requests_since_survey = 0;
    taker.surveyed_at = world_.now();
    work_.surveyed.clear();
    for (const Neighbour& neighbour : taker.neighbours) {
      if (neighbour.node == nobody) continue;
      const Node& other = world_.nodes[neighbour.node];
      if (other.pieces_announced == 0 || other.pieces_announced == world_.shape.pieces) continue;
      work_.surveyed.push_back(other.announced.chunks());
    }
    taker.download.availability().count(work_.surveyed);
  }

  World& world_;
  Workspace work_;
};

}  // namespace plexus::lab::sim
