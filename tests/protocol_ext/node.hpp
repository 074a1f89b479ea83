// A libtorrent session with the plugin, on a loopback address, sharing one generated file.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include <libtorrent/torrent_handle.hpp>

#include "client/base/files.hpp"
#include "client/engine/session.hpp"
#include "lab/system/process.hpp"

namespace plexus::protocol_ext::test {

struct Content {
  static constexpr int piece_size = 32 * 1024;

  explicit Content(int pieces, bool is_private = false);

  std::string bytes;
  std::shared_ptr<lt::torrent_info> torrent;
};

struct Node {
  // `number` picks a /24 within 127.0.0.0/8.
  Node(std::uint32_t number, const Content& content, bool seed, ChokingOptions choking,
       lt::torrent_flags_t flags = {});

  void connect_to(const Node& other) const;
  [[nodiscard]] bool complete() const;
  [[nodiscard]] std::string data() const;
  [[nodiscard]] TorrentReport report() const { return session.choking().report(torrent); }

  lab::TemporaryFolder folder;
  client::Session session;
  lt::torrent_handle torrent;
};

ChokingOptions choking_by(std::string_view name);

// False if the condition did not come true in time.
bool soon(const std::function<bool()>& condition,
          std::chrono::seconds limit = std::chrono::seconds(60));

}  // namespace plexus::protocol_ext::test
