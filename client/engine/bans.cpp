#include "client/engine/bans.hpp"

#include <algorithm>

#include <libtorrent/hasher.hpp>
#include <libtorrent/peer_connection_handle.hpp>
#include <libtorrent/torrent_info.hpp>

#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

constexpr std::size_t most_bans = 100'000;
constexpr std::size_t most_suspect_blocks = 100'000;
constexpr int most_pardons = 50;  // for one address

template <typename ByBlock>
auto blocks_of(ByBlock& all, lt::piece_index_t piece) {
  return std::pair(all.lower_bound({piece, 0}), all.lower_bound({piece, INT_MAX}));
}

}  // namespace

void BanList::add(const lt::sha1_hash& torrent, const choker::Endpoint& liar) {
  if (liars_.insert({torrent, liar}).second) by_age_.emplace_back(torrent, liar);
  if (by_age_.size() <= most_bans) return;
  liars_.erase(by_age_.front());
  by_age_.pop_front();
}

bool BanList::bars(const lt::sha1_hash& torrent, const choker::Endpoint& peer, bool dialled,
                   bool is_here) const {
  if (dialled && (is_here || std::ranges::count(named_, peer) > 0)) return has(torrent, peer);
  const auto next = liars_.lower_bound({torrent, {peer.address, 0}});
  return next != liars_.end() && next->first == torrent && next->second.address == peer.address;
}

class LiarWatch::Connection final : public lt::peer_plugin {
 public:
  Connection(std::shared_ptr<LiarWatch> watch, lt::peer_connection_handle peer)
      : watch_(std::move(watch)),
        peer_(std::move(peer)),
        sender_{protocol_ext::from_asio(peer_.remote())} {
    watch_->connections_.insert(this);
  }
  ~Connection() override { watch_->connections_.erase(this); }
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;

  void leave_if_banned() {
    const lt::address& address = peer_.remote().address();
    const bool is_here = address == peer_.local_endpoint().address() ||
                         address == lt::address(lt::address_v4::loopback());
    if (watch_->bans_->bars(watch_->torrent_, sender_.endpoint, peer_.is_outgoing(), is_here)) {
      peer_.disconnect(lt::errors::peer_banned, lt::operation_t::bittorrent,
                       lt::peer_connection_interface::peer_error);
    }
  }

 private:
  bool on_handshake(lt::span<const char> /*reserved*/) override {
    leave_if_banned();
    return true;
  }
  bool on_extension_handshake(const lt::bdecode_node& keys) override {
    if (!peer_.is_outgoing())
      sender_.listen_port = static_cast<std::uint16_t>(keys.dict_find_int_value("p"));
    return true;
  }
  bool on_piece(const lt::peer_request& block, lt::span<const char> /*bytes*/) override {
    watch_->arriving_ = {{block.piece, block.start}, sender_};
    return false;
  }
  void on_disconnect(const lt::error_code& /*error*/) override { watch_->connections_.erase(this); }

  std::shared_ptr<LiarWatch> watch_;
  lt::peer_connection_handle peer_;
  Sender sender_;
};

LiarWatch::LiarWatch(std::shared_ptr<BanList> bans, std::shared_ptr<TorrentFiles> files)
    : bans_(std::move(bans)),
      files_(std::move(files)),
      torrent_(files_->metadata().info_hashes().get_best()) {}

void LiarWatch::dismiss_banned() {
  for (Connection* connection : std::set(connections_)) connection->leave_if_banned();
}

std::shared_ptr<lt::peer_plugin> LiarWatch::new_connection(const lt::peer_connection_handle& peer) {
  return std::make_shared<Connection>(shared_from_this(), peer);
}

void LiarWatch::on_write(const lt::peer_request& block) {
  const Block written{block.piece, block.start};
  senders_.erase(written);
  if (arriving_ && arriving_->first == written) senders_.insert(*arriving_);
  arriving_.reset();
}

// It has just been written, so it is read from memory.
std::optional<lt::sha1_hash> LiarWatch::digest_of(const Block& block) const try {
  const int rest = files_->metadata().piece_size(block.first) - block.second;
  std::vector<char> bytes(std::min<choker::Bytes>(choker::block_size, rest));
  files_->read(block.first, block.second, bytes);
  return lt::hasher(bytes).final();
} catch (const lt::storage_error&) {
  return std::nullopt;
}

void LiarWatch::on_piece_failed(lt::piece_index_t piece) {
  const auto [first, end] = blocks_of(senders_, piece);
  if (first == end) return;
  const lt::torrent_info& metadata = files_->metadata();
  const auto without_padding = [&](int from, choker::Bytes most) {
    const auto size = std::min<choker::Bytes>(most, metadata.piece_size(piece) - from);
    choker::Bytes sum = 0;
    for (const lt::file_slice& slice : metadata.map_block(piece, from, static_cast<int>(size))) {
      if (!metadata.files().pad_file_at(slice.file_index)) sum += slice.size;
    }
    return sum;
  };
  choker::Bytes unaccounted = without_padding(0, choker::unlimited);
  for (auto block = first; block != end; ++block) {
    if (block->second.endpoint != first->second.endpoint) continue;
    unaccounted -= without_padding(block->first.second, choker::block_size);
  }
  if (unaccounted <= 0) return ban(first->second);
  for (auto block = first; block != end && suspects_.size() < most_suspect_blocks; ++block) {
    if (const auto digest = digest_of(block->first)) {
      suspects_.insert({block->first, {block->second, *digest}});
    }
  }
}

// Now that the right bytes are known, so is who sent others.
void LiarWatch::on_piece_pass(lt::piece_index_t piece) {
  const auto [first, end] = blocks_of(suspects_, piece);
  for (auto block = first; block != end; ++block) {
    const auto& [sender, digest] = block->second;
    if (digest_of(block->first).value_or(digest) != digest) ban(sender);
  }
  suspects_.erase(first, end);
  const auto sent = blocks_of(senders_, piece);
  senders_.erase(sent.first, sent.second);
}

void LiarWatch::ban(const Sender& liar) {
  bans_->add(torrent_, liar.endpoint);
  if (liar.listen_port != 0) bans_->add(torrent_, {liar.endpoint.address, liar.listen_port});
  dismiss_banned();
}

bool LiarWatch::pardons(const choker::Endpoint& peer) {
  return !bans_->has(torrent_, peer) && pardons_.size() < most_bans &&
         ++pardons_[peer.address] <= most_pardons;
}

}  // namespace plexus::client
