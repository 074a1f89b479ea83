#include "client/engine/link_fetch.hpp"

#include <fmt/format.h>

#include "client/base/failure.hpp"
#include "client/base/url.hpp"
#include "client/net/web_client.hpp"

namespace plexus::client {
namespace {

// A link may give a v2 hash cut short, in the place of a v1 hash.
bool is_torrent_of(const Source& found, const Source& link) {
  const bool by_v1 = link.hash_v1 == found.hash_v1 || found.hash_v2.starts_with(link.hash_v1);
  return found.metadata && by_v1 && (link.hash_v2.empty() || link.hash_v2 == found.hash_v2);
}

}  // namespace

Source fetch_linked_torrent(const Source& link, const Route& route,
                            const std::shared_ptr<const BlockList>& blocked,
                            const std::function<bool()>& cancelled) {
  std::string trouble;
  for (const std::string& url : link.torrent_urls) {
    const std::string server = "the link's server " + url_origin(url);
    try {
      const std::string bytes =
          WebClient(route, blocked).get_all(url, largest_torrent_file, cancelled);
      Source found = decode_sources(bytes, "the answer from " + server).at(0);
      if (is_torrent_of(found, link)) return found;
      trouble = server + " has another torrent";
    } catch (const WebTrouble& thrown) {
      trouble = fmt::format("{} {}", server, thrown.what());
    } catch (const Failure& failure) {
      trouble = failure.what();
    }
  }
  throw Failure(ExitCode::network, trouble);
}

std::optional<Source> LinkFetch::poll() {
  if (has_found_) return attempt_->found;
  if (link_.torrent_urls.empty() || Clock::now() < due_at_) return std::nullopt;
  due_at_ = Clock::time_point::max();
  surroundings_.errands.add(
      [attempt = attempt_, link = link_, &network = surroundings_.network] {
        attempt->found = fetch_linked_torrent(link, network.route(), network.block_list(),
                                              [&] { return attempt->cancelled.load(); });
      },
      [this, attempt = attempt_](const std::string& error) {
        if (attempt->cancelled) return;
        has_found_ = error.empty();
        due_at_ = Clock::now() + rest_;
        rest_ = std::min<Clock::duration>(4 * rest_, std::chrono::minutes(30));
        if (std::exchange(trouble_, error).empty() && !has_found_) {
          events_({"warning", Event::Level::warning, error});
        }
      });
  return std::nullopt;
}

}  // namespace plexus::client
