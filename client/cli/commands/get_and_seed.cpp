#include <algorithm>
#include <deque>

#include <fmt/format.h>

#include "client/base/files.hpp"
#include "client/base/signals.hpp"
#include "client/cli/commands/commands.hpp"
#include "client/cli/commands/companion.hpp"
#include "client/cli/display/display.hpp"
#include "client/engine/engine.hpp"
#include "client/engine/resume_file.hpp"
#include "client/torrent/file_choice.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

// One run of `get`, `seed` or `stream`: the engine, with goals and a display.
class Run {
 public:
  Run(const Options& options, bool seed_only, Companion* companion = nullptr)
      : options_(options),
        seed_only_(seed_only),
        companion_(companion),
        display_(options.json ? make_json_display()
                              : make_text_display(options.show_peers, options.quiet)) {}

  void carry_out(const std::vector<std::string>& arguments) {
    exit_on_signal(seed_only_ ? ExitCode::done : ExitCode::interrupted);
    try {
      const std::vector<Source> sources = load(arguments);
      const EventSink events = [this](const Event& event) { display_->event(event); };
      Engine engine(options_, companion_ != nullptr ? companion_->begin(sources, events) : events);
      start(engine, sources);
      drive(engine);
      engine.save();
      conclude(engine);
    } catch (const Failure& failure) {
      if (failure.what()[0] != 0) {
        display_->event({"error",
                         Event::Level::error,
                         failure.what(),
                         {{"exit_code", static_cast<std::int64_t>(failure.code())}}});
      }
      throw Failure(failure.code(), "");
    }
  }

 private:
  // Finds all that is wrong with the sources before anything is touched.
  [[nodiscard]] std::vector<Source> load(const std::vector<std::string>& arguments) const {
    std::vector<Source> sources = load_sources(arguments, options_.for_fetching());
    for (const Source& source : sources) {
      if (source.metadata) choose_files(list_files(*source.metadata), options_.files);
    }
    return sources;
  }

  void start(Engine& engine, const std::vector<Source>& sources) {
    if (!seed_only_) make_writable_folder(options_.folder);
    defer_signals();
    std::vector<Plan> plans;
    for (const Source& source : sources) {
      stores_.emplace_back(ResumeFile::Request{source, options_.folder, options_.files,
                                               seed_only_ ? Goal::seed : Goal::download},
                           engine.state(), owners_);
      plans.push_back(stores_.back().first_plan());
    }
    for (std::size_t i = 0; i < plans.size(); ++i) engine.add(std::move(plans[i]), stores_[i]);
  }

  void drive(Engine& engine) {
    auto& transfers = engine.transfers();
    const auto all = [&](auto test) {
      return std::all_of(transfers.begin(), transfers.end(), test);
    };
    const auto stopped = [](const Transfer& transfer) {
      return transfer.phase() == Phase::stopped;
    };
    // A seed is ready for peers only once its data is checked.
    const auto ready = [&](const Transfer& transfer) {
      return !seed_only_ || transfer.phase() == Phase::metadata || transfer.complete() ||
             stopped(transfer);
    };
    bool announced = false;
    while (!all(stopped)) {
      if (!announced && all(ready)) {
        announce_endpoint(engine.endpoint());
        announced = true;
      }
      if (companion_ != nullptr ? companion_->step(engine) : engine.step()) show(engine, false);
      // Those that finish early seed while the others download.
      const bool downloads_over = all([&](const Transfer& transfer) {
        return transfer.complete() || transfer.phase() >= Phase::stopping;
      });
      for (Transfer& transfer : transfers) pursue_goals(transfer, downloads_over);
    }
    show(engine, true);
  }

  void announce_endpoint(const choker::Endpoint& endpoint) {
    display_->event(
        {"listening",
         seed_only_ ? Event::Level::notice : Event::Level::detail,
         options_.route.proxy
             ? "behind a proxy, so no peer can call us: we call them"
             : "listening on " +
                   (options_.route.interface.empty()
                        ? protocol_ext::to_string(endpoint)
                        : fmt::format("{}, port {}", options_.route.interface, endpoint.port)),
         {{"address", protocol_ext::to_string(endpoint.address)},
          {"port", endpoint.port},
          {"choker", options_.choker}}});
  }

  void pursue_goals(Transfer& transfer, bool downloads_over) const {
    if (stop_requested()) return transfer.stop();
    if (transfer.complete()) {
      const bool has_goal = options_.seed_ratio || options_.seed_time;
      const bool reached =
          (options_.seed_ratio && transfer.status().ratio >= *options_.seed_ratio) ||
          (options_.seed_time && transfer.seeding_for() >= *options_.seed_time);
      const bool stays = seed_only_ || companion_ != nullptr;
      if (has_goal ? reached : downloads_over && !stays) transfer.stop();
    } else if (transfer.phase() == Phase::syncing) {
      return;
    } else if (options_.timeout && Clock::now() - started_at_ >= *options_.timeout) {
      give_up(transfer, "timed out after " + format_duration(*options_.timeout));
    } else if (options_.stall_timeout && transfer.idle_for() >= *options_.stall_timeout) {
      give_up(transfer, "nothing arrived for " + format_duration(*options_.stall_timeout));
    }
  }

  static void give_up(Transfer& transfer, const std::string& cause) {
    const std::string stalled = transfer.why_idle();
    transfer.stop(Failure(ExitCode::network, stalled.empty() ? cause : cause + "; " + stalled));
  }

  void show(Engine& engine, bool last) {
    std::vector<TransferStatus> statuses;
    for (const Transfer& transfer : engine.transfers()) {
      // A failure has had its one line.
      if (options_.json || !transfer.failure()) statuses.push_back(transfer.status());
    }
    display_->progress(statuses, engine.link(), last);
  }

  void conclude(Engine& engine) const {
    for (const Transfer& transfer : engine.transfers()) {
      if (transfer.failure()) throw Failure(transfer.failure()->code(), "");
    }
    for (const Transfer& transfer : engine.transfers()) {
      if (seed_only_ || transfer.complete()) continue;
      throw Failure(ExitCode::interrupted, "interrupted; the same command resumes the download");
    }
  }

  const Options& options_;
  bool seed_only_;
  Companion* companion_;
  std::unique_ptr<Display> display_;
  FileOwners owners_;
  std::deque<ResumeFile> stores_;
  Clock::time_point started_at_ = Clock::now();
};

}  // namespace

void run_get(const std::vector<std::string>& sources, const Options& options) {
  Run(options, false).carry_out(sources);
}

void run_get(const std::string& source, const Options& options, Companion& companion) {
  Run(options, false, &companion).carry_out({source});
}

void run_seed(const std::vector<std::string>& sources, const Options& options) {
  Run(options, true).carry_out(sources);
}

}  // namespace plexus::client
