// One torrent, for as long as it has readers: what they may be given, and what is fetched for
// them. It outlasts the torrent's transfers, so a film plays on when its download ends or restarts.
#pragma once

#include "client/engine/stream/steering.hpp"
#include "client/engine/stream/supply.hpp"
#include "client/engine/surroundings.hpp"

namespace plexus::client {

class Feed {
 public:
  // While it is steering, follow() is due so often.
  static constexpr std::chrono::milliseconds steering_interval{100};

  // `wake` is called from another thread when a piece has passed.
  Feed(choker::Bytes piece_size, std::function<void()> wake)
      : piece_size_(piece_size), wake_(std::move(wake)) {}

  [[nodiscard]] choker::Bytes piece_size() const { return piece_size_; }
  [[nodiscard]] bool holds(int piece) const;
  // Not null while it holds a piece.
  [[nodiscard]] const std::shared_ptr<TorrentFiles>& files() const { return holdings_.files; }
  // How many of the piece's blocks have arrived.
  [[nodiscard]] int blocks_of(int piece) const;
  [[nodiscard]] std::vector<const ReadAhead*> readers() const;
  // Before its first follow() it knows nothing.
  [[nodiscard]] bool has_followed() const { return has_followed_; }
  // Whether it is read while it downloads.
  [[nodiscard]] bool is_steering() const { return is_steering_; }

  // It counts until it is destroyed.
  void add(const std::shared_ptr<const ReadAhead>& reader);
  void follow(const Session& session, const std::optional<Supply>& supply);

 private:
  void attach(const Session& session, const Transfer& transfer);
  void detach(const Session& session);
  void steer(const Session& session, choker::Rate download);

  choker::Bytes piece_size_;
  std::function<void()> wake_;
  Holdings holdings_;
  std::string rest_mark_;  // while the holdings are of a torrent at rest
  lt::torrent_handle torrent_;
  std::shared_ptr<PassWatch> passes_;  // while they are a transfer's
  Steering steering_;
  std::vector<std::weak_ptr<const ReadAhead>> readers_;
  bool has_followed_ = false;
  bool jumped_ = false;
  bool is_steering_ = false;
  Clock::time_point steering_due_at_;
};

}  // namespace plexus::client
