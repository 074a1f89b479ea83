// The methods of Transmission's RPC. docs/daemon-rpc.md says where they differ from its own.
#pragma once

#include <atomic>
#include <functional>
#include <string>
#include <string_view>

#include "client/daemon/library/library.hpp"
#include "client/daemon/rpc/dialect.hpp"

namespace plexus::client::daemon {

class Rpc {
 public:
  Rpc(Library& library, std::string session_id, EventSink events,
      const std::function<void()>& wake);
  ~Rpc() { ending_ = true; }
  Rpc(const Rpc&) = delete;
  Rpc& operator=(const Rpc&) = delete;

  // Replies once, whatever the body: at once, or from a later poll() or step of the library. What
  // a reply calls a success is on disk.
  void call(std::string_view body, const Reply& reply);
  void poll() { fetches_.poll(); }
  [[nodiscard]] bool close_requested() const { return close_requested_; }

 private:
  using Method = std::function<void(Rpc&, const Arguments&, const Call&)>;
  enum class Way : std::uint8_t { top, up, down, bottom };

  // By the current spelling of their names.
  static const std::map<std::string, Method>& methods();

  [[nodiscard]] std::vector<Torrent*> chosen(const Arguments& arguments) const;
  void move_in_queue(Way way, std::vector<Torrent*> torrents);
  void torrent_get(const Arguments& arguments, const Call& call) const;

  void torrent_set(const Arguments& arguments);
  void torrent_set_location(const Arguments& arguments);
  void torrent_add(const Arguments& arguments, const Call& call);
  Json add_source(const std::vector<Source>& sources, const Arguments& arguments);
  void join_group(const Arguments& arguments, Record& record);
  void torrent_rename_path(const Arguments& arguments, const Call& call);

  Json session_get(const Arguments& arguments);
  void session_set(const Arguments& arguments);
  Json session_stats(const Arguments& arguments);
  Json free_space(const Arguments& arguments);
  Json port_test(const Arguments& arguments);
  void blocklist_update(const Arguments& arguments, const Call& call);
  Json group_get(const Arguments& arguments);
  void group_set(const Arguments& arguments);

  Library& library_;
  std::string session_id_;
  EventSink events_;
  bool close_requested_ = false;
  std::atomic<bool> ending_ = false;
  Chores fetches_;
};

}  // namespace plexus::client::daemon
