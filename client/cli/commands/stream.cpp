#include <fmt/format.h>
#include <libtorrent/session.hpp>

#include "client/base/text.hpp"
#include "client/cli/commands/commands.hpp"
#include "client/cli/commands/companion.hpp"
#include "client/cli/commands/player.hpp"
#include "client/daemon/http/gate.hpp"
#include "client/engine/stream/file_server.hpp"
#include "client/net/media_type.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

daemon::DaemonOptions guarding(daemon::DaemonOptions options, const choker::Endpoint& http) {
  options.rpc = http;
  return options;
}

// Serves one download's files, under the daemon's rules on who gets in.
class StreamServer final : public Companion {
 public:
  StreamServer(const Options& options, const StreamOptions& stream)
      : options_(options), stream_(stream) {}

  EventSink begin(const std::vector<Source>& sources, const EventSink& events) override {
    if (sources.size() != 1) {
      throw Failure(ExitCode::usage,
                    fmt::format("'stream' takes one torrent, and this names {}", sources.size()));
    }
    hash_ = sources[0].hash();
    events_ = events;
    const std::string password = daemon::read_password(options_);
    has_password_ = !password.empty();
    gate_ = std::make_unique<daemon::Gate>(guarding(options_, stream_.http), password);
    server_ = std::make_unique<HttpServer>(stream_.http);
    server_->set_handler(
        {[this](const HttpRequest& request) { return refusal(request); },
         [this](const HttpRequest& request, const Respond& respond) { respond(serve(request)); }});
    streams_ = std::make_unique<Streams>(
        [this](const std::string& hash) { return supply(hash); }, events,
        [this] { server_->wake(); }, stream_.read_timeout.value_or(Streams::usual_read_timeout));
    // Standard output is for the URLs alone.
    return [events](Event event) {
      if (event.level == Event::Level::result) {
        event.level = Event::Level::notice;
        if (event.type == "complete") event.message = "complete, and still being served";
      }
      events(event);
    };
  }

  bool step(Engine& engine) override {
    if (transfer_ == nullptr) {
      transfer_ = &engine.transfers().front();
      engine.session().native().set_alert_notify([this] { server_->wake(); });
      server_->wake();
    }
    if (!announced_ && transfer_->plan().source.metadata) announce();
    server_->poll(engine.needs_polling() ? Engine::poll_interval : Feed::steering_interval);
    const bool refreshed = engine.step({});
    streams_->step(engine.session());
    if (const int code = player_ ? player_->take_exit_code().value_or(0) : 0; code != 0) {
      events_({"warning", Event::Level::warning,
               fmt::format("the player {} ended with code {}", quote(stream_.player), code)});
    }
    return refreshed;
  }

 private:
  [[nodiscard]] std::optional<Supply> supply(const std::string& hash) const {
    if (hash != hash_) return std::nullopt;
    return Supply{.hash = hash_,
                  .metadata = transfer_->plan().source.metadata,
                  .chosen_files = [this] { return transfer_->plan().chosen.files; },
                  .transfer = transfer_,
                  .is_checking = transfer_->phase() == Phase::checking};
  }

  // Every user can read a command line, so the player is given no password. It gets a key that
  // holds for this run, as the first part of its path.
  [[nodiscard]] bool has_player_key(const std::string& path) const {
    const std::string key = path.substr(std::min<std::size_t>(1, path.size()), player_key().size());
    return player_ && !gate_->session_refusal({.session_id = key});
  }
  [[nodiscard]] const std::string& player_key() const { return gate_->session_id(); }

  std::optional<HttpResponse> refusal(const HttpRequest& request) {
    const choker::Time now(
        std::chrono::duration_cast<choker::Duration>(Clock::now().time_since_epoch()));
    if (!has_player_key(request.path)) {
      if (auto refused = gate_->refusal(request, now)) return refused;
    }
    if (request.method == "GET" || request.method == "HEAD") return std::nullopt;
    return HttpResponse{.status = 405,
                        .body = "this method is not allowed here\n",
                        .headers = {{"Allow", "GET, HEAD"}}};
  }

  HttpResponse serve(const HttpRequest& request) {
    if (request.path == "/") return {.status = 302, .headers = {{"Location", hash_ + "/"}}};
    std::string_view path = request.path;
    const std::size_t lead = has_player_key(request.path) ? player_key().size() + 2 : 1;
    path.remove_prefix(std::min(lead, path.size()));
    return serve_torrent_file(*streams_, request, path);
  }

  [[nodiscard]] std::string origin() const {
    choker::Endpoint endpoint = server_->endpoint();
    if (const auto address = protocol_ext::to_asio(endpoint.address); address.is_unspecified()) {
      endpoint.address =
          protocol_ext::from_asio(lt::make_address(address.is_v4() ? "127.0.0.1" : "::1"));
    }
    return "http://" + protocol_ext::to_string(endpoint) + "/";
  }

  void announce() {
    announced_ = true;
    std::vector<std::string> all;
    std::vector<std::string> playable;
    for (const ListedFile& file : transfer_->plan().chosen.files) {
      if (file.is_link) continue;
      all.push_back(hash_ + "/" + encoded_path(file.path));
      if (is_playable(file.path)) playable.push_back(all.back());
      const std::string url = origin() + all.back();
      events_({"stream",
               Event::Level::result,
               url,
               {{"url", url}, {"path", valid_utf8(file.path)}, {"size", file.size}}});
    }
    const std::vector<std::string>& listed = playable.empty() ? all : playable;
    if (listed.size() > 1) {
      const std::string url = origin() + hash_ + "/";
      events_({"playlist", Event::Level::notice, "the playlist is " + url, {{"url", url}}});
    }
    if (stream_.player.empty()) return;
    player_.emplace(stream_.player, origin() + (has_password_ ? player_key() + "/" : "") +
                                        (listed.size() == 1 ? listed[0] : hash_ + "/"));
  }

  const Options& options_;
  const StreamOptions& stream_;
  std::string hash_;
  EventSink events_;
  bool has_password_ = false;
  std::unique_ptr<daemon::Gate> gate_;
  std::unique_ptr<HttpServer> server_;
  std::unique_ptr<Streams> streams_;
  const Transfer* transfer_ = nullptr;
  bool announced_ = false;
  std::optional<Player> player_;
};

}  // namespace

void run_stream(const std::string& source, const Options& options, const StreamOptions& stream) {
  StreamServer server(options, stream);
  run_get(source, options, server);
}

}  // namespace plexus::client
