#include "client/engine/stream/streams.hpp"

#include <fmt/format.h>
#include <libtorrent/torrent_info.hpp>

#include "client/base/quantities.hpp"
#include "client/base/text.hpp"
#include "client/engine/disk/torrent_files.hpp"
#include "client/engine/transfer.hpp"

namespace plexus::client {
namespace {

constexpr choker::Bytes stream_chunk = 128 * choker::kib;
constexpr std::size_t stream_reads_at_once = 4;
constexpr int looks_per_timeout = 12;

}  // namespace

class Streams::Reader final : public HttpSource {
 public:
  Reader(Streams& streams, std::string hash, const lt::torrent_info& metadata,
         const ListedFile& file, ByteRange range)
      : streams_(streams),
        hash_(std::move(hash)),
        path_(file.path),
        piece_size_(metadata.piece_length()) {
    const choker::Bytes start = metadata.files().file_offset(lt::file_index_t(file.index));
    range_ = {start + range.begin, start + range.end};
    file_end_ = start + file.size;
  }

  [[nodiscard]] choker::Bytes size() const override { return range_.end - range_.begin; }

  std::string read(choker::Bytes offset) override {
    Feed& feed = streams_.feeds_.try_emplace(hash_, piece_size_, streams_.wake_).first->second;
    if (!ahead_) {
      feed.add(ahead_ = std::make_shared<ReadAhead>(range_, file_end_, Clock::now()));
      streams_.wake_();
    }
    if (!feed.has_followed()) return {};
    const choker::Bytes position = range_.begin + offset;
    ahead_->asks_for(position, Clock::now());
    const auto piece = static_cast<int>(position / piece_size_);
    if (!feed.holds(piece)) {
      keep_waiting(feed, piece);
      return {};
    }
    wait_.reset();
    const choker::Bytes start = position % piece_size_;
    const choker::Bytes length = std::min({stream_chunk, piece_size_ - start, size() - offset});
    return from_disk(feed.files(),
                     {lt::piece_index_t(piece), static_cast<int>(start), static_cast<int>(length)});
  }

 private:
  struct Wait {
    Clock::time_point moved_at = Clock::now();
    Clock::time_point looked_at = moved_at;
    int blocks = 0;
  };
  struct DiskRead {
    std::string bytes;
    std::string error;
    bool done = false;
  };

  [[noreturn]] void fail(int status, const std::string& cause) const {
    const std::string message = fmt::format("cannot stream {}: {}", quote(path_), cause);
    streams_.events_(
        {"stream_error", Event::Level::warning, message, {{"path", valid_utf8(path_)}}});
    throw HttpError(status, message);
  }

  // A large piece from a slow swarm may take longer than the timeout, so each block starts it anew.
  void keep_waiting(const Feed& feed, int piece) {
    const std::optional<Supply> supply = streams_.find(hash_);
    if (!supply) fail(404, "its torrent was removed");
    if (supply->is_stopped && supply->at_rest) {
      fail(503, "this part is not here or has changed on disk, and the torrent is stopped");
    }
    if (!wait_ || supply->is_checking) wait_ = Wait{};
    const choker::Duration timeout = streams_.read_timeout_;
    const Clock::time_point now = Clock::now();
    if (timeout.count() == 0 || now - wait_->looked_at < timeout / looks_per_timeout) return;
    wait_->looked_at = now;
    // Only a new height counts, or a piece that fails its check over and over would never end it.
    if (const int blocks = feed.blocks_of(piece); blocks > wait_->blocks)
      *wait_ = {now, now, blocks};
    if (now - wait_->moved_at < timeout) return;
    const std::string why =
        supply->transfer != nullptr ? supply->transfer->why_idle() : "the torrent is not running";
    fail(504, fmt::format("nobody sent this part within {}{}", format_duration(timeout),
                          why.empty() ? "" : "; " + why));
  }

  // The engine's thread must not wait for a disk.
  std::string from_disk(const std::shared_ptr<TorrentFiles>& files, const lt::peer_request& block) {
    if (disk_read_) {
      if (!disk_read_->done) return {};
      const auto read = std::exchange(disk_read_, nullptr);
      if (!read->error.empty()) fail(500, read->error);
      return std::move(read->bytes);
    }
    std::string bytes(block.length, 0);
    if (files->read_if_cached(block, bytes.data())) return bytes;
    const auto read = disk_read_ = std::make_shared<DiskRead>(DiskRead{std::move(bytes)});
    const auto work = [=] {
      try {
        files->read(block.piece, block.start, read->bytes);
      } catch (const lt::storage_error& error) {
        throw std::runtime_error("it cannot be read from disk: " + error.ec.message());
      }
    };
    streams_.disk_reads_.add(work, [read](const std::string& error) {
      read->error = error;
      read->done = true;
    });
    return {};
  }

  Streams& streams_;
  std::string hash_;
  std::string path_;
  choker::Bytes piece_size_;
  ByteRange range_;  // of the torrent
  choker::Bytes file_end_;
  std::shared_ptr<ReadAhead> ahead_;
  std::optional<Wait> wait_;
  std::shared_ptr<DiskRead> disk_read_;
};

Streams::Streams(FindSupply find, EventSink events, const std::function<void()>& wake,
                 choker::Duration read_timeout)
    : find_(std::move(find)),
      events_(std::move(events)),
      wake_(wake),
      read_timeout_(read_timeout),
      disk_reads_(stream_reads_at_once, wake) {}

std::shared_ptr<HttpSource> Streams::open(const std::string& hash, const lt::torrent_info& metadata,
                                          const ListedFile& file, ByteRange range) {
  return std::make_shared<Reader>(*this, hash, metadata, file, range);
}

std::vector<choker::Bytes> Streams::positions(const std::string& hash) const {
  std::vector<choker::Bytes> all;
  if (const auto found = feeds_.find(hash); found != feeds_.end()) {
    for (const ReadAhead* reader : found->second.readers()) all.push_back(reader->position());
  }
  return all;
}

choker::Duration Streams::step(const Session& session) {
  disk_reads_.poll();
  for (auto& [hash, feed] : feeds_) feed.follow(session, find_(hash));
  std::erase_if(feeds_, [](const auto& entry) { return entry.second.readers().empty(); });
  const bool is_steering =
      std::ranges::any_of(feeds_, [](const auto& entry) { return entry.second.is_steering(); });
  short_queues_.set(session, is_steering);
  return is_steering ? Feed::steering_interval : choker::Duration::max();
}

}  // namespace plexus::client
