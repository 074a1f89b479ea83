#include "client/daemon/daemon.hpp"

#include <fmt/format.h>
#include <malloc.h>

#include "client/base/gzip.hpp"
#include "client/base/signals.hpp"
#include "client/base/text.hpp"
#include "client/daemon/http/gate.hpp"
#include "client/daemon/http/web_root.hpp"
#include "client/daemon/import/import.hpp"
#include "client/daemon/page/page.hpp"
#include "client/daemon/rpc/reports.hpp"
#include "client/daemon/rpc/rpc.hpp"
#include "client/daemon/watched_folder.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client::daemon {
namespace {

constexpr std::string_view web_prefix = "/transmission/web/";

bool is_rpc_path(const std::string& path) {
  return path == "/transmission/rpc" || path == "/transmission/rpc/";
}

// Under the user's prefix there is all that has a path of its own, and Transmission's two.
std::string usual_path(const std::string& path, const std::string& prefix) {
  if (path + "/" == prefix) return "/";
  if (!path.starts_with(prefix)) return path;
  const std::string rest = "/" + path.substr(prefix.size());
  const bool is_transmissions =
      (rest + "/").starts_with("/rpc/") || (rest + "/").starts_with("/web/");
  return is_transmissions ? "/transmission" + rest : rest;
}

bool accepts_gzip(const HttpRequest& request) {
  for (std::string coding : split(lower_case(request.accept_encoding), ',')) {
    std::erase(coding, ' ');
    if (coding == "gzip") return true;
    if (coding.starts_with("gzip;q="))
      return coding.find_first_of("123456789") != std::string::npos;
  }
  return false;
}

Respond compressing(const Respond& respond) {
  constexpr std::size_t smallest_worth_it = 256;
  return [respond](HttpResponse response) {
    const std::string& type = response.content_type;
    const bool is_text = type.starts_with("text/") || type.starts_with("application/json");
    if (response.status == 200 && is_text && response.body.size() >= smallest_worth_it) {
      response.body = gzip(response.body);
      response.headers.emplace_back("Content-Encoding", "gzip");
      response.headers.emplace_back("Vary", "Accept-Encoding");
    }
    respond(std::move(response));
  };
}

// Everything runs on one thread, which sleeps in the HTTP server.
class Daemon {
 public:
  Daemon(const DaemonOptions& options, const EventSink& events)
      : events_(events),
        gate_(options, read_password(options)),
        web_root_(options.web_root),
        server_(options.rpc),
        library_(
            options, events, [this] { server_.wake(); },
            [&](Library::Stored& stored) { return import_settings(options, stored, events); }),
        rpc_(library_, gate_.session_id(), events, [this] { server_.wake(); }),
        page_(library_, events, [this] { server_.wake(); }) {
    import_torrents(library_, events);
    if (const std::string& folder = library_.settings().watch; !folder.empty())
      watched_.emplace(folder, library_, events);
    server_.set_handler({[this](const HttpRequest& request) { return refusal(request); },
                         [this](const HttpRequest& request, const Respond& respond) {
                           serve(request, accepts_gzip(request) ? compressing(respond) : respond);
                         }});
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
    const std::string path = usual_path(request.path, library_.settings().rpc_url);
    const bool is_rpc = is_rpc_path(path) || Page::changes_state(path);
    if (auto refused = is_rpc ? gate_.session_refusal(request) : std::nullopt) return refused;
    if (is_rpc ? request.method == "POST" : request.method == "GET" || request.method == "HEAD") {
      return std::nullopt;
    }
    return HttpResponse{.status = 405,
                        .body = "this method is not allowed here\n",
                        .headers = {{"Allow", is_rpc ? "POST" : "GET, HEAD"}}};
  }

  void serve(const HttpRequest& request, const Respond& respond) {
    const std::string& prefix = library_.settings().rpc_url;
    const std::string path = usual_path(request.path, prefix);
    if (is_rpc_path(path)) {
      rpc_.call(request.body, [respond, id = gate_.session_id()](std::string reply) {
        const int status = reply.empty() ? 204 : 200;
        respond({status,
                 std::move(reply),
                 "application/json; charset=UTF-8",
                 {{session_id_header, id}}});
      });
    } else if (Page::has(path)) {
      HttpRequest usual = request;
      usual.path = path;
      respond(page_.serve(usual));
    } else if (path == "/metrics") {
      respond({200, metrics_report(library_), "text/plain; version=0.0.4; charset=utf-8"});
    } else if (path.starts_with(web_prefix)) {
      respond(web_root_.serve(std::string_view(path).substr(web_prefix.size())));
    } else if (path == "/" || path == "/transmission" || path == "/transmission/" ||
               path == "/transmission/web") {
      respond({.status = 302, .headers = {{"Location", prefix + "web/"}}});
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
