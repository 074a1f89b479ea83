#include "client/engine/disk/disk.hpp"

#include <thread>
#include <unordered_map>

#include <libtorrent/add_torrent_params.hpp>
#include <libtorrent/disk_buffer_holder.hpp>
#include <libtorrent/disk_observer.hpp>

#include "client/engine/disk/lanes.hpp"
#include "client/engine/disk/piece_digest.hpp"

namespace plexus::client {
namespace {

constexpr int longest_run = 256 * choker::kib;
constexpr choker::Bytes queue_to_pause_peers = 4 * choker::mib;
constexpr choker::Bytes longest_queue = 16 * choker::mib;

template <typename Work>
lt::storage_error error_of(Work work) try {
  work();
  return {};
} catch (const lt::storage_error& error) {
  return error;
} catch (const std::bad_alloc&) {
  return lt::storage_error({ENOMEM, lt::generic_category()}, lt::operation_t::alloc_cache_piece);
}

// Reads what the digest has not seen.
lt::sha1_hash finish_digest(PieceDigest& digest, TorrentFiles& files, lt::piece_index_t piece,
                            lt::span<lt::sha256_hash> blocks) {
  thread_local std::vector<char> buffer;
  while (digest.lacking() > 0) {
    buffer.resize(std::min(digest.lacking(), longest_run));
    files.read(piece, digest.covered(), buffer);
    digest.add(buffer);
  }
  return digest.finish(blocks);
}

// Blocks of unfinished pieces were written by us, though no hash can show it.
void note_resumed_blocks(const lt::add_torrent_params& resume, TorrentFiles& files) {
  for (const auto& [piece, blocks] : resume.unfinished_pieces) {
    if (piece < lt::piece_index_t(0) || piece >= files.metadata().end_piece()) continue;
    const int size = files.metadata().piece_size(piece);
    for (int block = 0; block < blocks.size() && block * lt::default_block_size < size; ++block) {
      if (!blocks[block]) continue;
      const int start = block * lt::default_block_size;
      for (const lt::file_slice& slice : files.metadata().map_block(
               piece, start, std::min(lt::default_block_size, size - start))) {
        files.guard().note_as_ours(slice.file_index);
      }
    }
  }
}

// All of it runs on the network thread, but for the work given to the lanes.
class ThreadedDisk final : public Disk {
 public:
  // Four hash faster than the one network thread can receive. Readers also wait for disks.
  explicit ThreadedDisk(lt::io_context& context)
      : Disk(context),
        writers_(context, std::clamp(std::thread::hardware_concurrency(), 1U, 4U)),
        readers_(context, std::clamp(std::thread::hardware_concurrency(), 4U, 32U)) {}

  void attach(const void* owner, DiskClient client) override {
    const auto found = by_owner_.find(owner);
    if (found == by_owner_.end()) return;
    found->second->client = std::move(client);
    if (const auto check = std::exchange(found->second->held_check, {})) check();
  }

 private:
  struct Torrent {
    const void* owner;
    DiskClient client;
    Handler<> held_check;
    std::map<lt::piece_index_t, std::shared_ptr<PieceDigest>> digests;
    int jobs = 0;  // with the writers
    std::vector<Handler<>> after_jobs;
    bool used = false;
  };

  // Adjacent blocks of one piece.
  struct Run {
    std::shared_ptr<Torrent> torrent;
    lt::peer_request start;
    std::vector<char> bytes;
    std::vector<Handler<Error>> handlers;
  };

  lt::storage_holder new_torrent(const lt::storage_params& /*params*/,
                                 const std::shared_ptr<void>& owner) override {
    const Index index = next_index_++;
    by_owner_[owner.get()] = torrents_[index] = std::make_shared<Torrent>(Torrent{owner.get()});
    return {index, *this};
  }

  void remove_torrent(Index index) override {
    const auto torrent = torrents_.extract(index).mapped();
    by_owner_.erase(torrent->owner);
    // The check holds libtorrent's torrent, which is in the middle of this call.
    answer([check = std::exchange(torrent->held_check, {})] {});
  }

  const std::shared_ptr<Torrent>& use(Index index) {
    const std::shared_ptr<Torrent>& torrent = torrents_.at(index);
    torrent->used = true;
    return torrent;
  }

  // The work follows all earlier writes to the piece.
  template <typename Work, typename Then>
  void run_in_order(const std::shared_ptr<Torrent>& torrent, lt::piece_index_t piece, Work work,
                    Then then) {
    ++torrent->jobs;
    writers_.run(
        piece, [work = std::move(work)]() mutable { return error_of(work); },
        [torrent, then = std::move(then)](Error error) mutable {
          then(error);
          if (--torrent->jobs > 0) return;
          for (const auto& next : std::exchange(torrent->after_jobs, {})) next();
        });
  }

  // A piece is read only after its hash, and so after its writes.
  void async_read(Index index, const lt::peer_request& request, ReadHandler handler,
                  Flags /*flags*/) override {
    if (on_read) handler = on_read(request.length, std::move(handler));
    const std::shared_ptr<TorrentFiles>& files = use(index)->client.files;
    lt::disk_buffer_holder buffer = make_buffer(request.length);
    if (files->read_if_cached(request, buffer.data())) {
      return answer_read_soon(std::move(handler), std::move(buffer));
    }
    const std::span<char> bytes(buffer.data(), request.length);
    readers_.run(
        request.piece,
        [=] { return error_of([&] { files->read(request.piece, request.start, bytes); }); },
        [handler = std::move(handler), buffer = std::move(buffer)](Error error) mutable {
          handler(std::move(buffer), error);
        });
  }

  // Not within the call: sending a block can choke its peer, which empties the list of requests
  // that libtorrent is walking.
  void answer_read_soon(ReadHandler handler, lt::disk_buffer_holder buffer) {
    reads_.emplace_back(std::move(handler), std::move(buffer));
    if (reads_.size() > 1) return;
    answer([this] {
      for (auto& read : std::exchange(reads_, {}))
        read.first(std::move(read.second), lt::storage_error());
    });
  }

  bool async_write(Index index, const lt::peer_request& request, const char* bytes,
                   std::shared_ptr<lt::disk_observer> observer, Handler<Error> handler,
                   Flags /*flags*/) override {
    const std::shared_ptr<Torrent>& torrent = use(index);
    if (torrent->client.on_write) torrent->client.on_write(request);
    if (run_ && (run_->torrent != torrent || run_->start.piece != request.piece ||
                 run_->start.start + std::ssize(run_->bytes) != request.start)) {
      start_run();
    }
    if (!run_) {
      run_ = std::make_shared<Run>(Run{torrent, request});
      if (!spare_.empty()) {
        run_->bytes = std::move(spare_.back());
        spare_.pop_back();
      }
    }
    run_->bytes.insert(run_->bytes.end(), bytes, bytes + request.length);
    run_->handlers.push_back(std::move(handler));
    if (std::ssize(run_->bytes) >= longest_run) start_run();

    if (queued_ < queue_to_pause_peers) return false;
    if (observer && (paused_.empty() || paused_.back().lock() != observer)) {
      paused_.push_back(observer);
    }
    return true;
  }

  void start_run() {
    const std::shared_ptr<Run> run = std::exchange(run_, nullptr);
    if (!run) return;
    TorrentFiles& files = *run->torrent->client.files;
    auto& digest = run->torrent->digests[run->start.piece];
    if (!digest) digest = std::make_shared<PieceDigest>(files.metadata(), run->start.piece);
    // libtorrent reads on from a paused peer that owes it nothing, so pausing alone is no bound.
    for (choker::Bytes queued = 0; (queued = queued_) >= longest_queue;) queued_.wait(queued);
    queued_ += std::ssize(run->bytes);
    const auto write = [this, &files, &digest = *digest, start = run->start, &bytes = run->bytes] {
      const lt::storage_error error =
          error_of([&] { files.write(start.piece, start.start, bytes); });
      if (start.start < digest.covered()) digest = {files.metadata(), start.piece};
      if (!error && start.start == digest.covered()) digest.add(bytes);
      queued_ -= std::ssize(bytes);
      queued_.notify_one();
      if (error) throw lt::storage_error(error);
    };
    run_in_order(run->torrent, run->start.piece, write,
                 [this, run, digest](Error error) { end_run(*run, error); });
  }

  void end_run(Run& run, Error error) {
    for (const auto& handler : run.handlers) handler(error);
    run.bytes.clear();
    if (std::ssize(spare_) < queue_to_pause_peers / longest_run) {
      spare_.push_back(std::move(run.bytes));
    }
    if (queued_ > queue_to_pause_peers / 2) return;
    for (const auto& weak : std::exchange(paused_, {})) {
      if (const auto observer = weak.lock()) observer->on_disk();
    }
  }

  void async_hash(Index index, lt::piece_index_t piece, lt::span<lt::sha256_hash> blocks,
                  Flags /*flags*/,
                  Handler<lt::piece_index_t, const lt::sha1_hash&, Error> handler) override {
    start_run();
    const std::shared_ptr<Torrent>& torrent = use(index);
    const std::shared_ptr<TorrentFiles>& files = torrent->client.files;
    const auto written = torrent->digests.extract(piece);
    const auto digest =
        written ? written.mapped() : std::make_shared<PieceDigest>(files->metadata(), piece);
    const auto hash = std::make_shared<lt::sha1_hash>();
    const auto work = [=] { *hash = finish_digest(*digest, *files, piece, blocks); };
    // Moved and never copied, since it owns the room for the blocks' hashes.
    const auto tell = [=, owner = std::make_shared<decltype(handler)>(std::move(handler))](
                          Error error) { (*owner)(piece, *hash, error); };
    if (!written)
      return readers_.run(
          piece, [work] { return error_of(work); }, tell);
    run_in_order(torrent, piece, work, [tell, &client = torrent->client](Error error) {
      client.on_hashed ? client.on_hashed([=] { tell(error); }) : tell(error);
    });
  }

  void async_hash2(Index index, lt::piece_index_t piece, int offset, Flags /*flags*/,
                   Handler<lt::piece_index_t, const lt::sha256_hash&, Error> handler) override {
    start_run();
    const auto hash = std::make_shared<lt::sha256_hash>();
    run_in_order(
        use(index), piece,
        [=, files = use(index)->client.files] {
          const int rest = files->metadata().files().piece_size2(piece) - offset;
          std::vector<char> block(std::min(lt::default_block_size, rest));
          files->read(piece, offset, block);
          *hash = lt::hasher256(block).final();
        },
        [=, handler = std::move(handler)](Error error) { handler(piece, *hash, error); });
  }

  void async_clear_piece(Index index, lt::piece_index_t piece,
                         Handler<lt::piece_index_t> handler) override {
    start_run();
    use(index)->digests.erase(piece);
    run_in_order(
        use(index), piece, [] {}, [=, handler = std::move(handler)](Error) { handler(piece); });
  }

  void async_check_files(Index index, const lt::add_torrent_params* resume,
                         lt::aux::vector<std::string, lt::file_index_t> links,
                         Handler<lt::status_t, Error> handler) override {
    const std::shared_ptr<Torrent>& torrent = torrents_.at(index);
    if (!torrent->client.files) {
      torrent->held_check = [=, this] { async_check_files(index, resume, links, handler); };
      return;
    }
    const bool trusted = resume != nullptr && !resume->have_pieces.empty();
    if (trusted) note_resumed_blocks(*resume, *torrent->client.files);
    const auto outcome = std::make_shared<lt::status_t>(lt::status_t::fatal_disk_error);
    const auto look = [=, files = use(index)->client.files] {
      files->close();
      files->prepare();
      *outcome =
          !trusted && files->has_data() ? lt::status_t::need_full_check : lt::status_t::no_error;
    };
    after_writes(torrent, [=, this] {
      run_in_order(torrent, lt::piece_index_t(0), look,
                   [=](Error error) { handler(*outcome, error); });
    });
  }

  void after_writes(const std::shared_ptr<Torrent>& torrent, Handler<> step) {
    start_run();
    torrent->jobs > 0 ? torrent->after_jobs.push_back(std::move(step)) : step();
  }

  // Each seed asks for this as it starts, and a daemon starts thousands.
  void async_release_files(Index index, Handler<> handler) override {
    if (!handler) handler = [] {};
    const std::shared_ptr<Torrent>& torrent = torrents_.at(index);
    if (!torrent->used) return answer(std::move(handler));
    after_writes(torrent, [=, this] {
      spare_.clear();
      run_in_order(
          torrent, lt::piece_index_t(0), [files = torrent->client.files] { files->close(); },
          [=](Error) { handler(); });
    });
  }

  // Also at the end, when the lanes' work keeps the network thread running until it is done.
  void submit_jobs() override { start_run(); }

  Index next_index_{0};
  std::map<Index, std::shared_ptr<Torrent>> torrents_;
  std::unordered_map<const void*, std::shared_ptr<Torrent>> by_owner_;
  std::vector<std::pair<ReadHandler, lt::disk_buffer_holder>> reads_;
  std::shared_ptr<Run> run_;  // being gathered
  std::vector<std::vector<char>> spare_;
  std::vector<std::weak_ptr<lt::disk_observer>> paused_;
  std::atomic<choker::Bytes> queued_ = 0;  // that the writers have yet to write
  Lanes writers_;
  Lanes readers_;
};

}  // namespace

std::unique_ptr<Disk> Disk::make(lt::io_context& context) {
  return std::make_unique<ThreadedDisk>(context);
}

}  // namespace plexus::client
