#include "lab/swarm/referee.hpp"

#include <algorithm>
#include <charconv>
#include <utility>

#include <fmt/format.h>

#include "client/base/text.hpp"

namespace plexus::lab {
namespace {

constexpr auto silence_limit = std::chrono::seconds(30);
constexpr auto gathering_limit = std::chrono::minutes(5);
constexpr std::size_t most_samples = 400;

// The number that follows `marker`.
std::optional<std::int64_t> number_after(std::string_view text, std::string_view marker) {
  const std::size_t at = text.find(marker);
  if (at == std::string_view::npos) return std::nullopt;
  std::int64_t number = 0;
  const auto parsed = std::from_chars(text.begin() + at + marker.size(), text.end(), number);
  return parsed.ec == std::errc{} ? std::optional(number) : std::nullopt;
}

}  // namespace

Referee::Referee(const Plan& plan, Duration notice, std::function<Clock::time_point()> clock,
                 bool only_tops_up)
    : plan_(plan),
      notice_(notice),
      clock_(std::move(clock)),
      trackers_(plan.scenario.torrents, Tracker(plan, only_tops_up)),
      contacts_(plan.peers.size()),
      last_newcomer_(clock_()),
      absent_(static_cast<int>(plan.peers.size())) {
  result_ = blank_result(plan);
  for (int peer = 0; peer < absent_; ++peer) {
    awaited_ += plan.awaits(peer) ? 1 : 0;
    honest_left_ += plan.is_honest_downloader(peer) ? 1 : 0;
  }
}

Duration Referee::now() const { return std::chrono::duration_cast<Duration>(clock_() - *start_); }

std::string Referee::describe(int peer) const {
  return fmt::format("peer {} of group {}", peer, client::quote(plan_.group_of(peer).name));
}

std::optional<Duration> Referee::arrival_of(int peer) const {
  const PeerPlan& plan = plan_.peers[peer];
  if (!plan.after) return plan.arrival;
  const auto& finished = result_.peers[*plan.after].finished;
  return finished ? std::optional(*finished + plan.arrival) : std::nullopt;
}

Orders Referee::take(const Report& report) {
  const std::scoped_lock lock(mutex_);
  Contact& contact = contacts_.at(report.peer);
  if (!std::exchange(contact.heard, clock_())) {
    last_newcomer_ = clock_();
    if (--absent_ == 0) start_ = clock_() + notice_;
  }
  contact.closed = report.last;
  if (!report.error.empty()) {
    if (error_.empty()) error_ = describe(report.peer) + " failed: " + report.error;
  } else if (start_) {
    record(report);
  }

  Orders orders{.arrival = arrival_of(report.peer), .stop = stopped_ || !error_.empty()};
  if (start_) orders.now = now();
  const Conduct& conduct = plan_.group_of(report.peer).conduct;
  if (conduct.colludes || conduct.pools) {
    orders.friends = trackers_[plan_.torrents_of(report.peer)[0]].friends_of(report.peer);
  }
  return orders;
}

std::optional<int> Referee::peer_at(const choker::Address& address) const {
  for (const Tracker& tracker : trackers_) {
    if (const auto peer = tracker.peer_at(address)) return peer;
  }
  return std::nullopt;
}

void Referee::record(const Report& report) {
  PeerResult& peer = result_.peers[report.peer];
  const PeerResult& totals = report.totals;
  peer.arrived = totals.arrived;
  peer.first_piece = totals.first_piece;
  peer.left = totals.left;
  peer.held = totals.held;
  peer.received = totals.received;
  peer.received_from_seeds = totals.received_from_seeds;
  peer.sent = totals.sent;
  peer.extension_bytes = totals.extension_bytes;
  peer.walks = totals.walks;
  peer.carried = totals.queueing ? totals.carried : total(totals.sent);
  peer.queueing = totals.queueing;

  for (const Transfer& transfer : report.sent) {
    if (const auto other = peer_at(transfer.other)) credit(report.peer, *other, transfer);
  }
  // Other clients do not say whom they serve, so there the receiver's count stands in.
  for (const Transfer& transfer : report.received) {
    const auto other = peer_at(transfer.other);
    if (other && !runs_in_the_lab(plan_.client_of(*other))) {
      credit(*other, report.peer, transfer);
    }
  }
  if (!runs_in_the_lab(plan_.client_of(report.peer))) {
    peer.received_from_seeds = total(peer.served_by_seeds);
  }

  if (!report.estimates.empty())
    result_.estimates.push_back({now(), report.peer, report.estimates});
  result_.cpu_wait = std::max(result_.cpu_wait, report.cpu_wait);
  if (report.last) {
    for (Tracker& tracker : trackers_) tracker.leave(report.peer);
  }
  if (totals.finished && !peer.finished && (!stopped_ || *totals.finished <= result_.length)) {
    peer.finished = totals.finished;
    note_finish(report.peer);
  }
}

void Referee::credit(int sender, int receiver, const Transfer& transfer) {
  result_.peers[sender].sent_to_group[plan_.peers[receiver].group] += transfer.bytes;
  PeerResult& peer = result_.peers[receiver];
  BytesByReason& served = transfer.by_seed ? peer.served_by_seeds : peer.served_by_downloaders;
  served.at(static_cast<std::size_t>(transfer.reason)) += transfer.bytes;
}

void Referee::note_finish(int peer) {
  if (plan_.is_honest_downloader(peer) && --honest_left_ == 0) note_holdings();
  if (plan_.awaits(peer) && --awaited_ == 0) end(Ending::done);
}

void Referee::note_holdings() {
  if (std::exchange(holdings_noted_, true)) return;
  for (PeerResult& peer : result_.peers) peer.held_when_honest_done = peer.held;
}

void Referee::end(Ending ending) {
  if (std::exchange(stopped_, true) || !start_) return;
  result_.ending = ending;
  result_.length = now();
  note_holdings();
  sample_progress();
}

void Referee::stop() {
  const std::scoped_lock lock(mutex_);
  end(Ending::time_limit);
}

std::optional<std::string> Referee::announce(std::string_view target, const choker::Address& from) {
  const auto peer = number_after(target, "/announce/");
  const auto port = number_after(target, "&port=");
  const std::int64_t torrent = number_after(target, "/torrent/").value_or(0);
  if (torrent < 0 || torrent >= std::ssize(trackers_)) return std::nullopt;
  if (!peer || !port || *peer < 0 || *peer >= std::ssize(plan_.peers)) return std::nullopt;
  const std::scoped_lock lock(mutex_);
  Tracker::Answer answer;
  if (!contacts_[*peer].closed && target.find("&event=stopped") == std::string_view::npos) {
    answer = trackers_[torrent].announce(static_cast<int>(*peer),
                                         {from, static_cast<std::uint16_t>(*port)},
                                         number_after(target, "&left=") == 0);
  }
  return encode_answer(answer, plan_.scenario.announce_interval);
}

void Referee::sample_progress() {
  auto& samples = result_.progress;
  if (samples.size() == most_samples) {
    for (std::size_t kept = 1; kept < most_samples / 2; ++kept) samples[kept] = samples[2 * kept];
    samples.resize(most_samples / 2);
    sample_interval_ *= 2;
  }
  idle_.sample(result_.peers, now());
  samples.push_back(progress_sample(plan_, result_, now()));
}

void Referee::notice_silence() {
  for (int peer = 0; peer < std::ssize(contacts_) && error_.empty(); ++peer) {
    const Contact& contact = contacts_[peer];
    if (!contact.heard && clock_() - last_newcomer_ > gathering_limit) {
      error_ = describe(peer) + " never started";
    } else if (contact.heard && !contact.closed && clock_() - *contact.heard > silence_limit) {
      error_ = describe(peer) + " stopped answering";
    }
  }
}

Referee::Status Referee::watch() {
  const std::scoped_lock lock(mutex_);
  notice_silence();
  Status status{.error = error_};
  const bool all_closed = std::ranges::all_of(contacts_, &Contact::closed);
  status.over = all_closed || !error_.empty();
  if (!start_ || now() < Duration{}) return status;

  const Scenario& scenario = plan_.scenario;
  const bool timed = scenario.stop == StopRule::time_limit;
  if (all_closed || now() >= scenario.time_limit) end(timed ? Ending::done : Ending::time_limit);
  if (!stopped_ &&
      (result_.progress.empty() || now() - result_.progress.back().time >= sample_interval_)) {
    sample_progress();
  }

  status.time = now();
  const double time_used = choker::to_seconds(now()) / choker::to_seconds(scenario.time_limit);
  status.fraction = share_done(plan_, result_).value_or(time_used);
  return status;
}

RunResult Referee::result() const {
  const std::scoped_lock lock(mutex_);
  return result_;
}

}  // namespace plexus::lab
