#include "lab/swarm/memory_disk.hpp"

#include <algorithm>
#include <utility>

#include <boost/asio/post.hpp>
#include <libtorrent/add_torrent_params.hpp>
#include <libtorrent/disk_buffer_holder.hpp>
#include <libtorrent/disk_interface.hpp>
#include <libtorrent/io_context.hpp>
#include <libtorrent/peer_request.hpp>
#include <libtorrent/session_params.hpp>
#include <libtorrent/torrent_info.hpp>

namespace plexus::lab {
namespace {

class MemoryDisk final : public lt::disk_interface, lt::buffer_allocator_interface {
 public:
  MemoryDisk(lt::io_context& context, BlockStore& store, const lt::torrent_info& torrent,
             const Conduct& conduct)
      : context_(context), store_(store), torrent_(torrent), conduct_(conduct) {}

 private:
  using Index = lt::storage_index_t;
  using Error = const lt::storage_error&;
  using Flags = lt::disk_job_flags_t;
  using Priorities = lt::aux::vector<lt::download_priority_t, lt::file_index_t>;
  template <typename... Results>
  using Handler = std::function<void(Results...)>;

  // libtorrent expects no handler to run inside the call that was given it.
  template <typename Function, typename... Results>
  void answer(Function handler, Results... results) {
    if (!handler) return;
    boost::asio::post(context_,
                      [handler = std::move(handler), ... results = std::move(results)]() mutable {
                        handler(std::move(results)...);
                      });
  }

  [[nodiscard]] Bytes offset_of(const lt::peer_request& request) const {
    return static_cast<int>(request.piece) * store_.shape().piece_size + request.start;
  }

  void async_read(Index /*index*/, const lt::peer_request& request,
                  Handler<lt::disk_buffer_holder, Error> handler, Flags /*flags*/) override {
    lt::disk_buffer_holder buffer(*this, new char[request.length], request.length);
    const std::span<char> block(buffer.data(), request.length);
    store_.read(offset_of(request), block);
    if (conduct_.false_data) std::reverse(block.begin(), block.end());
    answer(std::move(handler), std::move(buffer), lt::storage_error{});
  }

  bool async_write(Index /*index*/, const lt::peer_request& request, const char* block,
                   std::shared_ptr<lt::disk_observer> /*observer*/, Handler<Error> handler,
                   Flags /*flags*/) override {
    store_.write(offset_of(request), std::span(block, request.length));
    answer(std::move(handler), lt::storage_error{});
    return false;
  }

  void async_hash(Index /*index*/, lt::piece_index_t piece, lt::span<lt::sha256_hash> /*v2*/,
                  Flags /*flags*/,
                  Handler<lt::piece_index_t, const lt::sha1_hash&, Error> handler) override {
    const bool passed = store_.check(static_cast<int>(piece));
    // A piece whose check never ends is neither announced nor asked for again.
    if (passed && conduct_.progress == Progress::withheld) return;
    answer(std::move(handler), piece, passed ? torrent_.hash_for_piece(piece) : lt::sha1_hash{},
           lt::storage_error{});
  }

  void async_check_files(Index /*index*/, const lt::add_torrent_params* /*resume*/,
                         lt::aux::vector<std::string, lt::file_index_t> /*links*/,
                         Handler<lt::status_t, Error> handler) override {
    answer(std::move(handler), lt::status_t::no_error, lt::storage_error{});
  }

  void free_disk_buffer(char* buffer) override { delete[] buffer; }

  lt::storage_holder new_torrent(const lt::storage_params& /*params*/,
                                 const std::shared_ptr<void>& /*torrent*/) override {
    return {Index{0}, *this};
  }

  // The rest concerns files, of which there are none.
  void async_hash2(Index /*index*/, lt::piece_index_t piece, int /*offset*/, Flags /*flags*/,
                   Handler<lt::piece_index_t, const lt::sha256_hash&, Error> handler) override {
    answer(std::move(handler), piece, lt::sha256_hash{}, lt::storage_error{});
  }
  void async_move_storage(Index /*index*/, std::string path, lt::move_flags_t /*flags*/,
                          Handler<lt::status_t, const std::string&, Error> handler) override {
    answer(std::move(handler), lt::status_t::no_error, std::move(path), lt::storage_error{});
  }
  void async_rename_file(Index /*index*/, lt::file_index_t file, std::string name,
                         Handler<const std::string&, lt::file_index_t, Error> handler) override {
    answer(std::move(handler), std::move(name), file, lt::storage_error{});
  }
  void async_delete_files(Index /*index*/, lt::remove_flags_t /*flags*/,
                          Handler<Error> handler) override {
    answer(std::move(handler), lt::storage_error{});
  }
  void async_set_file_priority(Index /*index*/, Priorities priorities,
                               Handler<Error, Priorities> handler) override {
    answer(std::move(handler), lt::storage_error{}, std::move(priorities));
  }
  void async_clear_piece(Index /*index*/, lt::piece_index_t piece,
                         Handler<lt::piece_index_t> handler) override {
    answer(std::move(handler), piece);
  }
  void async_release_files(Index /*index*/, Handler<> handler) override {
    answer(std::move(handler));
  }
  void async_stop_torrent(Index /*index*/, Handler<> handler) override {
    answer(std::move(handler));
  }
  [[nodiscard]] std::vector<lt::open_file_state> get_status(Index /*index*/) const override {
    return {};
  }
  void remove_torrent(Index /*index*/) override {}
  void update_stats_counters(lt::counters& /*counters*/) const override {}
  void abort(bool /*wait*/) override {}
  void submit_jobs() override {}
  void settings_updated() override {}

  lt::io_context& context_;
  BlockStore& store_;
  const lt::torrent_info& torrent_;
  Conduct conduct_;
};

}  // namespace

void use_memory_disk(lt::session_params& session, BlockStore& store,
                     const lt::torrent_info& torrent, const Conduct& conduct) {
  session.disk_io_constructor = [&store, &torrent, conduct](lt::io_context& context,
                                                            const lt::settings_interface&,
                                                            lt::counters&) {
    return std::make_unique<MemoryDisk>(context, store, torrent, conduct);
  };
}

void resume_from(const BlockStore& store, const Conduct& conduct, lt::add_torrent_params& torrent) {
  const int pieces = store.shape().pieces;
  const bool withheld = conduct.progress == Progress::withheld;
  torrent.have_pieces.resize(pieces, false);
  if (withheld) torrent.piece_priorities.assign(pieces, lt::default_priority);
  for (int piece = 0; piece < pieces; ++piece) {
    const lt::piece_index_t index{piece};
    if (store.holds(piece)) {
      if (withheld) torrent.piece_priorities[piece] = lt::dont_download;
      if (!withheld) torrent.have_pieces.set_bit(index);
      continue;
    }
    const std::vector<bool> right = store.right_blocks(piece);
    for (int block = 0; block < std::ssize(right); ++block) {
      if (!right[block]) continue;
      torrent.unfinished_pieces[index].resize(static_cast<int>(right.size()), false);
      torrent.unfinished_pieces[index].set_bit(block);
    }
  }
}

}  // namespace plexus::lab
