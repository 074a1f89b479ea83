// The part of Library that puts its settings and groups into force.
#include <algorithm>
#include <ctime>

#include <fmt/format.h>
#include <libtorrent/session.hpp>
#include <libtorrent/torrent_info.hpp>

#include "client/daemon/library/library.hpp"

namespace plexus::client::daemon {

void Library::change_settings(const Settings& next) {
  const Settings before = std::exchange(stored_.settings, next);
  try {
    apply_settings();
    if (next.peer_port != before.peer_port && next.peer_port != 0 &&
        engine_.endpoint().port != next.peer_port) {
      throw Failure(ExitCode::network, fmt::format("cannot listen on port {}", next.peer_port));
    }
    commit();
  } catch (const Failure&) {
    stored_.settings = before;
    apply_settings();
    throw;
  }
  if (next.scheduled != before.scheduled) in_schedule_.reset();
  follow_schedule();
  if (next.block_lists != before.block_lists) block_lists_.apply();
  if (next.default_trackers == before.default_trackers) return;
  for (Torrent* torrent : queue_) {
    const bool is_private = torrent->metadata() && torrent->metadata()->priv();
    if (torrent->transfer() != nullptr && !is_private) torrent->reconnect();
  }
}

void Library::change_groups(Groups next) {
  stored_.groups.swap(next);
  settings_unsaved_ = true;
  try {
    commit();
  } catch (const Failure&) {
    stored_.groups.swap(next);
    throw;
  }
  share_group_limits();
}

// A torrent without peers gets a little, so that it may start before the next turn.
void Library::share_group_limits() {
  if (groups().empty()) return;
  std::map<const Group*, std::vector<Torrent*>> members;
  for (Torrent* torrent : queue_) {
    const auto found = groups().find(torrent->record().group);
    if (found == groups().end()) {
      torrent->set_share({});
    } else {
      members[&found->second].push_back(torrent);
    }
  }
  for (const auto& [group, all] : members) {
    const int upload = rate_limit(group->upload);
    const int download = rate_limit(group->download);
    const auto part_of = [count = static_cast<int>(all.size())](int limit) {
      return limit > 0 ? std::max(1, limit / count) : 0;
    };
    std::vector<Torrent*> busy;
    std::vector<double> upload_rates;
    std::vector<double> download_rates;
    for (Torrent* torrent : all) {
      const Transfer* transfer = torrent->transfer();
      if (transfer == nullptr || transfer->status().connected == 0) {
        torrent->set_share({part_of(upload), part_of(download)});
        continue;
      }
      busy.push_back(torrent);
      upload_rates.push_back(transfer->status().upload_rate.bytes_per_second);
      download_rates.push_back(transfer->status().download_rate.bytes_per_second);
    }
    const std::vector<int> uploads = share_out(upload, upload_rates);
    const std::vector<int> downloads = share_out(download, download_rates);
    for (std::size_t i = 0; i < busy.size(); ++i) {
      busy[i]->set_share({upload > 0 ? uploads[i] : 0, download > 0 ? downloads[i] : 0});
    }
  }
}

void Library::apply_settings() {
  engine_.reconfigure(settings().applied_to(options_));
  limit_connections();
  settings_unsaved_ = context_.queue_changed = true;
}

void Library::limit_connections() {
  lt::settings_pack limits;
  limits.set_int(lt::settings_pack::connections_limit,
                 std::max(2, static_cast<int>(settings().peer_limit)));
  // libtorrent stops ticking a torrent without peers once it has been idle for this many seconds.
  limits.set_int(lt::settings_pack::auto_manage_startup, 1);
  engine_.session().native().apply_settings(std::move(limits));
}

// It switches only at the schedule's edges, so that a switch by hand lasts until the next.
void Library::follow_schedule() {
  if (!settings().scheduled) return;
  const std::time_t now = unix_seconds();
  std::tm local_time{};
  ::localtime_r(&now, &local_time);
  const bool inside = settings().in_schedule(local_time);
  if (std::exchange(in_schedule_, inside) == inside || settings().alternative == inside) return;
  stored_.settings.alternative = inside;
  apply_settings();
}

}  // namespace plexus::client::daemon
