// The daemon's figures and terms, as a person would say them.

export function size(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  let unit = 0;
  for (; bytes >= 1000 && unit < units.length - 1; ++unit) bytes /= 1024;
  return `${bytes.toFixed(unit === 0 || bytes >= 100 ? 0 : 1)}\u00a0${units[unit]}`;
}

export const rate = (bytes) => `${size(bytes)}/s`;
export const count = (number, noun) =>
  `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

// Only all is 100%, and only none is 0%.
export function percent(share) {
  if (share > 0 && share < 0.005) return "<1%";
  return `${share < 1 ? Math.min(99, Math.round(100 * share)) : 100}%`;
}

export const states = {
  "stopped": "Stopped",
  "check-wait": "Waiting for a check",
  "checking": "Checking",
  "download-wait": "Queued",
  "downloading": "Downloading",
  "seed-wait": "Queued to seed",
  "seeding": "Seeding",
};

// In the order of the chart's layers. Each has a colour of its name in the style sheet.
export const reasons = {
  repaying: {label: "Repaying", givesBack: true, served: "because it uploads to us"},
  spreading: {label: "Spreading", givesBack: true, served: "because it passes our pieces on"},
  introduced: {label: "Introduced", seeks: true, served: "because another peer vouched for it"},
  probe: {label: "On trial", seeks: true, served: "on trial, to see whether it gives back"},
  starter: {label: "Starter pieces", seeks: true, served: "a few starter pieces, to trade with"},
  spare: {label: "Spare", served: "from upload that nobody with a better claim wants"},
  seeding: {label: "In turn", served: "because it is its turn"},
  stock: {label: "libtorrent’s choice", served: "because libtorrent chose it"},
};

export function standingOf(peer, pieces) {
  if (pieces > 0 && peer.pieces >= pieces) return ["seed", "Seed"];
  if (peer.standing === "will_not_pay") return ["bad", "Free-rider"];
  if (peer.standing === "drained") return ["bad", "Stopped"];
  if (peer.standing === "gives" || (peer.standing === "unjudged" && peer.received > 0)) {
    return ["good", "Gives back"];
  }
  return ["plain", peer.standing === "cannot_pay" ? "Has nothing for us" : "Not judged"];
}

export function whyServed(peer, pieces) {
  if (pieces > 0 && peer.pieces >= pieces) return "Not served: it has everything already.";
  if (peer.standing === "drained") return "Not served: the drain cap has stopped it.";
  if (peer.standing === "will_not_pay") {
    return peer.unchoked ? `Served ${reasons[peer.reason].served}, though it will not pay.`
                         : "Not served: it took our pieces, and will not pay for them.";
  }
  if (peer.reason) return `Served ${reasons[peer.reason].served}.`;
  return peer.interested ? "Waiting: others have a better claim just now."
                         : "Not served: it wants nothing that we have.";
}

export function linkFigures({upload_capacity: capacity, queue, yielding}) {
  if (capacity === null) {
    return [["Link rate", "Not known", "measured once it is full"],
            ["Link delay", "Not known", "measured with the rate"]];
  }
  return [["Link rate", rate(capacity), yielding ? "giving way to another upload" : "as measured"],
          ["Link delay", `${Math.round(1000 * queue)}\u00a0ms`, "spent in its queue"]];
}

const estimates = {
  swarm_size: ["Downloaders in the swarm", Math.round],
  bandwidth_ratio: ["Fast peers against slow", (value) => `${value.toFixed(1)}×`],
  fast_share: ["Share of fast peers", percent],
  own_class_fast: ["We are", (value) => (value ? "fast" : "slow")],
  optimistic_share: ["Slots for strangers", percent],
};

export function estimateFigure([name, value]) {
  const [label, format] = estimates[name] ?? [name, (any) => any.toPrecision(3)];
  return [label, format(value)];
}
