#include "client/disk/streaming_disk.hpp"

#include <array>
#include <cstring>
#include <optional>

#include <libtorrent/disk_buffer_holder.hpp>
#include <libtorrent/disk_interface.hpp>
#include <libtorrent/disk_observer.hpp>
#include <libtorrent/file_storage.hpp>
#include <libtorrent/peer_request.hpp>

#include "client/disk/open_files.hpp"

namespace plexus::client {
namespace {

// In blocks.
constexpr std::size_t longest_run = 16;
constexpr int queue_to_pause_peers = 256;
constexpr int longest_queue = 1024;

// All of it runs on the network thread, but for the work given to the lanes.
class StreamingDisk final : public lt::disk_interface, lt::buffer_allocator_interface {
 public:
  StreamingDisk(lt::io_context& context, std::unique_ptr<lt::disk_interface> stock)
      : context_(context), stock_(std::move(stock)), lanes_(context) {}

 private:
  using Index = lt::storage_index_t;
  using Error = const lt::storage_error&;
  using Flags = lt::disk_job_flags_t;
  using Torrent = StreamedTorrent;
  using Priorities = Torrent::Priorities;
  using Buffer = std::array<char, lt::default_block_size>;
  template <typename... Results>
  using Handler = std::function<void(Results...)>;

  struct Block {
    lt::peer_request request;
    std::unique_ptr<Buffer> bytes;
    Handler<Error> handler;
  };

  struct Run {
    std::shared_ptr<Torrent> torrent;
    std::shared_ptr<StreamedFile> file;
    choker::Bytes offset = 0;  // in the file
    std::vector<Block> blocks;

    [[nodiscard]] bool leads_to(const StreamedFile* next_file, const lt::peer_request& next) const {
      const lt::peer_request& last = blocks.back().request;
      return file.get() == next_file && last.piece == next.piece &&
             last.start + last.length == next.start;
    }
  };

  lt::storage_holder new_torrent(const lt::storage_params& params,
                                 const std::shared_ptr<void>& owner) override {
    auto torrent = std::make_shared<Torrent>(Torrent{stock_->new_torrent(params, owner),
                                                     params.files, params.path, params.priorities,
                                                     params.mapped_files == nullptr});
    const Index index = torrent->storage;
    torrents_[index] = std::move(torrent);
    return {index, *this};
  }

  void remove_torrent(Index index) override {
    const auto removed = torrents_.extract(index);
    removed.mapped()->streams = false;
    files_.close(*removed.mapped());
  }

  const std::shared_ptr<Torrent>& use(Index index) {
    const std::shared_ptr<Torrent>& torrent = torrents_.at(index);
    torrent->used = true;
    return torrent;
  }

  // For the end of a read or write that is left to libtorrent.
  auto offer_of(const std::shared_ptr<Torrent>& torrent, lt::file_index_t file, bool written) {
    return [=, this, weak = std::weak_ptr(torrent), fences = torrent->fences_passed](Error error) {
      if (const auto alive = weak.lock(); alive && !error)
        files_.offer(alive, file, written, fences);
    };
  }

  // A piece is read only after its hash, and so after its writes in the lanes.
  void async_read(Index index, const lt::peer_request& request,
                  Handler<lt::disk_buffer_holder, Error> handler, Flags flags) override {
    const std::shared_ptr<Torrent>& torrent = use(index);
    const BlockPlace place = files_.find(*torrent, request);
    if (place.file && !torrent->stock_writes.contains(request.piece)) {
      lt::disk_buffer_holder buffer(*this, new char[request.length], request.length);
      if (place.file->read_if_cached(place.offset,
                                     {buffer.data(), static_cast<std::size_t>(request.length)})) {
        return answer_read_soon(std::move(handler), std::move(buffer));
      }
    }
    stock_->async_read(
        index, request,
        [offer = offer_of(torrent, place.index, false), handler = std::move(handler)](
            lt::disk_buffer_holder buffer, Error error) {
          offer(error);
          handler(std::move(buffer), error);
        },
        flags);
  }

  // Not within the call: sending a block can choke its peer, which empties the list of requests
  // that libtorrent is walking.
  void answer_read_soon(Handler<lt::disk_buffer_holder, Error> handler,
                        lt::disk_buffer_holder buffer) {
    reads_.emplace_back(std::move(handler), std::move(buffer));
    if (reads_.size() > 1) return;
    boost::asio::post(context_, [this] {
      for (auto& read : std::exchange(reads_, {}))
        read.first(std::move(read.second), lt::storage_error());
    });
  }

  void free_disk_buffer(char* buffer) override { delete[] buffer; }

  bool write_by_stock(const std::shared_ptr<Torrent>& torrent, const lt::peer_request& request,
                      const char* bytes, std::shared_ptr<lt::disk_observer> observer,
                      Handler<Error> handler, Flags flags = {}) {
    ++torrent->stock_writes[request.piece];
    return stock_->async_write(
        torrent->storage, request, bytes, std::move(observer),
        [offer = offer_of(torrent, files_.find(*torrent, request).index, true),
         weak = std::weak_ptr(torrent), piece = request.piece,
         handler = std::move(handler)](Error error) {
          if (const auto alive = weak.lock(); alive && --alive->stock_writes[piece] == 0) {
            alive->stock_writes.erase(piece);
          }
          offer(error);
          handler(error);
        },
        flags);
  }

  bool async_write(Index index, const lt::peer_request& request, const char* bytes,
                   std::shared_ptr<lt::disk_observer> observer, Handler<Error> handler,
                   Flags flags) override {
    const std::shared_ptr<Torrent>& torrent = use(index);
    const BlockPlace place = files_.find(*torrent, request);
    if (!place.file || !place.file->writable()) {
      return write_by_stock(torrent, request, bytes, std::move(observer), std::move(handler),
                            flags);
    }
    if (run_ && !run_->leads_to(place.file.get(), request)) start_run();
    if (!run_) run_ = Run{torrent, place.file, place.offset};
    run_->blocks.push_back({request, take_buffer(), std::move(handler)});
    std::memcpy(run_->blocks.back().bytes->data(), bytes, request.length);
    if (run_->blocks.size() == longest_run) start_run();

    if (queued_ < queue_to_pause_peers) return false;
    if (observer && (paused_.empty() || paused_.back().lock() != observer)) {
      paused_.push_back(observer);
    }
    return true;
  }

  std::unique_ptr<Buffer> take_buffer() {
    if (spare_.empty()) return std::make_unique<Buffer>();
    auto buffer = std::move(spare_.back());
    spare_.pop_back();
    return buffer;
  }

  void start_run() {
    if (!run_) return;
    Run run = *std::exchange(run_, std::nullopt);
    const lt::peer_request first = run.blocks.front().request;
    auto& digest = run.torrent->digests[first.piece];
    if (!digest) {
      digest = std::make_shared<PieceDigest>(run.torrent->hashes_v1, run.torrent->layout.v2());
    }
    std::vector<iovec> blocks;
    blocks.reserve(run.blocks.size());
    for (const Block& block : run.blocks) {
      blocks.push_back({block.bytes->data(), static_cast<std::size_t>(block.request.length)});
    }
    // libtorrent reads on from a paused peer that owes it nothing, so pausing alone is no bound.
    for (int queued = 0; (queued = queued_) >= longest_queue;) queued_.wait(queued);
    queued_ += static_cast<int>(blocks.size());
    ++run.torrent->jobs;
    ++jobs_;
    auto work = [this, file = std::move(run.file), offset = run.offset, digest, start = first.start,
                 blocks = std::move(blocks)] {
      const bool written = file->write(offset, blocks);
      written ? digest->add(start, blocks) : digest->spoil();
      queued_ -= static_cast<int>(blocks.size());
      queued_.notify_one();
      return written;
    };
    lanes_.run(first.piece, std::move(work),
               [this, run = std::move(run)](bool written) mutable { end_run(run, written); });
  }

  void end_run(Run& run, bool written) {
    if (!written) {
      run.torrent->streams = false;
      files_.close(*run.torrent);
    }
    for (Block& block : run.blocks) {
      if (written) {
        block.handler(lt::storage_error());
      } else {
        write_by_stock(run.torrent, block.request, block.bytes->data(), {},
                       std::move(block.handler));
      }
      spare_.push_back(std::move(block.bytes));
    }
    if (!written) stock_->submit_jobs();
    if (queued_ <= queue_to_pause_peers / 2) {
      for (const auto& weak : std::exchange(paused_, {})) {
        if (const auto observer = weak.lock()) observer->on_disk();
      }
    }
    end_job(*run.torrent);
  }

  void async_hash(Index index, lt::piece_index_t piece, lt::span<lt::sha256_hash> v2, Flags flags,
                  Handler<lt::piece_index_t, const lt::sha1_hash&, Error> handler) override {
    start_run();
    const std::shared_ptr<Torrent>& torrent = use(index);
    const bool v1 = torrent->hashes_v1 = static_cast<bool>(flags & v1_hash);
    const auto digest = torrent->digests.extract(piece);
    if (!digest) return stock_->async_hash(index, piece, v2, flags, std::move(handler));
    ++torrent->jobs;
    ++jobs_;
    lanes_.run(
        piece,
        [digest = digest.mapped(), size = torrent->layout.piece_size(piece), v1, v2] {
          lt::sha1_hash hash;
          return digest->finish(size, v1 ? &hash : nullptr, v2) ? std::optional(hash)
                                                                : std::nullopt;
        },
        [=, this, handler = std::move(handler)](const std::optional<lt::sha1_hash>& hash) mutable {
          if (hash) {
            handler(piece, *hash, lt::storage_error());
          } else {
            stock_->async_hash(index, piece, v2, flags, std::move(handler));
            stock_->submit_jobs();
          }
          end_job(*torrent);
        });
  }

  void end_job(Torrent& torrent) {
    if (--torrent.jobs == 0 && !torrent.held_fences.empty()) {
      torrent.digests.clear();
      for (const auto& submit : std::exchange(torrent.held_fences, {})) submit();
      stock_->submit_jobs();
    }
    if (--jobs_ == 0 && aborting_) stock_->abort(false);
  }

  // It follows all that is in the lanes, and nothing is streamed until it has ended. `submit`
  // passes the handler that it is given on to libtorrent.
  template <typename Submit, typename... Results>
  void fence(Index index, Handler<Results...> handler, Submit submit) {
    start_run();
    const std::shared_ptr<Torrent>& torrent = use(index);
    ++torrent->fences_raised;
    files_.close(*torrent);
    spare_.clear();
    Handler<Results...> then = [weak = std::weak_ptr(torrent),
                                handler = std::move(handler)](Results... results) {
      if (const auto alive = weak.lock()) ++alive->fences_passed;
      if (handler) handler(std::move(results)...);
    };
    if (torrent->jobs > 0) {
      torrent->held_fences.emplace_back([submit, then]() mutable { submit(std::move(then)); });
    } else {
      torrent->digests.clear();
      submit(std::move(then));
    }
  }

  void async_move_storage(Index index, std::string path, lt::move_flags_t flags,
                          Handler<lt::status_t, const std::string&, Error> handler) override {
    torrents_.at(index)->streams = false;
    fence(index, std::move(handler), [=, this](auto then) {
      stock_->async_move_storage(index, path, flags, std::move(then));
    });
  }
  void async_rename_file(Index index, lt::file_index_t file, std::string name,
                         Handler<const std::string&, lt::file_index_t, Error> handler) override {
    torrents_.at(index)->streams = false;
    fence(index, std::move(handler),
          [=, this](auto then) { stock_->async_rename_file(index, file, name, std::move(then)); });
  }
  void async_set_file_priority(Index index, Priorities priorities,
                               Handler<Error, Priorities> handler) override {
    Handler<Error, Priorities> noting = [weak = std::weak_ptr(torrents_.at(index)),
                                         handler = std::move(handler)](Error error,
                                                                       Priorities set) {
      if (const auto alive = weak.lock()) alive->priorities = set;
      handler(error, std::move(set));
    };
    fence(index, std::move(noting), [=, this](auto then) {
      stock_->async_set_file_priority(index, priorities, std::move(then));
    });
  }
  void async_check_files(Index index, const lt::add_torrent_params* resume,
                         lt::aux::vector<std::string, lt::file_index_t> links,
                         Handler<lt::status_t, Error> handler) override {
    fence(index, std::move(handler), [=, this](auto then) {
      stock_->async_check_files(index, resume, links, std::move(then));
    });
  }
  void async_delete_files(Index index, lt::remove_flags_t flags, Handler<Error> handler) override {
    fence(index, std::move(handler),
          [=, this](auto then) { stock_->async_delete_files(index, flags, std::move(then)); });
  }
  void async_clear_piece(Index index, lt::piece_index_t piece,
                         Handler<lt::piece_index_t> handler) override {
    fence(index, std::move(handler),
          [=, this](auto then) { stock_->async_clear_piece(index, piece, std::move(then)); });
  }
  // Each seed asks for this as it starts, and a daemon starts thousands.
  void async_release_files(Index index, Handler<> handler) override {
    if (handler && !torrents_.at(index)->used)
      return boost::asio::post(context_, std::move(handler));
    fence(index, std::move(handler),
          [=, this](auto then) { stock_->async_release_files(index, std::move(then)); });
  }
  void async_stop_torrent(Index index, Handler<> handler) override {
    fence(index, std::move(handler),
          [=, this](auto then) { stock_->async_stop_torrent(index, std::move(then)); });
  }

  void async_hash2(Index index, lt::piece_index_t piece, int offset, Flags flags,
                   Handler<lt::piece_index_t, const lt::sha256_hash&, Error> handler) override {
    fence(index, std::move(handler), [=, this](auto then) {
      stock_->async_hash2(index, piece, offset, flags, std::move(then));
    });
  }

  void submit_jobs() override {
    start_run();
    stock_->submit_jobs();
  }
  void abort(bool wait) override {
    start_run();
    aborting_ = true;
    for (const auto& [index, torrent] : torrents_) {
      torrent->streams = false;
      files_.close(*torrent);
    }
    if (jobs_ == 0) stock_->abort(wait);
  }
  [[nodiscard]] std::vector<lt::open_file_state> get_status(Index index) const override {
    return stock_->get_status(index);
  }
  void update_stats_counters(lt::counters& counters) const override {
    stock_->update_stats_counters(counters);
  }
  void settings_updated() override { stock_->settings_updated(); }

  lt::io_context& context_;
  std::unique_ptr<lt::disk_interface> stock_;
  std::map<Index, std::shared_ptr<Torrent>> torrents_;
  std::vector<std::pair<Handler<lt::disk_buffer_holder, Error>, lt::disk_buffer_holder>> reads_;
  std::optional<Run> run_;  // being gathered
  std::vector<std::unique_ptr<Buffer>> spare_;
  std::vector<std::weak_ptr<lt::disk_observer>> paused_;
  std::atomic<int> queued_ = 0;  // blocks that the lanes have yet to write
  int jobs_ = 0;
  bool aborting_ = false;
  Lanes lanes_;
  OpenFiles files_{lanes_};
};

}  // namespace

std::unique_ptr<lt::disk_interface> make_streaming_disk(lt::io_context& context,
                                                        std::unique_ptr<lt::disk_interface> stock) {
  return std::make_unique<StreamingDisk>(context, std::move(stock));
}

}  // namespace plexus::client
