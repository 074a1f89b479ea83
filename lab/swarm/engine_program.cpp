#include <deque>
#include <future>

#include <libtorrent/torrent_status.hpp>
#include <unistd.h>

#include "client/engine/engine.hpp"
#include "client/engine/resume_file.hpp"
#include "lab/ring/identities.hpp"
#include "lab/swarm/peer_files.hpp"
#include "lab/swarm/tally.hpp"
#include "lab/system/cpu_meter.hpp"

namespace plexus::lab {
namespace {

class EngineProgram final : public Program {
 public:
  explicit EngineProgram(const ProgramSetup& setup)
      : plan_(setup.plan), peer_(setup.peer), files_(setup) {}
  ~EngineProgram() override { stop_wanted_ = true; }

  void start(const choker::Address& address) override {
    engine_.emplace(settings(address), [](const client::Event&) {});
    const auto goal = plan_.group_of(peer_).seeds() ? client::Goal::seed : client::Goal::download;
    for (client::Source& source : client::load_sources(files_.torrents())) {
      auto& store = stores_.emplace_back(
          client::ResumeFile::Request{std::move(source), files_.folder(), {}, goal},
          engine_->state(), owners_);
      handles_.push_back(engine_->add(store.first_plan(), store).handle());
    }
    cpu_.follow_process(::getpid());
    stop_wanted_ = false;
    driving_ = std::async(std::launch::async, [this] { drive(); });
  }

  void stop() override {
    if (!engine_) return;
    holdings();
    for (const auto& report : engine_->session().choking().reports(handles_))
      tally_.add_walks(report);
    cpu_.update();
    stop_wanted_ = true;
    driving_.get();
    handles_.clear();
    engine_.reset();
    stores_.clear();
    files_.verify();
  }

  Holdings holdings() override {
    if (!engine_) return files_.holdings();
    if (driving_.wait_for(Duration{}) == std::future_status::ready) driving_.get();  // it throws
    files_.note_pieces(handles_[0].status({}).num_pieces);
    return files_.holdings();
  }

  void account(Report& report) override {
    tally_.account(report);
    if (!engine_) report.cpu_wait = cpu_.busy_share();
  }

  std::vector<choker::Estimate> estimates() override {
    return engine_->session().choking().report(handles_[0]).estimates;
  }

 private:
  // The defaults, less the ways of finding peers that would call out.
  client::EngineSettings settings(const choker::Address& address) {
    return {.state = files_.folder() / "state",
            .choker = plan_.choker_of(peer_),
            .choker_settings = plan_.group_of(peer_).settings,
            .adjust_choking =
                [this, address](protocol_ext::ChokingOptions& choking) {
                  choking.tap = tally_.tap();
                  choking.ring = certified_identity(plan_, peer_, 0, address);
                },
            .dht = false,
            .lsd = false,
            .port_mapping = false};
  }

  void drive() {
    for (bool is_over = false; !is_over;) {
      engine_->step();
      is_over = true;
      for (client::Transfer& transfer : engine_->transfers()) {
        if (transfer.failure()) throw client::Failure(*transfer.failure());
        if (stop_wanted_) transfer.stop();
        is_over = is_over && transfer.phase() == client::Phase::stopped;
      }
    }
    engine_->save();
  }

  const Plan& plan_;
  int peer_;
  PeerFiles files_;
  Tally tally_{[this] { return files_.complete(); }};
  CpuMeter cpu_;
  client::FileOwners owners_;
  std::deque<client::ResumeFile> stores_;
  std::optional<client::Engine> engine_;
  std::vector<lt::torrent_handle> handles_;
  std::atomic<bool> stop_wanted_ = false;
  std::future<void> driving_;  // last, since it uses the rest until it has ended
};

}  // namespace

std::unique_ptr<Program> make_engine_program(const ProgramSetup& setup) {
  return std::make_unique<EngineProgram>(setup);
}

}  // namespace plexus::lab
