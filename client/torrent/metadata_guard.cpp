#include "client/torrent/metadata_guard.hpp"

#include <optional>
#include <utility>

#include <libtorrent/bdecode.hpp>
#include <libtorrent/hasher.hpp>
#include <libtorrent/session_params.hpp>
#include <libtorrent/torrent_info.hpp>

#include "client/base/failure.hpp"
#include "client/torrent/source.hpp"

namespace plexus::client {
namespace {

// BEP 9, and the number that libtorrent gives to ut_metadata.
constexpr int metadata_message_id = 2;
constexpr int metadata_data_type = 1;
constexpr std::int64_t metadata_piece_size = 16 * choker::kib;

// libtorrent ignores a piece that it did not ask for, and we cannot tell those. So a peer can make
// it complete a copy that we have not seen. Within this, the worst such copy loads in seconds.
constexpr int most_unseen_values = 250'000;

// The pieces so far, by the size that their senders claim for the whole.
class MetadataPieces {
 public:
  // The whole, if this message completes it.
  std::optional<std::string> take(lt::span<const char> message) {
    lt::error_code error;
    const lt::bdecode_node head = lt::bdecode(message, error);
    if (error || head.type() != lt::bdecode_node::dict_t) return std::nullopt;
    const std::int64_t size = head.dict_find_int_value("total_size");
    const std::int64_t index = head.dict_find_int_value("piece", -1);
    if (head.dict_find_int_value("msg_type") != metadata_data_type || size <= 0 ||
        size > largest_torrent_file || index < 0 || index >= pieces_in(size)) {
      return std::nullopt;
    }
    if (held_ >= pieces_in(largest_torrent_file)) *this = {};
    const auto data = message.subspan(head.data_section().size());
    auto& pieces = by_size_[size];
    held_ += pieces.contains(index) ? 0 : 1;
    pieces[index].assign(data.begin(), data.end());
    if (std::ssize(pieces) < pieces_in(size)) return std::nullopt;

    std::string whole;
    whole.reserve(size);
    for (const auto& [number, piece] : pieces) whole += piece;
    held_ -= std::ssize(pieces);
    by_size_.erase(size);
    return whole;
  }

 private:
  static std::int64_t pieces_in(std::int64_t size) {
    return (size + metadata_piece_size - 1) / metadata_piece_size;
  }

  std::map<std::int64_t, std::map<std::int64_t, std::string>> by_size_;
  std::int64_t held_ = 0;
};

// A link may give a v2 hash cut short, in the place of a v1 hash.
bool is_named_by(const std::string& metadata, const lt::info_hash_t& hashes) {
  if (hashes.has_v1() && lt::hasher(metadata).final() == hashes.v1) return true;
  const lt::sha256_hash long_hash = lt::hasher256(metadata).final();
  return hashes.has_v2() ? long_hash == hashes.v2 : lt::sha1_hash(long_hash.data()) == hashes.v1;
}

}  // namespace

class MetadataGuard::TorrentWatch final : public lt::torrent_plugin,
                                          public std::enable_shared_from_this<TorrentWatch> {
 public:
  TorrentWatch(std::shared_ptr<MetadataGuard> guard, lt::torrent_handle torrent)
      : guard_(std::move(guard)), torrent_(std::move(torrent)) {}
  ~TorrentWatch() override {
    const std::scoped_lock lock(guard_->mutex_);
    guard_->refusals_.erase(torrent_);
  }
  TorrentWatch(const TorrentWatch&) = delete;
  TorrentWatch& operator=(const TorrentWatch&) = delete;

  // The limit is the session's, so it is set anew before libtorrent sees each message.
  void on_message(lt::span<const char> message) {
    if (loaded_) return;
    const auto whole = verdict_ ? std::nullopt : pieces_.take(message);
    if (whole && is_named_by(*whole, torrent_.info_hashes())) judge(*whole);
    guard_->allow_values(verdict_.value_or(most_unseen_values));
  }

 private:
  std::shared_ptr<lt::peer_plugin> new_connection(const lt::peer_connection_handle& peer) override;

  void on_state(lt::torrent_status::state_t state) override {
    loaded_ = state != lt::torrent_status::downloading_metadata;
    pieces_ = {};
  }

  void judge(const std::string& metadata) {
    pieces_ = {};
    try {
      limit_info_section(metadata, "the link's torrent");
      verdict_ = most_bencoded_values;
    } catch (const Failure& failure) {
      verdict_ = 0;
      const std::scoped_lock lock(guard_->mutex_);
      guard_->refusals_[torrent_] = failure.what();
    }
  }

  std::shared_ptr<MetadataGuard> guard_;
  lt::torrent_handle torrent_;
  MetadataPieces pieces_;
  std::optional<int> verdict_;  // how many values libtorrent may decode
  bool loaded_ = false;
};

class MetadataGuard::PeerWatch final : public lt::peer_plugin {
 public:
  explicit PeerWatch(std::shared_ptr<TorrentWatch> torrent) : torrent_(std::move(torrent)) {}

  // libtorrent drops a peer whose message is longer.
  bool on_extended(int length, int id, lt::span<const char> body) override {
    if (id == metadata_message_id && body.size() == length &&
        length <= metadata_piece_size + choker::kib) {
      torrent_->on_message(body);
    }
    return false;
  }

 private:
  std::shared_ptr<TorrentWatch> torrent_;
};

std::shared_ptr<lt::peer_plugin> MetadataGuard::TorrentWatch::new_connection(
    const lt::peer_connection_handle& /*peer*/) {
  return loaded_ ? nullptr : std::make_shared<PeerWatch>(shared_from_this());
}

void MetadataGuard::install(lt::session_params& parts) {
  allowed_values_ = most_unseen_values;
  parts.settings.set_int(lt::settings_pack::metadata_token_limit, allowed_values_);
  parts.extensions.insert(parts.extensions.begin(), shared_from_this());  // before ut_metadata
}

std::string MetadataGuard::refusal(const lt::torrent_handle& torrent) const {
  const std::scoped_lock lock(mutex_);
  const auto found = refusals_.find(torrent);
  return found != refusals_.end() ? found->second : std::string();
}

std::shared_ptr<lt::torrent_plugin> MetadataGuard::new_torrent(const lt::torrent_handle& torrent,
                                                               lt::client_data_t /*data*/) {
  if (const auto info = torrent.torrent_file(); info && info->is_valid()) return nullptr;
  return std::make_shared<TorrentWatch>(shared_from_this(), torrent);
}

// On the network thread, settings apply at once.
void MetadataGuard::allow_values(int count) {
  if (std::exchange(allowed_values_, count) == count) return;
  lt::settings_pack limit;
  limit.set_int(lt::settings_pack::metadata_token_limit, count);
  session_.apply_settings(std::move(limit));
}

}  // namespace plexus::client
