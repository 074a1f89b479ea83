#include "client/daemon/daemon.hpp"

#include <fmt/format.h>
#include <malloc.h>

#include "client/base/signals.hpp"
#include "client/daemon/http/gate.hpp"
#include "client/daemon/http/web_root.hpp"
#include "client/daemon/page/page.hpp"
#include "client/daemon/rpc/reports.hpp"
#include "client/daemon/rpc/rpc.hpp"
#include "client/daemon/transmission_import.hpp"
#include "client/daemon/watched_folder.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client::daemon {
namespace {

constexpr std::string_view web_prefix = "/transmission/web/";

bool is_rpc_path(const std::string& path) {
  return path == "/transmission/rpc" || path == "/transmission/rpc/";
}

// Everything runs on one thread, which sleeps in the HTTP server.
class Daemon {
 public:
  Daemon(const DaemonOptions& options, const EventSink& events)
      : events_(events),
        gate_(options, read_password(options)),
        web_root_(options.web_root),
        server_(options.rpc),
        library_(options, events, [this] { server_.wake(); }),
        rpc_(library_, gate_.session_id(), [this] { server_.wake(); }),
        page_(library_, events, [this] { server_.wake(); }) {
    if (!options.import_transmission.empty()) {
      import_transmission(options.import_transmission, library_, events);
    }
    if (!options.watch.empty()) watched_.emplace(options.watch, library_, events);
    server_.set_handler(
        {[this](const HttpRequest& request) { return refusal(request); },
         [this](const HttpRequest& request, const Respond& respond) { serve(request, respond); }});
  }

  void run() {
    defer_signals();
    announce();
    while (!stop_requested() && !rpc_.close_requested()) {
      const choker::Duration patience = library_.step();
      server_.poll(std::min(patience, page_.step()));
      rpc_.poll();
      if (watched_) watched_->step();
      give_back_memory();
    }
    library_.close();
  }

 private:
  // The allocator would keep what the start or one large request took, for months.
  void give_back_memory() {
    if (Clock::now() < trim_due_at_) return;
    trim_due_at_ = Clock::now() + std::chrono::minutes(1);
    ::malloc_trim(0);
  }

  void announce() {
    const choker::Endpoint& peers = library_.engine().endpoint();
    const std::string rpc = protocol_ext::to_string(server_.endpoint());
    events_({"listening",
             Event::Level::notice,
             fmt::format("{}; peers on {}, control on http://{}/",
                         format_count(library_.queue_length(), "torrent"),
                         protocol_ext::to_string(peers), rpc),
             {{"address", protocol_ext::to_string(peers.address)},
              {"port", peers.port},
              {"choker", library_.options().choker},
              {"rpc", rpc}}});
  }

  std::optional<HttpResponse> refusal(const HttpRequest& request) {
    const choker::Time now(
        std::chrono::duration_cast<choker::Duration>(Clock::now().time_since_epoch()));
    if (auto refused = gate_.refusal(request, now)) return refused;
    const bool is_rpc = is_rpc_path(request.path) || Page::changes_state(request.path);
    if (auto refused = is_rpc ? gate_.session_refusal(request) : std::nullopt) return refused;
    if (is_rpc ? request.method == "POST" : request.method == "GET" || request.method == "HEAD") {
      return std::nullopt;
    }
    return HttpResponse{.status = 405,
                        .body = "this method is not allowed here\n",
                        .headers = {{"Allow", is_rpc ? "POST" : "GET, HEAD"}}};
  }

  void serve(const HttpRequest& request, const Respond& respond) {
    const std::string& path = request.path;
    if (is_rpc_path(path)) {
      rpc_.call(request.body, [respond, id = gate_.session_id()](std::string reply) {
        respond(
            {200, std::move(reply), "application/json; charset=UTF-8", {{session_id_header, id}}});
      });
    } else if (Page::has(path)) {
      respond(page_.serve(request));
    } else if (path == "/metrics") {
      respond({200, metrics_report(library_), "text/plain; version=0.0.4; charset=utf-8"});
    } else if (path.starts_with(web_prefix)) {
      respond(web_root_.serve(std::string_view(path).substr(web_prefix.size())));
    } else if (path == "/" || path == "/transmission" || path == "/transmission/" ||
               path == "/transmission/web") {
      respond({.status = 302, .headers = {{"Location", std::string(web_prefix)}}});
    } else {
      respond({404, "no such page\n"});
    }
  }

  EventSink events_;
  Gate gate_;
  WebRoot web_root_;
  HttpServer server_;
  Library library_;
  Rpc rpc_;
  Page page_;
  std::optional<WatchedFolder> watched_;
  Clock::time_point trim_due_at_ = Clock::now() + std::chrono::seconds(3);
};

}  // namespace

void run(const DaemonOptions& options, const EventSink& events) {
  ::mallopt(M_ARENA_MAX, 1);  // so that what one thread frees, another can use
  Daemon(options, events).run();
}

}  // namespace plexus::client::daemon
