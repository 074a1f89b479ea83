// Transmission's RPC, as its versions 3.00 and 4.0 speak it. docs/daemon.md lists the methods.
#pragma once

#include <atomic>
#include <functional>
#include <string>
#include <string_view>

#include "client/daemon/library/arguments.hpp"
#include "client/daemon/library/library.hpp"

namespace plexus::client::daemon {

class Rpc {
 public:
  using Reply = std::function<void(std::string)>;

  Rpc(Library& library, std::string session_id, const std::function<void()>& wake);
  ~Rpc() { ending_ = true; }
  Rpc(const Rpc&) = delete;
  Rpc& operator=(const Rpc&) = delete;

  // Replies once, whatever the body: at once, or from a later poll() or step of the library. What
  // a reply calls a success is on disk.
  void call(std::string_view body, const Reply& reply);
  void poll() { fetches_.poll(); }
  [[nodiscard]] bool close_requested() const { return close_requested_; }

 private:
  // One request, until it is answered.
  struct Call {
    Reply reply;
    std::string tag;  // as JSON; empty if it had none

    void succeed(const Json& arguments = Json::object()) const;
    void send(const std::string& result, std::string_view arguments = "{}") const;
  };

  void dispatch(const std::string& method, const Json& arguments, const Call& call);
  [[nodiscard]] std::vector<Torrent*> chosen(const Arguments& arguments) const;
  bool act(const std::string& method, const std::vector<Torrent*>& torrents);
  void move_in_queue(const std::string& where, std::vector<Torrent*> torrents);

  [[nodiscard]] std::string torrent_get(const Arguments& arguments) const;
  void torrent_set(const Arguments& arguments);
  void torrent_add(const Json& arguments, const Call& call);
  Json add_source(const std::vector<Source>& sources, const Arguments& arguments);
  void torrent_rename_path(const Arguments& arguments, const Call& call);

  [[nodiscard]] Json fixed_settings() const;
  [[nodiscard]] Json session_get(const Arguments& arguments) const;
  void session_set(const Json& arguments);
  [[nodiscard]] Json session_stats() const;
  static Json free_space(const Arguments& arguments);

  Library& library_;
  std::string session_id_;
  bool close_requested_ = false;
  std::atomic<bool> ending_ = false;
  Chores fetches_;
};

}  // namespace plexus::client::daemon
