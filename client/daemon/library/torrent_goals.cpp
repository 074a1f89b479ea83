// The part of Torrent that tells when it has seeded enough.
#include <algorithm>
#include <cmath>

#include "client/daemon/library/torrent.hpp"

namespace plexus::client::daemon {

std::int64_t Torrent::idle_seconds() const {
  return transfer() != nullptr ? unix_seconds() - std::max(record_.active_at, started_at_) : 0;
}

bool Torrent::stalled() const {
  const Settings& settings = context_.settings;
  return settings.skip_stalled && idle_seconds() > 60 * settings.stalled_minutes;
}

// Sonarr divides by what was downloaded, and waits for the limit by that count.
double Torrent::ratio() const {
  const choker::Bytes copy = std::max({record_.downloaded, sizes_.done, choker::Bytes{1}});
  return static_cast<double>(record_.uploaded) / static_cast<double>(copy);
}

std::optional<choker::Bytes> Torrent::upload_left() const {
  const bool own = record_.ratio_mode == LimitMode::own;
  if (!own && (record_.ratio_mode == LimitMode::none || !context_.settings.ratio_limited))
    return {};
  const double goal = (own ? record_.ratio_limit : context_.settings.ratio_limit) *
                      static_cast<double>(std::max(record_.downloaded, sizes_.wanted));
  return std::max<choker::Bytes>(0,
                                 std::llround(std::min(std::ceil(goal), 1e18)) - record_.uploaded);
}

std::optional<std::int64_t> Torrent::idle_seconds_left() const {
  const bool own = record_.idle_mode == LimitMode::own;
  if (!own && (record_.idle_mode == LimitMode::none || !context_.settings.idle_limited)) return {};
  const std::int64_t minutes = own ? record_.idle_minutes : context_.settings.idle_minutes;
  return std::max<std::int64_t>(0, 60 * minutes - idle_seconds());
}

bool Torrent::has_reached_goal() const {
  const auto& time = context_.seed_time;
  return upload_left() == 0 ||
         (time && record_.ratio_mode == LimitMode::session &&
          std::chrono::seconds(record_.seeding.read(context_.uptime())) >= *time);
}

void Torrent::stop_at_goal() {
  if (transfer() == nullptr || !transfer_->complete() || !record_.running || record_.owes_done)
    return;
  if (!has_reached_goal() && idle_seconds_left() != 0) return;
  stop();
  record_.reached_goal = true;
  tell("goal_reached", Event::Level::notice, "stopped at its seeding limit");
  run_script(on_done_seeding);
}

}  // namespace plexus::client::daemon
