// Reads from torrents for the HTTP server, also while they download. It gives out only bytes that
// have passed the hash check. All of it runs on the engine's thread.
#pragma once

#include "client/base/chores.hpp"
#include "client/base/events.hpp"
#include "client/engine/stream/feed.hpp"
#include "client/net/http_server.hpp"

namespace plexus::client {

class Streams {
 public:
  // A read fails when no block of its piece has come for so long.
  static constexpr std::chrono::seconds usual_read_timeout{60};

  // `wake` is called from other threads when step() is due, for as long as the session lives.
  // A timeout of zero is none.
  Streams(FindSupply find, EventSink events, const std::function<void()>& wake,
          choker::Duration read_timeout = usual_read_timeout);

  [[nodiscard]] std::optional<Supply> find(const std::string& hash) const { return find_(hash); }
  // The range is within the file. It costs nothing until it is read from, which must be while this
  // object lives.
  std::shared_ptr<HttpSource> open(const std::string& hash, const lt::torrent_info& metadata,
                                   const ListedFile& file, ByteRange range);
  // Where its readers are, from the start of the torrent.
  [[nodiscard]] std::vector<choker::Bytes> positions(const std::string& hash) const;
  // Due after each step of the engine. Returns how soon it is due again, unless woken.
  choker::Duration step(const Session& session);

 private:
  class Reader;

  FindSupply find_;
  EventSink events_;
  std::function<void()> wake_;
  choker::Duration read_timeout_;
  std::map<std::string, Feed> feeds_;
  ShortQueues short_queues_;
  Chores disk_reads_;
};

}  // namespace plexus::client
