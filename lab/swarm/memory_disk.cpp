#include "lab/swarm/memory_disk.hpp"

#include <algorithm>
#include <utility>

#include <libtorrent/add_torrent_params.hpp>
#include <libtorrent/peer_request.hpp>
#include <libtorrent/session_params.hpp>
#include <libtorrent/torrent_info.hpp>

#include "client/engine/disk/plain_disk.hpp"

namespace plexus::lab {
namespace {

class MemoryDisk final : public client::PlainDisk {
 public:
  MemoryDisk(lt::io_context& context, BlockStore& store, const lt::torrent_info& torrent,
             const Conduct& conduct)
      : PlainDisk(context), store_(store), torrent_(torrent), conduct_(conduct) {}

 private:
  [[nodiscard]] Bytes offset_of(const lt::peer_request& request) const {
    return static_cast<int>(request.piece) * store_.shape().piece_size + request.start;
  }

  void async_read(Index /*index*/, const lt::peer_request& request,
                  Handler<lt::disk_buffer_holder, Error> handler, Flags /*flags*/) override {
    lt::disk_buffer_holder buffer = make_buffer(request.length);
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

  lt::storage_holder new_torrent(const lt::storage_params& /*params*/,
                                 const std::shared_ptr<void>& /*torrent*/) override {
    return {Index{0}, *this};
  }

  // The rest concerns files, of which there are none.
  void async_hash2(Index /*index*/, lt::piece_index_t piece, int /*offset*/, Flags /*flags*/,
                   Handler<lt::piece_index_t, const lt::sha256_hash&, Error> handler) override {
    answer(std::move(handler), piece, lt::sha256_hash{}, lt::storage_error{});
  }
  void async_clear_piece(Index /*index*/, lt::piece_index_t piece,
                         Handler<lt::piece_index_t> handler) override {
    answer(std::move(handler), piece);
  }
  void async_release_files(Index /*index*/, Handler<> handler) override {
    if (handler) answer(std::move(handler));
  }
  void remove_torrent(Index /*index*/) override {}
  void submit_jobs() override {}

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
