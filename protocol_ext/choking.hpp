// Puts a choker in charge of a libtorrent session's upload.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <libtorrent/fwd.hpp>

#include "choker/registry.hpp"
#include "protocol_ext/report.hpp"

namespace plexus::protocol_ext {

// Callbacks for experiments, each optional. They run on the network thread and must not block.
struct Tap {
  std::function<void(const choker::Address& to, choker::Bytes, choker::Reason)> payload_sent;
  std::function<void(const choker::Address& from, choker::Bytes, bool from_seed)> payload_received;
  std::function<void(const choker::Endpoint& from, const choker::Message&)> message_received;
  // The endpoint is that of the peer that the action concerns, if any.
  std::function<void(const choker::Endpoint&, const choker::Action&)> action;
};

class RingIdentity;

struct ChokingOptions {
  choker::Factory make_choker;  // empty: libtorrent decides, and the plugin only watches
  choker::Settings settings;
  choker::Rate upload_limit;  // as set on the session; zero for none
  Tap tap;
  std::shared_ptr<RingIdentity> ring;  // null: we are on none
};

// Sets the peer id prefix, the timers of libtorrent's own choker, and what the plugin relies on.
// Call it on the settings that the session is made with.
void adapt_settings(lt::settings_pack& settings, const ChokingOptions& options);

class SessionPlugin;

// Make one before the session's first torrent is added, and use it only while the session lives.
// It also puts every address, local ones too, under the session's rate limits and choker.
// Its methods wait for the network thread, so they must not be called from there.
class Choking {
 public:
  Choking(lt::session_handle& session, ChokingOptions options);

  // Empty for a torrent that is not in the session.
  [[nodiscard]] TorrentReport report(const lt::torrent_handle& torrent) const;
  [[nodiscard]] std::vector<TorrentReport> reports(
      const std::vector<lt::torrent_handle>& torrents) const;
  [[nodiscard]] SessionReport totals() const;
  // Lifts one of the stops in TorrentReport::drained. The count starts anew.
  void readmit(const lt::torrent_handle& torrent, const choker::DrainStopped& stop);

  // Tells the chokers of a limit that was set on the session.
  void set_upload_limit(choker::Rate limit);
  // Tells them what the link was measured to carry; zero if that is not known.
  void set_measured_upload(choker::Rate capacity);

  // The ledger in its stored form, which carries a version.
  [[nodiscard]] std::string save_ledger() const;
  // Adds a stored ledger; of two records for one address the newer stands. Throws
  // std::runtime_error, naming the cause, for one that is damaged or from a later version.
  void merge_ledger(std::string_view stored);

 private:
  std::shared_ptr<SessionPlugin> plugin_;
};

}  // namespace plexus::protocol_ext
